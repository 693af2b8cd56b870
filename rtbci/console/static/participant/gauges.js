// Beside a console: a gauge for each class, which is empty when there is no evidence.

import { byId, classColour, element, setChildren } from "../page.js";
import { cueOf } from "./cue.js";

const PLACES = { left: -1, right: 1 };
let gauges = new Map();

export function showGauges({ model, threshold, command }) {
  const place = (name) => PLACES[cueOf(name)?.shape] ?? 0;
  const names = [...model.classes].sort((a, b) => place(a) - place(b));
  const labelled = names.map((name) => [cueOf(name)?.prompt ?? name, model.classes.indexOf(name)]);
  setChildren("gauges", labelled, ([label, index]) => {
    const gauge = element("li", [element("div", "", "vessel"), element("span", label)]);
    gauge.style.setProperty("--class", classColour(index));
    return gauge;
  });
  gauges = new Map(names.map((name, i) => [name, byId("gauges").children[i]]));
  byId("gauges").style.setProperty("--goal", threshold);
  byId("gauges").classList.remove("idle");
  byId("gauges").hidden = false;
  showCommand(command);
}

export function showLevels({ valid, smoothed, levels = smoothed }) {
  for (const [name, gauge] of gauges) gauge.style.setProperty("--level", valid ? (levels[name] ?? 0) : 0);
}

export function showCommand(label) {
  for (const [name, gauge] of gauges) gauge.classList.toggle("active", name === label);
}

export function clearGauges() {
  byId("gauges").classList.add("idle");
  showLevels({ valid: false });
  showCommand(null);
}
