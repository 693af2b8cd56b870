// The operator's view of a recording or a visit. It shows the participant's too, unless a second screen does.

import { byId, element, enterFullScreen, percent, setBanner, setChildren, setNotices, setText, showOnly } from "../page.js";
import { connectScreen } from "../participant/screen.js";
import { prepareTone } from "../participant/tone.js";
import { showCap, showInputs } from "./cap.js";
import { showChoices } from "./choices.js";
import { showDevice, showDifficulty } from "./device.js";
import { saveNote, showNote } from "./note.js";
import { plotHandlers, showPlots } from "./plots.js";
import { showBriefing, showFacts, showFigures, showReport, showRuns } from "./results.js";
import { answers, showSetup } from "./setup.js";
import { showSmallerCap } from "./smaller_cap.js";
import { clock, headline, isBlockNext, isInBlock } from "./words.js";

const STEPS = { recording: ["Recording"], training: ["Calibration", "Training"], feedback: ["Baseline", "Feedback"] };
// On a shared screen, the participant reads that the run has ended for this long.
const FAREWELL_MS = 2500;
let state = null;
let changedAt = 0;
let wantsSignals = false;

const send = connectScreen(byId("overlay"), "operator", { ...plotHandlers, state: show, offline: showLoss });
const choose = (choice, value) => send("choose", { choice, value });
const stop = () => send("pause");

function show(latest) {
  if (latest.phase !== state?.phase) changedAt = performance.now();
  state = latest;
  const { phase, decoder, visit } = state;
  const offered = new Map(state.choices);
  const isLive = ["cap", "running", "paused"].includes(phase);
  const isBriefing = ["ready", "learning"].includes(phase) && !state.totals?.seconds;
  const hasResults = Boolean(visit) && !isLive && !isBriefing && phase !== "setup";
  const inBlock = phase === "running" && isInBlock(state);
  const showsSignals = isLive && (!inBlock || (wantsSignals && state.showsTraces));
  showOnly({
    bar: true,
    cards: true,
    "setup-form": phase === "setup" && state.setup,
    watch: isLive,
    briefing: isBriefing,
    "figures-card": hasResults || inBlock,
    results: hasResults,
    "difficulty-card": offered.has("difficulty"),
    "note-card": offered.has("note"),
    "next-card": phase === "summary" && state.next && !offered.has("progress"),
    "device-card": state.kind === "training" && state.hasModel && state.device.presence && !["setup", "cap", "summary"].includes(phase),
    "channels-card": showsSignals,
    "facts-card": !isLive && !state.smallerCap?.names,
    "show-signals": inBlock && state.showsTraces,
    cues: phase !== "summary" && state.plan,
  });
  setText("next", state.next ?? "");
  setText("cues", state.secondScreen ? "The participant has a second screen" : "Open the participant's screen");

  setBanner(...headline(state));
  showBar();
  const noDevice = phase === "ready" && offered.has("waive") && "No device is connected. Start its program, or choose to train without one.";
  setNotices([state.notice, noDevice, ...state.warnings, ...(decoder?.notes ?? [])]);
  showChoices(state, act);
  showSetup(state.setup);
  showCap(state);
  showInputs(state, offered.has("use"), (label, used) => choose("use", { label, used }));
  showPlots(state, inBlock, showsSignals);
  showProgress();
  showFacts(state);
  showReport(isBriefing && state.training?.report);
  if (isBriefing) showBriefing(state);
  if (hasResults || inBlock) showFigures(state, inBlock);
  if (hasResults) showRuns(state, true);
  if (state.kind === "training") showDevice(state, offered.get("test"), (label) => choose("test", label));
  if (offered.has("difficulty")) showDifficulty(state, (step) => choose("difficulty", step));
  showSmallerCap(state.smallerCap, (taken) => choose("smaller", taken));
  if (offered.has("note")) showNote(state.note, (note) => choose("note", note));

  const farewell = !byId("overlay").hidden && phase !== "paused" && performance.now() - changedAt < FAREWELL_MS;
  showOverlay(state.display || farewell);
  // Focus that was lost goes to the heading and never to a button, where a second Space would resume.
  if (!document.activeElement?.checkVisibility() || document.activeElement === document.body) byId("state").focus();
}

function act(choice) {
  if (choice === "progress") return open(`/progress${location.search}`, "_blank", "noopener");
  if (choice === "close") saveNote();
  const showsCues = ["brief", "prepare", "block", "resume"].includes(choice);
  if (showsCues && !state.secondScreen) enterFullScreen();
  if (showsCues && (state.kind === "feedback" || state.screen.isSpoken)) prepareTone();
  choose(choice, choice === "save" ? answers() : undefined);
}

/** Without the server nothing is known of the present. Only the summary tells of the past alone. */
function showLoss() {
  showChoices({ choices: [] }, act);
  setNotices([state?.phase === "summary" && state.notice]);
  if (state?.phase === "summary") {
    if (state.visit) showRuns(state, false);
    return showOnly({ "note-card": false, "smaller-search": false, "smaller-card": false, device: false });
  }
  showOverlay(false);
  showOnly({ bar: false, cards: false });
  const again = state?.visit ? "If the session has ended, so has its decoder. The same command goes on from here." : "See the terminal.";
  setBanner("bad", "Not connected", `This page has lost rtbci. What was recorded is kept. ${again}`);
}

function showBar() {
  const { phase, kind, hasModel, running, decoder, choices, visit, origin } = state;
  const isTraining = running && running.kind !== "briefing" ? running.kind === kind : hasModel && (!choices.length || isBlockNext(choices));
  const names = [...(visit ? ["Set-up"] : []), "Cap", ...STEPS[kind], "Summary"];
  const current = { setup: "Set-up", cap: "Cap", summary: "Summary" }[phase] ?? STEPS[kind].at(isTraining ? -1 : 0);
  setChildren("steps", names.map((name) => [name, name === current]), ([name, isCurrent]) => {
    return Object.assign(element("li", name), { ariaCurrent: isCurrent ? "step" : null });
  });
  setText("visit", visit ? `${state.name}, visit ${visit}` : state.name);
  setText("simulated", origin === "file" ? "Played recording" : "Simulated person");
  showOnly({ simulated: state.simulated || origin !== "live", device: kind === "training" });
  if (kind !== "training") return;
  const isAbsent = state.device.presence === "absent";
  byId("device").classList.toggle("armed", !isAbsent && (decoder.armed || decoder.testing));
  setText("device", isAbsent ? "No device" : decoder.armed ? "Device armed" : decoder.testing ? "Test movement" : "Device disarmed");
}

function showProgress() {
  const { phase, progress, learned } = state;
  const learning = phase === "learning";
  showOnly({ "progress-card": learning || progress });
  if (!learning && !progress) return;
  const isCounted = progress?.trials && state.running?.kind !== "briefing";
  setText("trial", learning ? percent(learned) : isCounted ? `${progress.done} of ${progress.trials}` : clock(progress.left));
  const done = phase === "summary" ? "trials done" : `trials done, ${clock(progress?.left)} left`;
  setText("left", learning ? "training the model" : isCounted ? done : "left");
  byId("run-progress").value = learning ? learned : 1 - progress.left / progress.seconds;
}

function showOverlay(shown) {
  if (shown === !byId("overlay").hidden) return;
  showOnly({ overlay: shown, desk: !shown });
  if (!shown && document.fullscreenElement) document.exitFullscreen();
}

byId("stop").onclick = stop;
byId("show-signals").onclick = ({ currentTarget }) => (currentTarget.ariaPressed = wantsSignals = !wantsSignals);
// The second half of a double click on Start lands here, and is not meant to stop.
byId("overlay").onclick = ({ detail }) => detail > 1 || stop();
byId("cues").href = `/cues${location.search}`;
