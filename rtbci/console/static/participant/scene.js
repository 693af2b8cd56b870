// What a block adds to the cues: effort, movement and score, or the circle of neurofeedback.

import { clamp, element, graphic } from "../page.js";
import { cueOf, screen } from "./cue.js";
import { sound } from "./tone.js";

// The goal stands at this share of the bar, whatever the threshold is.
const GOAL_AT = 0.7;
// Until a command starts, the bar stays this far short of the goal, as a share of the way.
const SHORT_BY = 0.1;
// The circle's size at the reward level, and its change for each standard deviation.
const RING = 0.62;
const GROWTH = 0.13;

const score = element("p", "", "score");
const hands = { left: hand("left"), right: hand("right") };
const bar = element("div", element("i"), "effort");
const orb = element("div", element("i"), "orb");
const hint = element("p", "", "hint");
export const scene = element("div", [hands.left, hands.right, bar, score, orb, hint], "scene");
scene.hidden = true;
let step = {};
// The class of the latest attempt, and the class that the device is moving for.
let attempt = null;
let moving = null;
let answered = false;
let goal = 1;
let gateOpens = 0;
let stepAt = 0;
let evidence = 0;
let stars = 0;

const attemptCues = () => Object.values(screen.cues).filter((cue) => !cue.rest);

export const sceneHandlers = {
  step(next) {
    step = next;
    const cue = cueOf(step.label);
    // Blood flow answers late, so an attempt can still become a hit in the pause that follows it.
    if (step.kind !== "rest") [attempt, answered] = [step.kind === "task" && !cue?.rest ? step.label : null, false];
    scene.dataset.step = step.kind;
    if (step.kind !== "rest") scene.dataset.side = attemptCues().length === 1 ? "only" : (cue?.shape ?? "");
    [stepAt, evidence] = [performance.now(), 0];
    showHands();
  },
  effort({ levels }) {
    const level = levels && (levels[step.label] ?? Math.max(...Object.values(levels)));
    evidence = level / goal;
    showBar();
    scene.classList.toggle("blind", !levels);
  },
  move({ label }) {
    moving = label;
    showHands();
    // A trial is counted at its end, but its star is earned now.
    if (attempt !== null && !answered && label === attempt) showScore(stars + 1);
    answered ||= label !== null;
  },
  feedback({ level, reward, valid }) {
    if (level !== null) orb.style.setProperty("--size", clamp(RING + GROWTH * level, 0.15, 1));
    showReward(reward);
    scene.classList.toggle("blind", !valid);
  },
};

/** Takes the session's state, or null when there is none. */
export function showScene(state) {
  const kind = state?.display && state.running?.kind;
  scene.hidden = !["training", "feedback"].includes(kind) && !(kind && state.feedbackThroughout);
  if (state?.phase !== "running") showReward(false);
  if (scene.hidden) {
    [moving, stars, scene.dataset.step] = [null, 0, ""];
  } else {
    scene.dataset.kind = kind;
    hint.textContent = screen.words.keep_still;
    [goal, gateOpens] = [state.decoder.goal ?? 1, state.plan.gateOpens];
    showScore(Math.max(stars, state.running.hits));
    // In a calibration run nothing moves, so there is no star to earn.
    score.hidden = kind === "calibration";
  }
  showHands();
}

function showScore(count) {
  stars = count;
  score.textContent = `★ ${count}`;
}

function showReward(reward) {
  orb.classList.toggle("reward", reward);
  sound(reward);
}

/** A hand waits in the pose opposite to the one that it is asked for: a fist, if it is to open. */
function showHands() {
  const [moved, cued] = [cueOf(moving), cueOf(step.label)];
  for (const [side, drawing] of Object.entries(hands)) {
    const uses = (cue) => Boolean(cue?.hands.includes(side));
    const task = [moved, cued, ...attemptCues()].find(uses);
    drawing.classList.toggle("unused", !task);
    drawing.classList.toggle("cued", uses(cued));
    drawing.classList.toggle("moved", uses(moved));
    drawing.classList.toggle("closed", uses(moved) !== Boolean(task?.opens));
  }
  scene.parentElement.classList.toggle("hit", isHit());
  showBar();
}

const isHit = () => moving !== null && moving === attempt;

/** The mark means that the hand moves. Evidence that comes before the gate opens fills the bar no faster than that. */
function showBar() {
  const waited = gateOpens ? (performance.now() - stepAt) / 1000 / gateOpens : 1;
  const way = isHit() ? Math.max(evidence, 1) : (1 - SHORT_BY) * Math.min(evidence, waited, 1);
  bar.style.setProperty("--level", clamp(GOAL_AT * way, 0, 1));
}

/** The back of a hand, as its owner sees it. */
function hand(side) {
  const digit = (x, y, height, kind) => graphic("rect", { x, y, width: 15, height, rx: 7.5, class: kind });
  return graphic(
    "svg",
    { viewBox: "-8 0 116 130", class: `hand ${side}`, "aria-hidden": true },
    graphic("path", { d: "M27 62H96V88C96 104 88 110 84 116V130H42V116C34 110 27 102 27 88Z" }),
    ...[14, 5, 12, 28].map((top, i) => digit(27 + 18 * i, top, 76 - top, "finger")),
    digit(29, 52, 56, "thumb"),
  );
}
