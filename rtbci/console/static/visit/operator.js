// The operator's view of a visit. It shows the participant's too, unless a second screen does.

import { byId, clock, element, enterFullScreen, isFaulty, setBanner, setChildren, setText } from "../page.js";
import { FAREWELL_MS, connectStage, drawMessage, stopOnKeys } from "../stage.js";
import { showCap } from "./cap.js";
import { earlierVisits, showBriefing, showFigures, showRuns } from "./results.js";
import { sceneHandlers, showScene } from "./scene.js";
import { prepareTone, sound } from "./tone.js";
import { headline, minutes, wordsForChoice, wordsForParticipant } from "./words.js";

// The second half of a double click must not land on the button that takes the first one's place.
const SETTLE_MS = 600;
let state = null;
let changedAt = 0;

const send = connectStage("operator", {
  ...sceneHandlers,
  state: show,
  feedback(message) {
    sceneHandlers.feedback(message);
    sound(message.reward);
  },
  offline() {
    if (state?.phase === "summary") return;
    showScene(null);
    showOverlay(false);
    setBanner("bad", "Not connected", "If the session has ended, so has its decoder. What it recorded is kept, and the same command goes on from here.");
    for (const id of ["advised", "others"]) setChildren(id, [], choiceButton);
    for (const id of ["device", "progress-card"]) byId(id).hidden = true;
    byId("cap").classList.add("stale");
  },
});
const stop = () => send("pause");

function show(latest) {
  if (latest.phase !== state?.phase) changedAt = performance.now();
  state = latest;
  const { phase, kind, running, decoder } = state;
  setBanner(...headline(state));
  showBar();
  const buttons = state.choices.map(([choice, possible], i) => [choice, possible, !i, ...wordsForChoice(choice, state)]);
  setChildren("advised", buttons.slice(0, 1), choiceButton);
  setChildren("others", buttons.slice(1), choiceButton);
  const notices = [phase === "paused" ? null : state.notice, ...(phase === "summary" ? [] : decoder.notes)];
  setChildren("notices", notices.filter(Boolean), (text) => element("li", text));

  const live = ["cap", "running", "paused"].includes(phase);
  const inBlock = running?.kind === "training";
  const briefing = !live && !state.blocks && phase !== "summary";
  byId("cap").hidden = !live;
  byId("cap").classList.remove("stale");
  byId("briefing").hidden = !briefing;
  byId("results").hidden = live || briefing;
  byId("figures").hidden = live ? !inBlock : briefing;
  showCap(state);
  showBriefing(state);
  showRuns(state);
  showFigures(kind, live && inBlock ? running : state.totals);
  showProgress();
  showFacts();
  showScene(state);
  if (phase !== "running") sound(false);

  // On one screen, the participant is told of the end before the operator's view returns.
  const farewell = !byId("overlay").hidden && phase !== "paused" && !state.display && performance.now() - changedAt < FAREWELL_MS;
  if (farewell) drawMessage(...wordsForParticipant({ ...state, phase: "learning" }));
  showOverlay(state.display || farewell);
}

function showBar() {
  const { phase, kind, hasModel, running, decoder, choices } = state;
  const training = running ? running.kind === kind : hasModel && (!choices.length || ["block", "end"].includes(choices[0][0]));
  const at = { cap: 0, summary: 3 }[phase] ?? (training ? 2 : 1);
  const names = ["Cap", ...(kind === "feedback" ? ["Baseline", "Feedback"] : ["Calibration", "Training"]), "Summary"];
  setChildren("steps", names.map((name, i) => [name, i === at]), ([name, current]) => {
    return Object.assign(element("li", name), { ariaCurrent: current ? "step" : null });
  });
  setText("visit", `Visit ${state.visit}`);
  byId("simulated").hidden = !state.simulated;
  byId("device").hidden = kind !== "training";
  byId("device").classList.toggle("armed", decoder.armed);
  setText("device", decoder.armed ? "Device armed" : "Device disarmed");
  byId("cues").hidden = phase === "summary";
  setText("cues", state.secondScreen ? "The participant has a second screen" : "Open the participant's screen");
}

function choiceButton([choice, possible, advised, title, note]) {
  const button = Object.assign(element("button", title, advised ? "large solid" : ""), { id: choice, disabled: !possible });
  if (note) button.append(element("small", note));
  button.onclick = ({ detail: clicks }) => {
    if (clicks > 1 && performance.now() - changedAt < SETTLE_MS) return;
    if (choice === "afresh" && state.phase === "cap" && !confirm("Drop the model, and calibrate with all electrodes?")) return;
    if (["prepare", "block", "resume"].includes(choice) && !state.secondScreen) enterFullScreen();
    if (state.kind === "feedback") prepareTone();
    send("choose", { choice });
  };
  return button;
}

function showProgress() {
  const { phase, progress, learned } = state;
  const learning = phase === "learning";
  byId("progress-card").hidden = !learning && !progress;
  if (!learning && !progress) return;
  setText("trial", learning ? `${Math.round(100 * learned)}%` : progress.trials ? `${progress.done} of ${progress.trials}` : clock(progress.left));
  setText("left", learning ? "training the model" : progress.trials ? `${clock(progress.left)} left` : "left");
  byId("progress").value = learning ? learned : 1 - progress.left / progress.seconds;
}

function showFacts() {
  const { phase, plan, signals, decoder, kind } = state;
  const history = phase === "summary" ? earlierVisits(state) : [];
  const contacts = signals.flatMap((signal) => signal.contacts);
  const faulty = contacts.filter((contact) => isFaulty(contact.state)).length;
  const facts = [
    ["Folder", state.folder],
    ...signals.map(({ role, name, rate }) => [role, `${name}, ${+rate.toFixed(2)} Hz`]),
    ...(contacts.length ? [["Cap", faulty ? `✕ ${faulty} to check` : "good"]] : []),
  ];
  // Both depend on what is connected.
  if (signals.length) facts.push(["Blocks", `${plan.blocks} × ${minutes(plan.block.seconds)}`]);
  if (signals.length && kind === "training") facts.push(["Device at", decoder.address]);
  setText("facts-title", history.length ? "Earlier visits" : "This visit");
  setChildren("facts", history.length ? history : facts, ([name, value]) => [element("dt", name), element("dd", value)]);
}

function showOverlay(shown) {
  if (shown === !byId("overlay").hidden) return;
  byId("overlay").hidden = !shown;
  byId("desk").hidden = shown;
  if (shown) return;
  byId("stage").replaceChildren();
  if (document.fullscreenElement) document.exitFullscreen();
}

byId("stop").onclick = byId("overlay").onclick = stop;
byId("cues").href = `/cues${location.search}`;
addEventListener("keydown", (event) => event.repeat && event.key !== "Tab" && event.preventDefault());
stopOnKeys(() => state?.phase === "running", stop);
