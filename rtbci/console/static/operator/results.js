// A visit's figures, its runs, and what to tell the participant.

import { byId, element, percent, setChildren, setText, showOnly } from "../page.js";
import { buildCue } from "../participant/cue.js";
import { difficultyName } from "./device.js";
import { RUN_NAMES, minutes, wordsForTraining } from "./words.js";

const seconds = (time) => (time === null ? "–" : `${time.toFixed(1)} s`);
const COLUMNS = {
  training: {
    Hits: (f) => `${f.hits} of ${f.attempts}`,
    Confirmed: (f) => `${f.confirmed ?? "–"}`,
    Wrong: (f) => `${f.wrong}`,
    "False starts": (f) => `${f.catches} of ${f.catch_trials}`,
    "Response time": (f) => seconds(f.response_time),
    "Good signal": (f) => percent(f.valid_share),
  },
  feedback: {
    Time: (f) => minutes(f.seconds),
    Rewarded: (f) => percent(f.reward_share),
    "Good signal": (f) => percent(f.valid_share),
  },
};
const MEANINGS = {
  Hits: "attempts were detected",
  Confirmed: "hits that the device says it moved for",
  Wrong: "attempts gave another movement",
  "False starts": "catch trials would have moved the hand",
  "Response time": "from the cue until an attempt showed",
  "Good signal": "of the time",
  Time: "of feedback",
  Rewarded: "of the time",
};

const OUTCOMES = { hit: "✓ hit", miss: "miss", wrong: "✕ wrong", relaxed: "relaxed", "false-start": "✕ false start", void: "↻ bad signal" };
const MOST_OUTCOMES = 30;

/** With a single movement, no command can be the wrong one. */
const columnsOf = ({ kind, plan }) => Object.entries(COLUMNS[kind]).filter(([name]) => name !== "Wrong" || plan.attempted.length > 1);

/** Those of the running block, with each of its trials, or else of the visit's blocks together. */
export function showFigures(state, inBlock) {
  const figures = inBlock ? state.running : state.totals;
  const blocks = state.runs.filter((run) => run.kind === state.kind && (run.trials || (run.kind === "feedback" && run.seconds))).length;
  const title = inBlock ? "This block so far" : blocks === 1 ? "This visit's one block" : `This visit's ${blocks} blocks together`;
  const voids = figures.void ? `. Not counted: ${figures.void} ${figures.void === 1 ? "trial" : "trials"} that a bad signal spoiled` : "";
  setText("figures-title", title + voids);
  const tiles = columnsOf(state).map(([name, format]) => [name, format(figures), MEANINGS[name]]);
  setChildren("figures", tiles, ([name, value, meaning]) => {
    return element("div", [element("h3", name), element("p", value, "figure"), element("p", meaning, "quiet")]);
  });
  setChildren("outcomes", inBlock ? figures.outcomes.slice(-MOST_OUTCOMES).map(outcomeOf) : [], (name) => element("li", OUTCOMES[name], name));
}

function outcomeOf({ cue, command, void: isVoid }) {
  if (isVoid) return "void";
  if (!cue) return command ? "false-start" : "relaxed";
  return command === cue ? "hit" : command ? "wrong" : "miss";
}

/** `hasServer` says whether a report can be opened. */
export function showRuns(state, hasServer) {
  const { kind, runs } = state;
  const [columns, counts] = [Object.fromEntries(columnsOf(state)), {}];
  const rows = runs.filter((run) => run.trials || run.training || (kind === "feedback" && run.seconds)).map((run) => {
    const number = (counts[run.kind] ?? 0) + 1;
    // A block that was cut short comes again under the same number.
    if (!run.cut || run.kind !== kind) counts[run.kind] = number;
    const name = [`${RUN_NAMES[run.kind]} ${number}`, run.difficulty && difficultyName(run.difficulty), run.withoutDevice && "no device", run.cut && "cut short"];
    const cells = Object.values(columns).map((format) => (run.kind === kind ? format(run) : ""));
    const model = kind === "training" && run.training ? { text: wordsForTraining(run.training), report: hasServer && run.training.report } : "";
    return [name.filter(Boolean).join(", "), ...cells, ...(kind === "training" ? [model] : [])];
  });
  byId("runs").classList.toggle("with-model", kind === "training");
  setChildren("runs", [["Run", ...Object.keys(columns), ...(kind === "training" ? ["Model"] : [])], ...rows], (cells, index) => {
    return element("tr", cells.map((cell, column) => element(index && column ? "td" : "th", cell.text ? modelCell(cell) : cell)));
  });
}

function modelCell({ text, report }) {
  return report ? [`${text} `, Object.assign(element("a", "Report"), { href: reportAddress(report), target: "_blank" })] : text;
}

export function showReport(file) {
  showOnly({ report: file });
  if (file) byId("report").href = reportAddress(file);
}

const reportAddress = (file) => `/report${location.search}&file=${file}`;

export function showBriefing({ kind, hasModel, feedbackThroughout, device, plan: { attempted } }) {
  const label = attempted[0];
  const cue = (step) => ({ kind: step, label });
  const grows = feedbackThroughout ? " The bar grows as you try. The device does not move yet." : "";
  const moves = hasModel ? ` The bar grows as you try, and at the mark ${device.isWaived ? "the hand on the screen" : "the device"} moves.` : grows;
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

/** The earlier visits in the summary, or else the plan. */
export function showFacts(state) {
  const history = state.phase === "summary" && state.visit ? earlierVisits(state) : [];
  const [title, facts] = history.length ? ["Earlier visits", history] : [state.visit ? "This visit" : "This run", planFacts(state)];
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
