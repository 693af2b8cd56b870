// The electrodes on a head, and what to do about the bad ones.

import { REMEDIES, channelChip, element, faultWord, graphic, isFaulty, setChildren } from "../page.js";

const HEAD = 100;
const RADII = [3, 10];

export function showCap({ signals, simulated }) {
  const contacts = signals.flatMap((signal) => signal.contacts);
  const placed = contacts.filter(({ place }) => place).map(({ label, state, place }) => ({ label, state, place }));
  // Optodes sit so close to electrodes that both would be too small to read.
  const electrodes = placed.filter(({ label }) => fitsOnHead(label));
  setChildren("head", placed.length ? [electrodes.length ? electrodes : placed] : [], drawHead);
  const brief = contacts.map(({ label, state, place }) => ({ label, state, figure: "", named: Boolean(place) && fitsOnHead(label) }));
  const masked = signals.some((signal) => signal.masked);
  const hint = signals.length || simulated ? "" : "No signal yet. To practise without a cap: rtbci session practice --simulate";
  setChildren("advice", [[brief, masked, hint]], () => (brief.length ? advise(brief, masked) : element("p", hint, "quiet")));
}

function drawHead(contacts) {
  const gaps = contacts.map((a) => Math.min(1, ...contacts.map((b) => (a === b ? 1 : distance(a.place, b.place)))));
  const usual = gaps.sort((a, b) => a - b)[Math.floor(gaps.length / 5)];
  const radius = Math.min(Math.max(0.47 * HEAD * usual, RADII[0]), RADII[1]);
  const outline = "M-11-99 0-112 11-99M-99-15C-111-22-111 22-99 15M99-15C111-22 111 22 99 15";
  return graphic(
    "svg",
    { viewBox: "-118 -116 236 228" },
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
  const parts = [element("p", `${good} of ${contacts.length} good`, "figure")];
  if (masked) parts.push(element("p", "Only these are used. The others need no gel.", "quiet"));
  for (const [state, remedy] of Object.entries(REMEDIES)) {
    const labels = contacts.filter((contact) => contact.state === state).map(({ label }) => label);
    if (!labels.length) continue;
    const fault = element("div", "", "fault");
    const names = labels.length > 8 ? `${labels.length} channels` : labels.join(", ");
    fault.append(element("b", `✕ ${names}: ${faultWord(state)}`), element("p", remedy));
    parts.push(fault);
  }
  const chips = element("ul", "", "chips");
  chips.append(...contacts.filter(({ named }) => !named).map(channelChip));
  return [...parts, chips];
}

// The names of optode pairs do not, so they are listed beside it.
const fitsOnHead = (label) => label.length <= 4 || /^[a-z]+[0-9]+h$/i.test(label);
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
