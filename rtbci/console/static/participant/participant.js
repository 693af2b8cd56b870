// The participant's screen in a window of its own, at /cues and at the console's /feedback.

import { byId, enterFullScreen, showOnly } from "../page.js";
import { connectScreen } from "./screen.js";

connectScreen(byId("screen"), location.pathname.slice(1), {
  state: ({ screen }) => (document.documentElement.lang = screen.language),
});
document.title = "rtbci";
const offerFullScreen = () => showOnly({ fullscreen: !document.fullscreenElement });
document.addEventListener("fullscreenchange", offerFullScreen);
offerFullScreen();
byId("fullscreen").onclick = enterFullScreen;
