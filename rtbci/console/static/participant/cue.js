// The middle of the screen: a cue during a run, or a message between runs.

import { element, graphic } from "../page.js";
import { SCENES } from "./scenes/index.js";

const CROSS = "M38 50H62M50 38V62";
// Chinese, Japanese and Korean characters are about as wide as two letters.
const WIDE = /[\u2e80-\ud7af]/g;

/** The `screen` of the latest state: the phrases of its language, and each class's cue. */
export const screen = { words: {}, cues: {}, scene: "plain" };

export const cueOf = (label) => (Object.hasOwn(screen.cues, label ?? "") ? screen.cues[label] : null);
export const attemptCues = () => Object.values(screen.cues).filter((cue) => !cue.rest);
export const currentScene = () => SCENES[screen.scene];
/** A phrase, with a number for each name in braces. */
export const phrase = (key, numbers) => screen.words[key].replace(/{(\w+)}/g, (_, name) => numbers[name]);
export const isTrial = (kind) => ["instruction", "task", "catch"].includes(kind);

export function buildCue({ kind, label }) {
  if (kind === "briefing") return buildBriefing(label);
  const { words } = screen;
  const { symbols, symbolFor = (shape) => shape } = currentScene();
  const { prompt, shape } = cueOf(label) ?? { prompt: words.stay_relaxed, shape: "relax" };
  const outline = graphic("path", { d: isTrial(kind) ? symbols[symbolFor(shape, attemptCues().length === 1)] : CROSS });
  const parts = [
    line(kind === "instruction" ? words.get_ready : ""),
    graphic("svg", { viewBox: "0 0 100 100", "aria-hidden": true }, outline),
    isTrial(kind) ? line(prompt, "prompt") : line(kind === "rest" ? "" : words.relax_and_keep_still),
  ];
  return element("div", parts, `cue ${kind}`);
}

/** The picture that a sentence of the briefing is about, with that sentence in place of its words. */
function buildBriefing(key) {
  const label = Object.keys(screen.cues).find((name) => !cueOf(name).rest);
  const cue = buildCue({ brief_hand: { kind: "task", label }, brief_bar: { kind: "task", label }, brief_catch: { kind: "catch" } }[key] ?? { kind: "rest" });
  cue.lastChild.replaceWith(line(screen.words[key], "prompt"));
  return cue;
}

export const buildMessage = (title, detail) => element("div", [line(title, "prompt"), line(detail)], "cue message");

/** The style sheet shrinks a long line by its number of letters, so that it stays clear of the rest. */
function line(text = "", className = "") {
  const paragraph = element("p", text, className);
  paragraph.style.setProperty("--letters", text.replace(WIDE, "xx").length || 1);
  return paragraph;
}
