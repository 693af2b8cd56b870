// The buttons for what the operator can do now, with the advised one beside the banner.

import { holdBack, isMeant, setPossible } from "../deliberate.js";
import { element, setChildren } from "../page.js";
import { wordsForChoice } from "./words.js";

// These only turn a page. Every other choice arms, starts or ends something.
const HARMLESS = ["continue", "anyway", "cap", "setup", "save", "progress"];
const buttons = new Map();
let isConfirming = false;

export function showChoices(state, act) {
  const offered = state.choices.flatMap(([choice, possible]) => {
    const words = choice === "afresh" && isConfirming ? ["Drop the model?", "Press again to calibrate afresh"] : wordsForChoice(choice, state);
    return words ? [{ choice, possible, words }] : [];
  });
  const names = offered.map(({ choice }) => choice);
  isConfirming &&= names.includes("afresh");
  for (const [choice, button] of buttons) if (!names.includes(choice)) button.dataset.meaning = "";
  offered.forEach(({ choice, possible, words: [title, note = ""] }, place) => {
    if (!buttons.has(choice)) buttons.set(choice, Object.assign(element("button"), { id: choice }));
    const button = buttons.get(choice);
    button.className = place ? "" : "large solid";
    if (button.textContent !== title + note) button.replaceChildren(title, ...(note ? [element("small", note)] : []));
    setPossible(button, possible);
    const meaning = JSON.stringify([state.phase, place, title, possible]);
    if (meaning !== button.dataset.meaning && !HARMLESS.includes(choice)) holdBack(button);
    button.dataset.meaning = meaning;
    button.onclick = (event) => {
      if (!isMeant(event)) return;
      if (!HARMLESS.includes(choice)) holdBack(button);
      isConfirming = choice === "afresh" && state.phase === "cap" && !isConfirming;
      if (!isConfirming) act(choice);
    };
  });
  setChildren("advised", names.slice(0, 1), (choice) => buttons.get(choice));
  setChildren("others", names.slice(1), (choice) => buttons.get(choice));
}
