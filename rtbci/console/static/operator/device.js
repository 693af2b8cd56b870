// Whether a device listens and moves, its test movement, and how hard the next block is.

import { holdBack, isMeant, setPossible } from "../deliberate.js";
import { byId, element, percent, setChildren, setText, showOnly } from "../page.js";

const DIFFICULTIES = { "-2": "Much easier", "-1": "Easier", 0: "As calibrated", 1: "Harder", 2: "Much harder" };
let couldTest = false;

/** `canTest` is undefined where no test movement is on offer. */
export function showDevice({ decoder: { address, command }, device: { presence, isWaived, lastTest }, plan: { attempted }, phase }, canTest, test) {
  const isAbsent = presence === "absent";
  const idle = {
    listening: "✓ The device is connected",
    port: "The device's port is open. It cannot answer, so watch that it moves.",
    absent: isWaived ? "Training without a device: only the hand on the screen moves." : "✕ No device is connected",
  };
  setText("listening", command && !isAbsent ? `▶ The device is told to move: ${command}` : (idle[presence] ?? ""));
  byId("listening").dataset.tone = isAbsent ? (isWaived ? "" : "bad") : command ? "good" : "";
  setText("address", `A device's program connects to ${address}.`);
  showOnly({ tests: canTest !== undefined, "last-test": canTest !== undefined && lastTest, wiring: isAbsent && phase !== "running" });
  setChildren("tests", attempted, (label) => {
    const button = element("button", attempted.length > 1 ? `Test ${label}` : "Test: move the device for 1 s");
    button.onclick = (event) => {
      if (!isMeant(event)) return;
      holdBack(button);
      test(label);
    };
    return button;
  });
  for (const button of byId("tests").children) {
    setPossible(button, Boolean(canTest));
    if (canTest && !couldTest) holdBack(button);
  }
  couldTest = canTest;
  setText("last-test", !lastTest ? "" : lastTest.acknowledged ? "The device confirmed the last test." : "The last test was sent, and not confirmed.");
}

export function showDifficulty({ difficulties, difficulty, kind }, choose) {
  const isMeasured = difficulties.some(({ hit_rate: hits }) => hits !== null);
  const isFeedback = kind === "feedback";
  setText("difficulty-basis", isFeedback ? "· it moves the reward level" : isMeasured ? "· what each gave when the model was tested" : "· this model has no figures for it");
  setChildren("difficulty", difficulties, ({ step, threshold, hit_rate: hits, false_start_rate: falseStarts }) => {
    const input = Object.assign(element("input"), { type: "radio", name: "difficulty", value: step, checked: step === difficulty, onchange: () => choose(step) });
    const figures = isFeedback ? [] : hits === null ? [`threshold ${percent(threshold)}`] : [`${percent(hits)} hits`, falseStarts === null ? "false starts unknown" : `${percent(falseStarts)} false starts`];
    return element("label", [input, element("b", DIFFICULTIES[step]), ...figures.map((text) => element("small", text))]);
  });
  if (byId("difficulty").dataset.chosen === `${difficulty}`) return;
  byId("difficulty").dataset.chosen = difficulty;
  byId("difficulty").querySelector(`[value="${difficulty}"]`).checked = true;
}

export const difficultyName = (step) => DIFFICULTIES[step].toLowerCase();
