// The cues on a screen of their own.

import { offerFullScreen } from "./page.js";
import { connectStage, drawMessage, stopOnKeys } from "./stage.js";

const MESSAGES = {
  ready: ["Starting soon", "Sit comfortably and look at the middle of the screen."],
  running: ["The cues are in another window", "Pause and resume to bring them here."],
  paused: ["Paused", "You can move and blink."],
  finished: ["The run has ended", "Thank you. You can move and blink."],
};
let phase = "ready";

const send = connectStage("cues", {
  state(state) {
    phase = state.phase;
    if (!state.display) drawMessage(...MESSAGES[phase]);
  },
  offline: () => phase === "finished" || drawMessage("One moment", "The recording is not connected."),
});

stopOnKeys(() => phase === "running", () => send("pause"));
offerFullScreen();
