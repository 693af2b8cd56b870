// What the pages share. Names only ever enter a page as text, and never as HTML.

const CLASS_COLOURS = ["#56b4e9", "#e6b422", "#cc79a7", "#4fd1ab", "#eef2f6", "#ff9166"];
const FAULT_WORDS = { "non-finite": "no data", coupling: "poor contact", hum: "mains hum", "not-eeg": "not EEG" };
export const ORIGINS = { live: "", file: ", played from a file", simulator: ", simulated" };

export const byId = (id) => document.getElementById(id);
export const classColour = (index) => CLASS_COLOURS[index % CLASS_COLOURS.length];
export const isFaulty = (state) => !["ok", "measuring", "warm-up", "unused"].includes(state);
export const faultWord = (state) => FAULT_WORDS[state] ?? state;
export const percent = (share) => (share === null ? "–" : `${Math.round(100 * share)}%`);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The median of the values that are not null, or null if there are none. */
export function median(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  return known[known.length >> 1] ?? null;
}

/** `content` is a text, an element, or a list of them. */
export function element(tag, content = [], className = "") {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...[content].flat());
  return node;
}

/** An element of an SVG drawing. */
export function graphic(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Leaves equal text alone, so that a screen reader does not repeat it. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const shown = new Map();

/** Rebuilds an element's children, but only when what they show has changed. */
export function setChildren(id, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(id) !== key) byId(id).replaceChildren(...items.flatMap(build));
  shown.set(id, key);
}

/** Shows or hides each element whose id is a key, by its value. */
export function showOnly(shown) {
  for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
}

export function setBanner(tone, title, detail) {
  byId("banner").dataset.tone = tone;
  setText("state", title);
  setText("detail", detail);
}

export function setNotices(texts) {
  setChildren("notices", [...new Set(texts.filter(Boolean))], (text) => element("li", text));
}

export function enterFullScreen() {
  // Where the browser refuses, the page works as well in its window.
  document.documentElement.requestFullscreen?.().catch(() => {});
}
