// A visit's figures, its runs, and what to tell the participant.

import { element, setChildren } from "../page.js";
import { buildCue } from "../participant/screen.js";
import { minutes, percent, runName, wordsForTraining } from "./words.js";

const seconds = (delay) => (delay === null ? "–" : `${delay.toFixed(1)} s`);
const COLUMNS = {
  training: {
    Hits: (f) => `${f.hits} of ${f.attempts}`,
    Wrong: (f) => `${f.wrong}`,
    Catches: (f) => `${f.catches} of ${f.catch_trials}`,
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
  Hits: "attempts moved the device",
  Wrong: "moved the other way",
  Catches: "would have moved it when relaxed",
  Delay: "from cue to command",
  "Good signal": "of the time",
  Time: "of feedback",
  Rewarded: "of the time",
};

export function showFigures(kind, figures) {
  const tiles = Object.entries(COLUMNS[kind]).map(([name, format]) => [name, format(figures)]);
  setChildren("figures", tiles, ([name, value]) => {
    const tile = element("div");
    tile.append(element("h2", name), element("p", value, "figure"), element("p", MEANINGS[name], "quiet"));
    return tile;
  });
}

export function showRuns({ kind, runs }) {
  const [columns, counts] = [COLUMNS[kind], {}];
  const rows = runs.filter((run) => run.trials || run.training || (kind === "feedback" && run.seconds)).map((run) => {
    counts[run.kind] = (counts[run.kind] ?? 0) + 1;
    const cells = Object.values(columns).map((format) => (run.kind === kind ? format(run) : ""));
    const model = kind === "training" && run.training ? wordsForTraining(run.training) : "";
    return [`${runName(run.kind)} ${counts[run.kind]}${run.cut ? ", cut short" : ""}`, ...cells, model];
  });
  setChildren("runs", [["Run", ...Object.keys(columns), kind === "training" ? "Model" : ""], ...rows], (cells, index) => {
    const row = element("tr");
    row.append(...cells.map((text, column) => element(index && column ? "td" : "th", text)));
    return row;
  });
}

export function showBriefing({ kind, hasModel, plan: { classes } }) {
  const label = classes[0];
  const cue = (step) => ({ kind: step, label });
  const moves = hasModel ? " The bar grows as you try, and at the mark the device moves." : "";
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
    const [item, frame] = [element("li"), element("div", "", "picture")];
    const drawing = typeof picture === "string" ? element("div", "", picture) : buildCue(picture);
    if (typeof picture === "string") drawing.append(element("i"));
    frame.append(drawing);
    item.append(frame, element("p", text));
    return item;
  });
}

export function earlierVisits({ kind, earlier }) {
  const about = (f) => (kind === "training" ? `${f.hits} of ${f.attempts} hits, ${f.catches} of ${f.catch_trials} catches` : `${percent(f.reward_share)} rewarded`);
  return earlier.map((figures) => [`Visit ${figures.visit}`, about(figures)]);
}
