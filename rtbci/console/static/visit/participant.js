// The participant's screen, where it is one of its own.

import { byId, offerFullScreen } from "../page.js";
import { connectStage, drawMessage, stopOnKeys } from "../stage.js";
import { sceneHandlers, showScene } from "./scene.js";
import { wordsForParticipant } from "./words.js";

let phase = "cap";

const send = connectStage("cues", {
  ...sceneHandlers,
  state(state) {
    phase = state.phase;
    showScene(state);
    if (!state.display) drawMessage(...wordsForParticipant(state));
  },
  offline() {
    showScene(null);
    if (phase !== "summary") drawMessage("One moment", "You can relax.");
  },
});

stopOnKeys(() => phase === "running", () => send("pause"));
byId("stop").onclick = () => send("pause");
offerFullScreen();
