// The console's plots on the operator's page: traces, spectrum, and the evidence or the trained measure.

import { byId, clamp, isFaulty, setText, showOnly } from "../page.js";
import { ProbabilityPlot } from "../probabilities.js";
import { SignalPlot } from "../signals.js";
import { SpectrumPlot } from "../spectrum.js";
import { measureName } from "./words.js";

// The plot of a measure reaches this many standard deviations to each side of the reward level.
const REACH = 3;
let state = null;
let isPlaying = false;
let command = null;

const traces = new SignalPlot(byId("signals"));
const spectrum = new SpectrumPlot(byId("spectrum"));
const effort = new ProbabilityPlot(byId("effort"));
const measure = new ProbabilityPlot(byId("measure"), { goal: "Reward level", lanes: [["command", "Reward"]], format: valueAt });
const now = () => performance.now() / 1000;

export const plotHandlers = {
  signals({ signals }) {
    const states = new Map(state.signals.flatMap(({ contacts }) => contacts.map(({ label, state }) => [label, state])));
    traces.add(signals.map((stream) => ({ ...stream, quality: stream.channels.map((label) => states.get(label) ?? "measuring") })));
    showOnly({ more: traces.hasMore });
    const eeg = signals.find((stream) => stream.spectrum);
    const lines = eeg?.spectrum.map((decibels, i) => ({ decibels, faulty: isFaulty(states.get(eeg.channels[i]) ?? "ok") }));
    spectrum.show(lines ?? [], state.plan?.measure?.band);
  },
  effort({ levels }) {
    const { kind, label } = state.progress?.step ?? {};
    if (isPlaying) effort.add({ t: now(), valid: Boolean(levels), levels: levels ?? {} }, { task: label, catch: "stay relaxed" }[kind], command);
  },
  move({ label }) {
    command = label;
    effort.amend({ command });
  },
  feedback({ level, reward }) {
    if (!isPlaying) return;
    const height = clamp(0.5 + (sign() * level) / (2 * REACH), 0, 1);
    measure.add({ t: now(), valid: level !== null, levels: { now: height } }, null, reward ? "✓" : null);
  },
};

export function showPlots(latest, inBlock, showsSignals) {
  state = latest;
  // A page that lies under the cues draws nothing.
  isPlaying = inBlock && !state.display;
  const roles = state.signals.filter(({ role }) => role);
  const isMeasure = state.kind === "feedback";
  showOnly({
    "cap-card": !inBlock,
    "levels-card": inBlock && !showsSignals,
    effort: !isMeasure,
    measure: isMeasure,
    "traces-card": showsSignals && state.showsTraces && roles.length,
    "spectrum-card": showsSignals && state.showsTraces && roles.some(({ role }) => role === "EEG"),
  });
  setText("traces-title", roles.map(({ role, name }) => (role === "EEG" ? `${name}, 1 to 40 Hz` : `${name}: HbO, and HbR dashed`)).join(" · "));
  if (!isPlaying) {
    command = null;
    return [effort, measure].forEach((plot) => plot.clear());
  }
  setText("levels-title", isMeasure ? measureName(state.plan.measure) : "How strongly the signal shows an attempt");
  if (isMeasure) measure.configure(["now"], 0.5);
  else effort.configure(state.plan.attempted, state.decoder.goal);
}

const sign = () => (state.plan.measure.direction === "up" ? 1 : -1);

/** The measure's value at a height of its plot. */
function valueAt(height) {
  const { center, spread, reward_z: rewardZ, power } = state.plan.measure;
  const value = center + spread * (rewardZ + (height - 0.5) * 2 * REACH);
  return power ? `${Number(Math.exp(value).toPrecision(2))}` : value.toFixed(2);
}

byId("more").onclick = () => traces.turnPage();
