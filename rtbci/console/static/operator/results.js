// A visit's figures, its runs, and what to tell the participant.

import { byId, element, percent, setChildren, setText } from "../page.js";
import { buildCue } from "../participant/cue.js";
import { difficultyName } from "./device.js";
import { RUN_NAMES, minutes, wordsForHits, wordsForTraining } from "./words.js";

const seconds = (delay) => (delay === null ? "–" : `${delay.toFixed(1)} s`);
const COLUMNS = {
  training: {
    Hits: (f) => `${f.hits} of ${f.attempts}`,
    Wrong: (f) => `${f.wrong}`,
    "False starts": (f) => `${f.catches} of ${f.catch_trials}`,
    Delay: (f) => seconds(f.delay),
    "Good signal": (f) => percent(f.valid_share),
  },
  feedback: {
    Time: (f) => minutes(f.seconds),
    Rewarded: (f) => percent(f.reward_share),
    "Good signal": (f) => percent(f.valid_share),
  },
};
const MEANINGS = {
  Wrong: "gave the other command",
  "False starts": "would have moved while relaxed",
  Delay: "from cue to command",
  "Good signal": "of the time",
  Time: "of feedback",
  Rewarded: "of the time",
};

/** With a single movement, no command can be the wrong one. */
const columnsOf = ({ kind, plan }) => Object.entries(COLUMNS[kind]).filter(([name]) => name !== "Wrong" || plan.attempted.length > 1);

export function showFigures(state) {
  const tiles = columnsOf(state).map(([name, format]) => [name, format(state.totals), MEANINGS[name] ?? wordsForHits(state.totals.device)]);
  setChildren("figures", tiles, ([name, value, meaning]) => {
    return element("div", [element("h2", name), element("p", value, "figure"), element("p", meaning, "quiet")]);
  });
}

export function showRuns(state) {
  const { kind, runs } = state;
  const [columns, counts] = [Object.fromEntries(columnsOf(state)), {}];
  const rows = runs.filter((run) => run.trials || run.training || (kind === "feedback" && run.seconds)).map((run) => {
    const number = (counts[run.kind] ?? 0) + 1;
    // A block that was cut short comes again under the same number.
    if (!run.cut || run.kind !== kind) counts[run.kind] = number;
    const name = [`${RUN_NAMES[run.kind]} ${number}`, run.difficulty && difficultyName(run.difficulty), run.cut && "cut short"];
    const cells = Object.values(columns).map((format) => (run.kind === kind ? format(run) : ""));
    const model = kind === "training" && run.training ? wordsForTraining(run.training) : "";
    return [name.filter(Boolean).join(", "), ...cells, ...(kind === "training" ? [model] : [])];
  });
  byId("runs").classList.toggle("with-model", kind === "training");
  setChildren("runs", [["Run", ...Object.keys(columns), ...(kind === "training" ? ["Model"] : [])], ...rows], (cells, index) => {
    return element("tr", cells.map((text, column) => element(index && column ? "td" : "th", text)));
  });
}

export function showBriefing({ kind, hasModel, feedbackThroughout, plan: { attempted } }) {
  const label = attempted[0];
  const cue = (step) => ({ kind: step, label });
  const grows = feedbackThroughout ? " The bar grows as you try. The device does not move yet." : "";
  const moves = hasModel ? " The bar grows as you try, and at the mark the device moves." : grows;
  const briefs = kind !== "feedback"
    ? [
        [cue("instruction"), "At an outline, get ready."],
        [cue("task"), `While it is filled, keep trying that movement, or imagining it.${moves}`],
        [{ kind: "catch" }, "At a square, stay relaxed and try nothing."],
        [{ kind: "rest" }, "At the cross, rest. Keep still, and look at the middle of the screen."],
      ]
    : [
        [{ kind: "rest" }, "At the cross, rest with your eyes open. Keep still."],
        ["orb", "The circle follows your brain's activity. Try to let it grow."],
        ["orb reward", "When it fills the ring it turns green, and a tone sounds. Keep your face loose."],
      ];
  setChildren("briefs", briefs, ([picture, text]) => {
    const drawing = typeof picture === "string" ? element("div", element("i"), picture) : buildCue(picture);
    return element("li", [element("div", drawing, "picture"), element("p", text)]);
  });
}

/** The running block's figures, the earlier visits in the summary, or else the plan. */
export function showFacts(state, inBlock) {
  const history = state.phase === "summary" && state.visit ? earlierVisits(state) : [];
  const plan = [state.visit ? "This visit" : "This run", planFacts(state)];
  const [title, facts] = inBlock ? ["This block", columnsOf(state).map(([name, format]) => [name, format(state.running)])] : history.length ? ["Earlier visits", history] : plan;
  setText("facts-title", title);
  setChildren("facts", facts, ([name, value]) => [element("dt", name), element("dd", value)]);
}

function planFacts({ signals, plan, kind, phase }) {
  const streams = signals.map(({ role, name, rate }) => (role ? [role, `${name}, ${+rate.toFixed(2)} Hz`] : ["Recorded too", name]));
  const cues = kind === "feedback" ? [] : [["Cues", plan?.classes.join(", ") ?? "from another program"]];
  // How long a block takes depends on what is connected.
  const blocks = signals.length && plan?.block ? [["Blocks", `${plan.blocks} × ${minutes(plan.block.seconds)}`]] : [];
  return phase === "setup" ? streams : [...streams, ...cues, ...blocks];
}

function earlierVisits({ kind, earlier }) {
  const about = (f) => (kind === "training" ? `${f.hits} of ${f.attempts} hits, ${f.catches} of ${f.catch_trials} false starts` : `${percent(f.reward_share)} rewarded`);
  return earlier.map((figures) => [`Visit ${figures.visit}`, about(figures)]);
}
