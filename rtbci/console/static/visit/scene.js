// What a block adds to the cues: effort, movement and score, or the circle of neurofeedback.

import { byId, element, graphic } from "../page.js";

// Where the goal stands on the bar, whatever the threshold is.
const GOAL_AT = 0.7;
// The circle's size at the level of reward, and its change for each standard deviation.
const RING = 0.62;
const GROWTH = 0.13;

const scene = byId("scene");
const score = element("p", "", "score");
const hands = { left: hand("left"), right: hand("right") };
const bar = element("div", "", "effort");
const orb = element("div", "", "orb");
const hint = element("p", "Keep still", "hint");
let step = {};
let cue = null;
let goal = 1;
let stars = 0;
let answered = false;

bar.append(element("i"));
orb.append(element("i"));
scene.append(hands.left, hands.right, bar, score, orb, hint);

const sideOf = (label) => ["left", "right"].find((side) => label?.toLowerCase().includes(side));
const isHand = (label) => !/f[oe]{2}t|leg|ankle|toe/i.test(label) && Boolean(sideOf(label) ?? /hand|grasp|fist/i.test(label));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const sceneHandlers = {
  step(latest) {
    step = latest;
    // Blood flow answers late, so a cue holds through the rest that follows it.
    if (step.kind !== "rest") [cue, answered] = [step.kind === "task" ? step.label : null, false];
    scene.dataset.step = step.kind;
    scene.dataset.side = sideOf(step.label) ?? "both";
    bar.style.setProperty("--level", 0);
  },
  effort({ levels }) {
    const level = levels && (levels[step.label] ?? Math.max(...Object.values(levels)));
    bar.style.setProperty("--level", clamp((GOAL_AT * level) / goal, 0, 1));
    scene.classList.toggle("blind", !levels);
  },
  move({ label }) {
    showMove(label);
    // A trial is counted at its end, but its star is earned now.
    if (cue !== null && !answered && label === cue) showScore(stars + 1);
    answered ||= label !== null;
  },
  feedback({ level, reward, valid }) {
    if (level !== null) orb.style.setProperty("--size", clamp(RING + GROWTH * level, 0.15, 1));
    orb.classList.toggle("reward", reward);
    scene.classList.toggle("blind", !valid);
  },
};

/** Takes the visit's state, or null when there is none. */
export function showScene(state) {
  showJourney(state?.display && state.progress);
  const kind = state?.display && state.running?.kind;
  scene.hidden = !["training", "feedback"].includes(kind);
  if (scene.hidden) {
    orb.classList.remove("reward");
    scene.dataset.step = "";
    stars = 0;
    return showMove(null);
  }
  scene.dataset.kind = kind;
  scene.classList.toggle("handless", !state.plan.classes.some(isHand));
  goal = state.decoder.goal ?? 1;
  showScore(Math.max(stars, state.running.hits));
}

/** It stands still during a trial, where it would draw the eyes. */
function showJourney(progress) {
  byId("journey").hidden = !progress;
  if (!progress || ["instruction", "task", "catch"].includes(step.kind)) return;
  byId("journey").value = 1 - progress.left / progress.seconds;
}

function showScore(count) {
  stars = count;
  score.textContent = `★ ${count}`;
}

function showMove(label) {
  for (const [side, drawing] of Object.entries(hands)) {
    drawing.classList.toggle("closed", label !== null && isHand(label) && (sideOf(label) ?? side) === side);
  }
  scene.parentElement.classList.toggle("hit", label !== null && label === cue);
}

/** The back of a hand, as its owner sees it. */
function hand(side) {
  const limb = (x, y, height, kind) => graphic("rect", { x, y, width: 15, height, rx: 7.5, class: kind });
  return graphic(
    "svg",
    { viewBox: "-8 0 116 130", class: `hand ${side}`, "aria-hidden": true },
    graphic("path", { d: "M27 62H96V88C96 104 88 110 84 116V130H42V116C34 110 27 102 27 88Z" }),
    ...[14, 5, 12, 28].map((top, i) => limb(27 + 18 * i, top, 76 - top, "finger")),
    limb(29, 52, 56, "thumb"),
  );
}
