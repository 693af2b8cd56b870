// The set-up of a folder: the training, the participant's language, and the signals.

import { ORIGINS, byId, element, setChildren, setText, showOnly } from "../page.js";

const MINUTES = [15, 20, 30, 45, 60];
const form = byId("setup-form");
let isFilled = false;

export function answers() {
  const values = ["training", "side", "movement", "language", "minutes", "eeg", "fnirs", "port"].map((name) => [name, form.elements[name].value]);
  const given = Object.fromEntries(values);
  return { ...given, training: given.training || null, side: given.side || null, minutes: Number(given.minutes) || null };
}

/** Takes null while the set-up is closed. What the operator has entered stays while it is open. */
export function showSetup(setup) {
  if (!setup) return void (isFilled = false);
  const { answers: stored, languages, blocks, isTaskFixed } = setup;
  const named = Object.entries(languages).map(([code, name]) => [code, code === "en" ? name : `${name} (machine-translated)`]);
  setOptions("language", stored.language in languages ? named : [...named, [stored.language, stored.language]]);
  const lengths = [...new Set([...MINUTES, stored.minutes ?? MINUTES[0]])].sort((a, b) => a - b);
  setOptions("minutes", [["", `${blocks} block${blocks === 1 ? "" : "s"}`], ...lengths.map((minutes) => [minutes, `About ${minutes} minutes`])]);
  for (const role of ["eeg", "fnirs"]) setOptions(role, signalOptions(role, setup));
  setText("own-classes", setup.own);
  showOnly({ "own-training": stored.training === "own", "task-fixed": isTaskFixed });
  for (const input of form.elements.training) input.disabled = isTaskFixed && input.value !== stored.training;
  if (!isFilled) for (const [name, value] of Object.entries(stored)) form.elements[name].value = value ?? "";
  isFilled = true;
  showRelevantFields();
}

function signalOptions(role, { source: [command, board], streams, boards, answers: stored }) {
  if (command === "simulate") return [["simulated", "The simulated person"], ["none", "None"]];
  const found = streams[role].map(({ value, name, host, channels, origin }) => {
    return [value, channels ? `${name}${host ? ` on the computer ${host}` : ""}, ${channels} channels${ORIGINS[origin]}` : `${name} (not found now)`];
  });
  const known = new Set([...boards.map((name) => `board:${name}`), ...(stored.eeg.startsWith("board:") ? [stored.eeg] : [])]);
  const startable = role === "eeg" ? [...known].map((value) => [value, `BrainFlow board: ${value.slice("board:".length)}`]) : [];
  const any = role === "eeg" && board ? `The board ${board}, from --board` : "Use a stream if one is found";
  return [["any", any], ...found, ["none", "None"], ...startable];
}

/** A stream that comes or goes must not change what is selected. */
function setOptions(id, options) {
  const chosen = isFilled && byId(id).selectedOptions[0];
  const isGone = chosen && !options.some(([value]) => `${value}` === chosen.value);
  setChildren(id, isGone ? [...options, [chosen.value, chosen.text]] : options, ([value, text]) => Object.assign(element("option", text), { value }));
  if (chosen) byId(id).value = chosen.value;
}

function showRelevantFields() {
  const { training, eeg } = answers();
  const isFeedback = ["alpha", "smr", "hbo"].includes(training);
  showOnly({
    "hand-fields": !isFeedback,
    movement: training !== "feet",
    "eeg-field": training !== "hbo",
    "fnirs-field": !["alpha", "smr"].includes(training),
    "port-field": training !== "hbo" && eeg.startsWith("board:"),
  });
}

form.onchange = showRelevantFields;
form.onsubmit = (event) => event.preventDefault();
