// The electrodes on a head, and what to do about the bad ones.

import { byId, clamp, element, faultWord, graphic, isFaulty, setChildren, showOnly } from "../page.js";

const REMEDIES = {
  flat: "Plug the lead in. Lower the gain if the channel is railed.",
  "non-finite": "Check the channel in the amplifier's own program.",
  noisy: "Part the hair and add gel. Ask for a loose jaw.",
  hum: "Check ground and reference. Move power cables away.",
  "not-eeg": "This is noise with no rhythms. Add gel, and check the lead and the reference.",
  weak: "It is far quieter than the others. Wipe away gel that runs to the reference, and check the lead.",
  coupling: "Part the hair under both optodes.",
};
const HEAD = 100;
const WHOLE_HEAD = [-116, -116, 232, 232];
const SENSORS = { EEG: "electrodes", fNIRS: "fNIRS pairs" };
const RADII = { EEG: [3, 10], fNIRS: [5.5, 10] };
const NUDGES = 20;
const SHORT_FIGURE = "99999 µV".length;
// A tick is left alone for this long after a click, until the state has caught up with it.
const ANSWER_MS = 1000;

const contactsOf = (signals) => signals.flatMap((signal) => signal.contacts);

export function showCap({ signals, simulated }) {
  // The figures are left out, so that the drawing is not rebuilt each time that one changes.
  const caps = signals
    .map(({ role, contacts }) => ({ role, contacts: contacts.flatMap(({ label, state, place }) => (state === "unused" ? [] : { label, state, place })) }))
    .filter(({ contacts }) => contacts.length);
  // Optodes sit so close to electrodes that each kind needs a head of its own.
  const placed = caps.map(({ role, contacts }) => ({ role, contacts: contacts.filter(({ place }) => place) }));
  setChildren("head", placed.filter(({ contacts }) => contacts.length), drawHead);
  const masked = signals.some((signal) => signal.masked);
  const hint = signals.length || simulated ? "" : "No signal yet. To practise without a cap, run rtbci simulate --follow in another terminal.";
  setChildren("advice", [[caps, masked, hint]], () => (caps.length ? advise(caps, masked) : element("p", hint, "quiet")));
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

export function drawHead({ role, contacts: given }) {
  const gaps = given.map((a) => Math.min(1, ...given.map((b) => (a === b ? 1 : distance(a.place, b.place)))));
  const usual = gaps.sort((a, b) => a - b)[Math.floor(gaps.length / 5)];
  const radius = clamp(0.47 * HEAD * usual, ...RADII[role]);
  const contacts = role === "EEG" ? given : nudgedApart(given, (2.05 * radius) / HEAD);
  const outline = "M-11-99 0-112 11-99M-99-15C-111-22-111 22-99 15M99-15C111-22 111 22 99 15";
  const [left, top, width, height] = role === "EEG" ? WHOLE_HEAD : around(contacts, radius);
  const side = (x, anchor, text) => graphic("text", { x, y: top + 5, "font-size": 4 + width / 50, class: `side ${anchor}` }, text);
  const drawing = graphic(
    "svg",
    { viewBox: `${left} ${top} ${width} ${height}`, role: "img", "aria-label": `The ${SENSORS[role]} on a head, nose up` },
    graphic("path", { d: outline, class: "skin" }),
    graphic("circle", { r: HEAD, class: "skin" }),
    side(left, "start", "Left"),
    side(left + width, "end", "Right"),
    ...contacts.map((contact) => drawContact(contact, radius)),
  );
  const frame = element("div", drawing);
  frame.style.flexGrow = Math.sqrt(height / width);
  return frame;
}

/** A short pair lies between long ones, and would cover their names. */
function nudgedApart(contacts, least) {
  const places = contacts.map(({ place }, i) => [place[0] + 1e-4 * i, place[1]]);
  for (let round = 0; round < NUDGES; round++) {
    for (const [a, b] of places.flatMap((a, i) => places.slice(0, i).map((b) => [a, b]))) {
      const share = Math.max(least / distance(a, b) - 1, 0) / 2;
      const push = [0, 1].map((axis) => share * (a[axis] - b[axis]));
      push.forEach((by, axis) => ([a[axis], b[axis]] = [a[axis] + by, b[axis] - by]));
    }
  }
  return contacts.map((contact, i) => ({ ...contact, place: places[i] }));
}

/** Pairs mostly cover a band of the head, and their names can be read only close up. */
function around(contacts, radius) {
  const [xs, ys] = [contacts.map(({ place }) => HEAD * Math.abs(place[0])), contacts.map(({ place }) => -HEAD * place[1])];
  const [reach, top] = [Math.max(...xs, HEAD / 2) + 1.5 * radius, Math.min(...ys) - radius - 11];
  return [-reach, top, 2 * reach, Math.max(...ys) + 1.5 * radius - top];
}

/** A bad one is square as well as orange. A pair has its source above its detector. */
function drawContact({ label, state, place: [x, y] }, r) {
  const faulty = isFaulty(state);
  const lines = fitsOnHead(label) ? [label] : label.split(/[-_]/, 2);
  const size = Math.min(0.8, 2.7 / Math.max(...lines.map((line) => line.length))) * r;
  return graphic(
    "g",
    { transform: `translate(${HEAD * x} ${-HEAD * y})`, class: `contact ${faulty ? "faulty" : state}` },
    graphic("rect", { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: faulty ? r / 4 : r }),
    ...lines.map((line, i) => graphic("text", { "font-size": size, y: 0.95 * size * (i - (lines.length - 1) / 2) }, line)),
    graphic("title", {}, label),
  );
}

function advise(caps, masked) {
  const contacts = contactsOf(caps);
  const tally = ({ role, contacts: own }) => `${own.filter(({ state }) => state === "ok").length} of ${own.length} ${SENSORS[role]}`;
  const parts = [element("p", `${caps.map(tally).join(" and ")} are good`, "count")];
  if (masked) parts.push(element("p", "Only these are used. The others need no gel.", "quiet"));
  for (const [state, remedy] of Object.entries(REMEDIES)) {
    const labels = contacts.filter((contact) => contact.state === state).map(({ label }) => label);
    if (!labels.length) continue;
    const names = labels.length > 8 && labels.every(fitsOnHead) ? `${labels.length} channels` : labels.join(", ");
    parts.push(element("div", [element("b", `✕ ${names}: ${faultWord(state)}`), element("p", remedy)], "fault"));
  }
  return parts;
}

// The name of an optode pair is too long for one line.
const fitsOnHead = (label) => label.length <= 4 || /^[a-z]+[0-9]+h$/i.test(label);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
