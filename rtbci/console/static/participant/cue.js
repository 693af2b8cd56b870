// The middle of the screen: a cue during a run, or a message between runs.

import { element, graphic } from "../page.js";

const SHAPES = {
  left: "M8 50 46 14V36H92V64H46V86Z",
  right: "M92 50 54 14V36H8V64H54V86Z",
  feet: "M50 92 14 54H36V8H64V54H86Z",
  other: "M50 18a32 32 0 1 0 0 64a32 32 0 1 0 0-64Z",
  relax: "M28 28H72V72H28Z",
  cross: "M38 50H62M50 38V62",
};
// Chinese, Japanese and Korean characters are about as wide as two letters.
const WIDE = /[\u2e80-\ud7af]/g;

/** The `screen` of the latest state: the phrases of its language, and each class's cue. */
export const screen = { words: {}, cues: {} };

export const cueOf = (label) => (Object.hasOwn(screen.cues, label ?? "") ? screen.cues[label] : null);
export const isTrial = (kind) => ["instruction", "task", "catch"].includes(kind);

export function buildCue({ kind, label }) {
  const { words } = screen;
  const { prompt, shape } = cueOf(label) ?? { prompt: words.stay_relaxed, shape: "relax" };
  const outline = graphic("path", { d: SHAPES[isTrial(kind) ? shape : "cross"] });
  const parts = [
    line(kind === "instruction" ? words.get_ready : ""),
    graphic("svg", { viewBox: "0 0 100 100", "aria-hidden": true }, outline),
    isTrial(kind) ? line(prompt, "prompt") : line(kind === "rest" ? "" : words.relax_and_keep_still),
  ];
  return element("div", parts, `cue ${kind}`);
}

export const buildMessage = (title, detail) => element("div", [line(title, "prompt"), line(detail)], "cue message");

/** The style sheet shrinks a long line by its number of letters, so that it stays clear of the rest. */
function line(text = "", className = "") {
  const paragraph = element("p", text, className);
  paragraph.style.setProperty("--letters", text.replace(WIDE, "xx").length || 1);
  return paragraph;
}
