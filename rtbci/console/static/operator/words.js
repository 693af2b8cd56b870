// What the operator's page says in each state of a recording or a visit.

import { isFaulty } from "../page.js";

export const RUN_NAMES = { briefing: "Briefing", recording: "Recording", calibration: "Calibration", training: "Block", baseline: "Baseline", feedback: "Block" };
const STEP_NAMES = { instruction: "Get ready", task: "Task", catch: "Catch trial", feedback: "Feedback" };

export const minutes = (seconds) => (seconds < 55 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`);
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;
export const isInBlock = ({ visit, running, kind }) => Boolean(visit) && running?.kind === kind;
/** Whether the advised choice shows that the calibration or the baseline is done. */
export const isBlockNext = (choices) => ["block", "end"].includes(choices[0][0]);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** The banner's tone, title and detail. */
export function headline(state) {
  const { phase, problem, running, progress } = state;
  const inBlock = isInBlock(state);
  if (phase === "summary") return aboutEnd(state);
  if (phase === "setup") return ["idle", "Set-up", "The folder keeps these for later visits. They can be changed at any cap check."];
  if (phase === "learning") {
    if (state.kind === "feedback") return ["idle", "Saving the run", "The participant can rest."];
    return ["idle", state.hasModel ? "Updating the model" : "Calibrating", "The device is disarmed. The participant can rest."];
  }
  if (phase === "running") {
    if (!progress) return problem ? ["bad", "Signal lost", problem] : ["good", "Recording", "Another program gives the cues."];
    if (inBlock && state.decoder.delay) return ["bad", "Bad signal", state.decoder.starting ? "The decoder needs a few seconds of good signal." : state.decoder.delay];
    const { kind, label } = progress.step ?? {};
    if (kind === "briefing") return ["good", "Briefing", "The participant's screen explains the task. Nothing is recorded."];
    const step = kind === "task" && !state.plan.attempted.includes(label) ? STEP_NAMES.catch : [STEP_NAMES[kind] ?? "Rest", label].filter(Boolean).join(": ");
    const without = running.kind === "training" && state.device.isWaived ? ", without a device" : "";
    return ["good", inBlock ? `Block ${state.blocks + 1}${without}` : RUN_NAMES[running.kind], step];
  }
  if (phase === "paused") return aboutPause(state);
  if (problem) return /^(Looking|Starting)/.test(problem) ? ["idle", "Waiting for the signal", problem] : ["bad", "Cannot go on", problem];
  return phase === "cap" ? aboutCap(state) : betweenRuns(state);
}

/** What stands in the way now comes first. Why the run stopped is told only once that is gone. */
function aboutPause(state) {
  const { problem, pausedFor, running, decoder, device } = state;
  if (problem) return ["bad", "Stopped", problem];
  if (running.kind === "training" && device.presence === "absent" && !device.isWaived) {
    return ["bad", "Device lost", "The block is stopped. Check the device's program and its cable, or train without it."];
  }
  const delay = isInBlock(state) && decoder.delay;
  if (pausedFor?.cause === "spoiled") return ["bad", "Check the cap", `${pausedFor.text} ${delay || "The signal is good at the moment."}`];
  if (delay) return [decoder.starting ? "idle" : "bad", "Stopped", delay];
  const tone = pausedFor?.cause === "device-silent" ? "bad" : "idle";
  return [tone, "Stopped", `${pausedFor?.text ?? ""} What was cut short comes again when you resume.`.trim()];
}

function aboutEnd({ visit, runs, name, next, notice }) {
  if (visit) return ["good", `Visit ${visit} has ended`, runs.length ? `It is saved in ${name}.` : "Nothing was recorded."];
  if (notice) return ["bad", "Ended early", "What was recorded until then is kept."];
  return next ? ["good", "Saved", `The recording is in ${name}.`] : ["idle", "Ended", "Nothing was recorded."];
}

function aboutCap({ signals, resumed, visit }) {
  const contacts = signals.flatMap((signal) => signal.contacts);
  const faulty = contacts.filter((contact) => isFaulty(contact.state)).length;
  const unmapped = signals.find((signal) => signal.unmapped);
  if (unmapped) return ["bad", `The ${unmapped.role} stream has no channel map`, unmapped.unmapped];
  const taken = resumed ? `Visit ${visit} goes on where it was left. ` : "";
  if (faulty) return ["bad", `Check ${counted(faulty, "channel")}`, `${taken}Improve those that are marked, or go on anyway.`];
  const unlike = signals.find((signal) => signal.mismatch);
  if (unlike) return ["bad", `The ${unlike.role} is not as at calibration`, `${taken}${unlike.mismatch}`];
  if (signals.some(({ role, measured }) => role && !measured) || !signals.length) return ["idle", "Measuring", `${taken}Ask the participant to sit still for a few seconds.`];
  if (!contacts.length) return ["bad", "Another cap", "It has none of the channels that the model needs. Change the cap, or calibrate afresh."];
  return ["good", "The cap is good", `${taken}Every channel in use has a clean signal.`];
}

function betweenRuns({ training, hasModel, feedbackThroughout, blocks, plan, decoder, kind, choices, runs }) {
  if (kind === "recording") return ["good", "Ready to record", "During the cues, Esc or Space stops."];
  if (training && !isBlockNext(choices)) return [training.verdict === "not-ready" ? "bad" : "idle", training.headline, training.text];
  if (!hasModel && kind === "feedback") return ["idle", "Record the baseline", "Today's feedback is measured against it."];
  if (!hasModel && feedbackThroughout) {
    if (decoder.delay && !decoder.starting) return ["idle", "Calibrate", `The lab model cannot give feedback now. ${decoder.delay}`];
    return ["idle", "Calibrate", "The lab model gives feedback while the decoder learns this person's signals. The device does not move yet."];
  }
  if (!hasModel) return ["idle", "Calibrate", "The decoder learns this person's signals. The device does not move yet."];
  if (decoder.delay && !decoder.starting) return ["bad", "Cannot train yet", decoder.delay];
  const wasCut = (run) => run.kind === kind && run.cut;
  if (blocks ? wasCut(runs.at(-1)) : runs.some(wasCut)) return ["idle", `Block ${blocks + 1} is not done`, "It was cut short. What it held is kept."];
  const next = blocks < plan.blocks ? "Let the participant rest for a moment." : "That was the last that was planned.";
  if (blocks) return ["good", `Block ${blocks} of ${Math.max(blocks, plan.blocks)} is done`, next];
  if (kind === "feedback") return ["good", "Ready for feedback", training?.text ?? ""];
  // A verdict is shown only for the model that is in force.
  if (training?.model) return [training.verdict === "ready" ? "good" : "idle", training.headline, training.text];
  const lacksDevice = choices.some(([choice]) => choice === "waive");
  return ["idle", lacksDevice ? "Waiting for the device" : "Ready for a block", "This visit goes on with the last model."];
}

/** A button's title, and a line below it. A choice that is not made by a button has none. */
export function wordsForChoice(choice, state) {
  const { kind, blocks, plan, decoder, running, runs = [] } = state;
  const arms = (choice === "resume" ? running?.kind : kind) === "training" && !state.device.isWaived;
  const about = ({ trials, seconds }) => `${trials ? `${trials} trials, ` : ""}${minutes(seconds)}`;
  const again = runs.some((run) => run.kind !== kind);
  const preparing = kind === "feedback" ? (again ? "New baseline" : "Start") : state.hasModel || again ? "Record a run" : "Start";
  if (choice === "prepare") return [preparing, `${kind === "feedback" ? "Baseline" : "Calibration"}: ${about(plan.preparation)}`];
  if (choice === "block") {
    const titles = arms ? ["Arm and start", "Arm and train anyway"] : ["Start a block", "Train anyway"];
    const obstacle = decoder.starting ? "The decoder is starting" : arms && state.device.presence === "absent" && "No device is connected";
    return [titles[isBlockNext(state.choices) ? 0 : 1], obstacle || `Block ${blocks + 1}: ${about(plan.block)}`];
  }
  return {
    save: ["Save", "Then check the cap"],
    setup: ["Change the set-up"],
    continue: ["Go on"],
    anyway: ["Record it without a map", "Give the map when you calibrate"],
    resume: [arms ? "Arm and resume" : "Resume"],
    brief: ["Brief the participant", "On their screen, in about a minute"],
    waive: ["Train without a device", "For this visit. It is noted in the record."],
    cut: ["End this run here", "What was recorded is kept"],
    cap: ["Check the cap"],
    afresh: state.phase === "cap" ? ["Calibrate afresh", "With all electrodes"] : ["Fix the cap", "Then calibrate afresh"],
    larger: ["Go back to the larger cap", "With the model that it had"],
    end: ["End the visit"],
    progress: ["Show progress", "All visits, in a new tab"],
    close: ["Finish", "Ends rtbci session"],
  }[choice];
}

export function wordsForTraining({ comparison, model, verdict, headline }) {
  if (!comparison) return model || verdict === "not-ready" ? headline : "No new model";
  if (!model) return "Kept: a new one did not do as well";
  return `New: ${comparison.new > comparison.old ? "better" : "as good"} on ${comparison.trials} test trials`;
}

export function measureName({ measure, band, over, channels, unit }) {
  const hertz = (edges) => `${edges.map((edge) => Number(edge.toPrecision(3))).join(" to ")} Hz`;
  const sites = channels.length > 4 ? `${channels.length} channels` : channels.join(", ");
  const name = measure.startsWith("Hb") ? measure : `Power at ${hertz(band)}${over ? ` over ${hertz(over)}` : ""}`;
  return `${name}, at ${sites}${unit === "ratio" ? "" : `, in ${unit}`}`;
}
