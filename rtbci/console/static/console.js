// The console. It shows only what the daemon says, never what was asked of it.

import { holdBack, isMeant, release, setPossible } from "./deliberate.js";
import { connect } from "./link.js";
import { ORIGINS, byId, classColour, element, faultWord, isFaulty, percent, setBanner, setChildren, setNotices, setText, showOnly } from "./page.js";
import { ProbabilityPlot } from "./probabilities.js";
import { SignalPlot } from "./signals.js";

const STATES = {
  waiting: ["idle", "Waiting for signal"],
  "warming-up": ["idle", "Warming up"],
  running: ["good", "Running"],
  invalid: ["bad", "Bad signal"],
  lost: ["bad", "Signal lost"],
};
const LISTENING = { true: "listening", false: "✕ none is listening", null: "unknown" };
const LOWEST_THRESHOLD = 0.15;

const probabilities = new ProbabilityPlot(byId("probabilities"));
const signals = new SignalPlot(byId("signals"));
const slider = byId("threshold");
const errors = { reply: null, signals: null };
let status = null;
let session = null;
let command = null;
let sliding = false;
let missedSignals = 0;

const send = connect("console", {
  status: showStatus,
  decision: (decision) => probabilities.add(decision, status?.cue, command),
  command({ action, label }) {
    showCommand(action === "release" ? null : label);
    probabilities.amend({ command });
  },
  signals: showSignals,
  reply({ error }) {
    errors.reply = error;
    sliding = false;
    showNotices();
  },
  gone({ address, reason }) {
    const advice = reason ?? `Nothing answers on ${address}. Start rtbci run; this page reconnects.`;
    showAbsence(session ? "Decoder gone" : "No decoder", advice);
  },
  offline: () => showAbsence("Console cut off", "The decoder may still be armed. Start rtbci console again, or run rtbci ctl disarm."),
});

function showStatus(latest) {
  if (latest.state === "stopped") return showAbsence("Decoder gone", "It has stopped.");
  if (latest.session !== session) {
    probabilities.clear();
    signals.clear();
    errors.reply = null;
  }
  if (latest.armed) release(byId("arm"));
  else if (status?.armed !== false) holdBack(byId("arm"));
  status = latest;
  session = latest.session;

  const [tone, title] = STATES[status.state] ?? ["bad", status.state];
  const sources = status.source === "replay" ? ["a replay"] : status.streams.map(({ name }) => name);
  const mode = status.mode === "cued" ? ", gated by cues" : "";
  const lost = lostChannels().map(({ channel }) => channel);
  const without = lost.length ? `, without ${lost.join(", ")}` : "";
  setBanner(tone, title, sentence(status.reason?.replace(/^[a-z-]+: /, "")) || `${status.model.name} on ${sources.join(" and ")}${ORIGINS[status.origin] ?? ""}${mode}${without}`);
  setLive(true);
  byId("arm").classList.toggle("solid", status.armed);
  setText("arm-action", status.armed ? "Disarm" : "Arm");
  setText("arm-state", status.armed ? "Armed: the device can move" : "Disarmed: no commands are sent");
  showCommand(status.command);
  showNotices();
  showFigures();
  probabilities.configure(status.model.classes, status.threshold);
  probabilities.amend({ cue: status.cue });
  if (!sliding) {
    slider.min = Math.floor(100 * Math.min(LOWEST_THRESHOLD, status.threshold)) / 100 || 0.01;
    slider.value = status.threshold;
    setText("threshold-value", percent(status.threshold));
  }
}

function showAbsence(title, advice) {
  status = errors.signals = null;
  sliding = false;
  setBanner("bad", title, advice);
  setLive(false);
  showCommand(null);
  showNotices();
  byId("arm").classList.remove("solid");
  setText("arm-action", "Arm");
  setText("arm-state", "Not connected");
  for (const id of ["threshold-value", "listening", "latency", "age", "valid", "recording"]) setText(id, "–");
}

function setLive(connected) {
  slider.disabled = !connected;
  setPossible(byId("arm"), connected);
  const flowing = connected && !["lost", "waiting"].includes(status.state);
  for (const part of document.querySelectorAll(".live")) part.classList.toggle("stale", !flowing);
}

function showCommand(label) {
  command = status ? label : null;
  setText("command", status ? (command ?? "none") : "–");
  byId("command-card").classList.toggle("active", command !== null);
  if (command !== null) byId("command-card").style.setProperty("--class", classColour(status.model.classes.indexOf(command)));
}

const lostChannels = () => (status?.condition ?? []).filter(({ kind }) => kind === "lost");

/** A lost channel or stream is a notice. The other conditions are ones that the decoder makes up for. */
function showNotices() {
  const conditions = status?.condition ?? [];
  const isLoss = ({ kind }) => ["lost", "one-stream"].includes(kind);
  setNotices([errors.reply, errors.signals, ...(status?.warnings ?? []), ...conditions.filter(isLoss).map(({ text }) => text)]);
  const absorbed = conditions.filter((condition) => !isLoss(condition));
  setText("condition", absorbed.map(({ text }) => text).join(" "));
  showOnly({ condition: absorbed.length });
}

function showFigures() {
  const { step_ms: step, data_age_ms: age, decisions, valid_decisions: valid } = status;
  setText("listening", LISTENING[status.device?.listening ?? null]);
  setText("latency", step ? `${step.median.toFixed(1)} ms, p99 ${step.p99.toFixed(1)}` : "–");
  setText("age", age === null ? "–" : `${age.toFixed(0)} ms`);
  setText("valid", `${valid} of ${decisions} decisions`);
  setText("recording", status.recording?.split(/[\\/]/).at(-1) ?? "off");
}

function showSignals({ signals: streams, error }) {
  missedSignals = error ? missedSignals + 1 : 0;
  errors.signals = missedSignals > 1 && `No signals to show. ${error}`;
  if (error) return;
  signals.add(streams);
  showOnly({ more: signals.hasMore });
  const channels = streams.flatMap(sensors);
  const faulty = channels.filter(({ state }) => isFaulty(state));
  setChildren("channels", [...faulty, ...channels.filter(({ state }) => !isFaulty(state))], channelChip);
  setText("channel-count", channels.length ? `${channels.length - faulty.length} of ${channels.length} good` : "");
}

function channelChip({ label, state }) {
  const note = element("span", state === "ok" ? "" : faultWord(state));
  return element("li", [element("b", label), note], isFaulty(state) ? "faulty" : state);
}

/** One entry for each electrode, and one for each optode pair with all its wavelengths. */
function sensors({ role, channels, quality }) {
  const states = new Map();
  channels.forEach((label, i) => {
    const name = role === "fnirs" ? label.replace(/ \S+$/, "") : label;
    if (!isFaulty(states.get(name) ?? "ok")) states.set(name, quality[i]);
  });
  return [...states].map(([label, state]) => ({ label, state }));
}

const sentence = (text) => text && text[0].toUpperCase() + text.slice(1);

byId("arm").onclick = (event) => {
  if (status?.armed) send("disarm");
  else if (isMeant(event)) send("arm");
};
addEventListener("keydown", ({ key }) => key === "Escape" && send("disarm"));
slider.oninput = () => {
  sliding = true;
  setText("threshold-value", percent(slider.valueAsNumber));
};
slider.onchange = () => send("threshold", { value: slider.valueAsNumber });
// A drag that ends where it began changes nothing, and gets no reply.
slider.onpointerup = () => (sliding &&= Math.abs(slider.valueAsNumber - status.threshold) > 0.005);
byId("more").onclick = () => signals.turnPage();
byId("feedback").href = `/feedback${location.search}`;
