// The participant's view: a gauge for each class, and nothing when there is no evidence.

import { connect } from "./link.js";
import { byId, classColour, element, keepAwake, offerFullScreen, setChildren, setText } from "./page.js";

let gauges = new Map();

const send = connect("feedback", {
  status: showStatus,
  decision({ valid, smoothed, levels = smoothed }) {
    for (const [name, gauge] of gauges) gauge.style.setProperty("--level", valid ? (levels[name] ?? 0) : 0);
  },
  command: ({ action, label }) => showCommand(action === "release" ? null : label),
  gone: showPause,
  offline: showPause,
});

function showStatus({ state, model, threshold, cue, command, armed }) {
  const side = (name) => /right/i.test(name) - /left/i.test(name);
  const names = [...model.classes].sort((a, b) => side(a) - side(b));
  setChildren("gauges", names, (name) => {
    const gauge = element("li");
    gauge.append(element("div", "", "vessel"), element("span", name));
    gauge.style.setProperty("--class", classColour(model.classes.indexOf(name)));
    return gauge;
  });
  gauges = new Map(names.map((name, i) => [name, byId("gauges").children[i]]));
  byId("gauges").style.setProperty("--goal", threshold);
  if (state !== "running") return showPause();
  byId("gauges").classList.remove("stale");
  setText("message", cue ?? "");
  setText("note", armed ? "" : "The device is off");
  showCommand(command);
}

function showCommand(label) {
  for (const [name, gauge] of gauges) gauge.classList.toggle("active", name === label);
}

function showPause() {
  setText("message", "One moment");
  setText("note", "");
  showCommand(null);
  byId("gauges").classList.add("stale");
  for (const gauge of gauges.values()) gauge.style.setProperty("--level", 0);
}

addEventListener("keydown", ({ key }) => key === "Escape" && send("disarm"));
offerFullScreen();
keepAwake();
