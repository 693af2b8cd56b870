// The electrodes on a head, and what to do about the bad ones.

import { byId, clamp, element, faultWord, graphic, isFaulty, setChildren, showOnly } from "../page.js";

const REMEDIES = {
  flat: "Plug the lead in. Lower the gain if the channel is railed.",
  "non-finite": "Check the channel in the device's own program.",
  noisy: "Part the hair and add gel. Ask for a loose jaw.",
  hum: "Check ground and reference. Move power cables away.",
  "not-eeg": "This is noise with no rhythms. Add gel, and check the lead and the reference.",
  weak: "It is far quieter than the others. Wipe away gel that runs to the reference, and check the lead.",
  coupling: "Part the hair under both optodes.",
};
const HEAD = 100;
const RADII = [3, 10];
const SHORT_FIGURE = "99999 µV".length;
// A tick is left alone for this long after a click, until the state has caught up with it.
const ANSWER_MS = 1000;

const contactsOf = (signals) => signals.flatMap((signal) => signal.contacts);

export function showCap({ signals, simulated }) {
  // The figures are left out, so that the drawing is not rebuilt each time that one changes.
  const contacts = contactsOf(signals).flatMap(({ label, state, place }) => (state === "unused" ? [] : { label, state, place }));
  const placed = contacts.filter(({ place }) => place);
  // Optodes sit so close to electrodes that both would be too small to read.
  const electrodes = placed.filter(({ label }) => fitsOnHead(label));
  setChildren("head", placed.length ? [electrodes.length ? electrodes : placed] : [], drawHead);
  const masked = signals.some((signal) => signal.masked);
  const hint = signals.length || simulated ? "" : "No signal yet. To practise without a cap, run rtbci simulate --follow in another terminal.";
  setChildren("advice", [[contacts, masked, hint]], () => (contacts.length ? advise(contacts, masked) : element("p", hint, "quiet")));
}

/** Every electrode and pair by name, with its figure and a tick for whether it is used. */
export function showInputs({ signals }, canChange, use) {
  const contacts = contactsOf(signals);
  showOnly({ "channels-hint": canChange });
  setChildren("inputs", contacts.map(({ label }) => label), (name) => {
    const tick = Object.assign(element("input"), { type: "checkbox", changedAt: -Infinity });
    tick.onchange = () => {
      tick.changedAt = performance.now();
      use(name, tick.checked);
    };
    return element("li", element("label", [tick, element("b", name), element("span")]));
  });
  byId("inputs").classList.toggle("wide", contacts.some(({ label, figure }) => !fitsOnHead(label) || figure.length > SHORT_FIGURE));
  contacts.forEach(({ state, figure }, i) => {
    const item = byId("inputs").children[i];
    const [tick, , note] = item.firstChild.children;
    item.className = isFaulty(state) ? "faulty" : state;
    tick.hidden = !canChange;
    if (performance.now() - tick.changedAt > ANSWER_MS) tick.checked = state !== "unused";
    note.textContent = isFaulty(state) ? `✕ ${figure || faultWord(state)}` : figure || state;
  });
}

function drawHead(contacts) {
  const gaps = contacts.map((a) => Math.min(1, ...contacts.map((b) => (a === b ? 1 : distance(a.place, b.place)))));
  const usual = gaps.sort((a, b) => a - b)[Math.floor(gaps.length / 5)];
  const radius = clamp(0.47 * HEAD * usual, ...RADII);
  const outline = "M-11-99 0-112 11-99M-99-15C-111-22-111 22-99 15M99-15C111-22 111 22 99 15";
  return graphic(
    "svg",
    { viewBox: "-126 -116 252 232" },
    graphic("path", { d: outline, class: "skin" }),
    graphic("circle", { r: HEAD, class: "skin" }),
    graphic("text", { x: -104, y: -84, class: "side" }, "Left"),
    graphic("text", { x: 104, y: -84, class: "side" }, "Right"),
    ...contacts.map((contact) => drawContact(contact, radius)),
  );
}

/** A bad one is square as well as orange. */
function drawContact({ label, state, place: [x, y] }, r) {
  const faulty = isFaulty(state);
  const size = Math.min(0.8, 2.7 / label.length) * r;
  return graphic(
    "g",
    { transform: `translate(${HEAD * x} ${-HEAD * y})`, class: `contact ${faulty ? "faulty" : state}` },
    graphic("rect", { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: faulty ? r / 4 : r }),
    graphic("text", { "font-size": size }, fitsOnHead(label) ? label : ""),
    graphic("title", {}, label),
  );
}

function advise(contacts, masked) {
  const good = contacts.filter(({ state }) => state === "ok").length;
  const parts = [element("p", `${good} of ${contacts.length} good`, "count")];
  if (masked) parts.push(element("p", "Only these are used. The others need no gel.", "quiet"));
  for (const [state, remedy] of Object.entries(REMEDIES)) {
    const labels = contacts.filter((contact) => contact.state === state).map(({ label }) => label);
    if (!labels.length) continue;
    const names = labels.length > 8 && labels.every(fitsOnHead) ? `${labels.length} channels` : labels.join(", ");
    parts.push(element("div", [element("b", `✕ ${names}: ${faultWord(state)}`), element("p", remedy)], "fault"));
  }
  return parts;
}

// The name of an optode pair is too long for the head, and stands only in the list of channels.
const fitsOnHead = (label) => label.length <= 4 || /^[a-z]+[0-9]+h$/i.test(label);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
