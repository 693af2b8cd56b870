// What lies around the cues: the scene and its bar, or the circle of neurofeedback, and what has been earned.

import { clamp, element } from "../page.js";
import { attemptCues, cueOf, currentScene, phrase, screen } from "./cue.js";
import { sound } from "./tone.js";
import { showTree, tree } from "./tree.js";

// The goal stands at this share of the bar, whatever the threshold is.
const GOAL_AT = 0.7;
// Until a command starts, the bar stays this far short of the goal, as a share of the way.
const SHORT_BY = 0.1;
// The circle's size at the reward level, and its change for each standard deviation.
const RING = 0.62;
const GROWTH = 0.13;
// In the briefing the bar takes this long to its mark.
const DEMONSTRATION_MS = 3000;

const score = element("p", "", "score");
const picture = element("div", [], "scenery");
const bar = element("div", element("i"), "effort");
const orb = element("div", element("i"), "orb");
const hint = element("p", "", "hint");
const [leafCount, today] = [element("p", "", "leaves"), element("p", "", "today")];
export const scene = element("div", [picture, bar, score, orb, hint], "scene");
export const garden = element("div", [tree, leafCount, today], "garden");
scene.hidden = garden.hidden = true;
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
let earned = null;
let demonstration;

export const sceneHandlers = {
  step(next) {
    if (step.kind === "briefing") endDemonstration();
    step = next;
    const cue = cueOf(step.label);
    // Blood flow answers late, so an attempt can still become a hit in the pause that follows it.
    if (step.kind !== "rest") {
      [attempt, answered] = [step.kind === "task" && !cue?.rest ? step.label : null, false];
      scene.dataset.side = attemptCues().length === 1 || screen.scene !== "plain" ? "only" : (cue?.shape ?? "");
    }
    scene.dataset.step = step.kind;
    [stepAt, evidence] = [performance.now(), 0];
    if (step.kind === "briefing" && step.label === "brief_bar") demonstrate();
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
    if (attempt !== null && !answered && label === attempt) showEarned(stars + 1);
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
  const isPlain = screen.scene === "plain" && state?.kind !== "feedback";
  // But for the plain one, a calibration has the scene of the training, since its model is to work there.
  const isDrawn = ["training", "feedback"].includes(kind) || state?.feedbackThroughout || screen.scene !== "plain";
  scene.hidden = !(kind && isDrawn);
  if (state?.phase !== "running") showReward(false);
  if (state && picture.firstChild !== currentScene().element) {
    picture.replaceChildren(currentScene().element);
    currentScene().prepare?.();
  }
  if (scene.hidden) {
    endDemonstration();
    [stars, scene.dataset.step] = [0, ""];
  } else {
    scene.dataset.kind = kind;
    hint.textContent = screen.words.keep_still;
    [goal, gateOpens] = [state.decoder?.goal ?? 1, state.plan.gateOpens];
    score.hidden = !isPlain || kind !== "training";
  }
  earned = state?.earned;
  garden.hidden = !earned || Boolean(kind && (isPlain || kind === "baseline"));
  showEarned(Math.max(stars, earned?.inRun ?? 0));
  showHands();
}

function showEarned(inRun) {
  stars = inRun;
  score.textContent = `★ ${stars}`;
  if (garden.hidden) return;
  showTree(earned.before + stars, earned.today + stars);
  leafCount.textContent = earned.before + stars;
  today.textContent = earned.goal ? phrase("today", { done: earned.repetitions, goal: earned.goal }) : "";
}

function showReward(reward) {
  orb.classList.toggle("reward", reward);
  sound(reward);
}

/** Nothing is recorded or armed in the briefing, so there alone the hand may move without a command. */
function demonstrate() {
  attempt = Object.keys(screen.cues).find((label) => !cueOf(label).rest);
  demonstration = setInterval(() => {
    evidence = Math.min((performance.now() - stepAt) / DEMONSTRATION_MS, 1);
    moving = evidence === 1 ? attempt : null;
    showHands();
  }, 100);
}

function endDemonstration() {
  clearInterval(demonstration);
  moving = null;
}

function showHands() {
  const [moved, cued] = [cueOf(moving), cueOf(step.label)];
  const stateOf = (side) => {
    const uses = (cue) => Boolean(cue?.hands.includes(side));
    const task = [moved, cued, ...attemptCues()].find(uses);
    return { isUsed: Boolean(task), isCued: uses(cued), isMoved: uses(moved), opens: Boolean(task?.opens) };
  };
  currentScene().show({ left: stateOf("left"), right: stateOf("right") });
  scene.parentElement.classList.toggle("hit", isHit());
  showBar();
}

const isHit = () => moving !== null && moving === attempt;

/** The mark means that the hand moves. Evidence that comes before the gate opens fills the bar no faster than that. */
function showBar() {
  const waited = gateOpens ? (performance.now() - stepAt) / 1000 / gateOpens : 1;
  const isShown = ["task", "catch", "briefing"].includes(step.kind);
  const way = isHit() ? Math.max(evidence, 1) : isShown * (1 - SHORT_BY) * Math.min(evidence, waited, 1);
  bar.style.setProperty("--level", clamp(GOAL_AT * way, 0, 1));
}
