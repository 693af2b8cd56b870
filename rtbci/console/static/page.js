// What the pages share. Names only ever enter a page through textContent.

const CLASS_COLOURS = ["#56b4e9", "#e6b422", "#cc79a7", "#4fd1ab", "#eef2f6", "#ff9166"];
const FAULT_WORDS = { "non-finite": "no data", coupling: "poor contact", hum: "mains hum", "not-eeg": "not EEG" };
export const REMEDIES = {
  flat: "Plug the lead in. Lower the gain if the channel is railed.",
  "non-finite": "Check the channel in the device's own program.",
  noisy: "Part the hair and add gel. Ask for a loose jaw.",
  hum: "Check ground and reference. Move power cables away.",
  "not-eeg": "This is noise with no rhythms. Add gel, and check the lead and the reference.",
  weak: "It is far quieter than the others. Wipe away gel that runs to the reference, and check the lead.",
  coupling: "Part the hair under both optodes.",
};

export const byId = (id) => document.getElementById(id);
export const classColour = (index) => CLASS_COLOURS[index % CLASS_COLOURS.length];
export const isFaulty = (state) => !["ok", "measuring", "warm-up", "unused"].includes(state);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** An element of an SVG drawing. */
export function graphic(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function clock(seconds) {
  return `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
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

export const faultWord = (state) => FAULT_WORDS[state] ?? state;

export function channelChip({ label, state, figure = "" }) {
  const chip = element("li", "", isFaulty(state) ? "faulty" : "");
  chip.dataset.state = state;
  const note = state === "ok" ? figure : faultWord(state);
  chip.append(element("b", label), element("span", note));
  return chip;
}

export function enterFullScreen() {
  // Where the browser refuses, the page works as well in its window.
  document.documentElement.requestFullscreen?.().catch(() => {});
}

export function offerFullScreen() {
  byId("fullscreen").onclick = enterFullScreen;
  document.addEventListener("fullscreenchange", () => {
    byId("fullscreen").hidden = Boolean(document.fullscreenElement);
  });
}

/** A participant does not touch the keyboard, so the screen would go to sleep. */
export function keepAwake() {
  const request = () => navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", request);
  request();
}
