// The operator's view of a recording or a visit. It shows the participant's too, unless a second screen does.

import { byId, clock, element, enterFullScreen, isFaulty, setBanner, setChildren, setText } from "../page.js";
import { FAREWELL_MS, connectScreen, prepareTone } from "../participant/screen.js";
import { showCap } from "./cap.js";
import { earlierVisits, showBriefing, showFigures, showRuns } from "./results.js";
import { headline, minutes, wordsForChoice } from "./words.js";

// The second half of a double click must not land on the button that takes the first one's place.
const SETTLE_MS = 600;
const STAGES = { recording: ["Recording"], training: ["Calibration", "Training"], feedback: ["Baseline", "Feedback"] };
let state = null;
let changedAt = 0;

const send = connectScreen(byId("overlay"), "operator", {
  state: show,
  offline() {
    if (state?.phase === "summary") return;
    showOverlay(false);
    setBanner("bad", "Not connected", state?.visit ? "If the session has ended, so has its decoder. What it recorded is kept, and the same command goes on from here." : "rtbci does not answer. What it recorded is kept. See the terminal.");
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
  const notices = [phase === "paused" ? null : state.notice, ...(phase === "summary" ? [] : (decoder?.notes ?? []))];
  setChildren("notices", notices.filter(Boolean), (text) => element("li", text));

  const live = ["cap", "running", "paused"].includes(phase);
  const inBlock = running?.kind === "training";
  const briefing = !live && !state.blocks && phase !== "summary";
  byId("cap").hidden = !live;
  byId("cap").classList.remove("stale");
  byId("briefing").hidden = !briefing;
  byId("results").hidden = live || briefing || !state.visit;
  byId("figures").hidden = live ? !inBlock : byId("results").hidden;
  byId("next-card").hidden = phase !== "summary" || !state.next;
  setText("next", state.next ?? "");
  showCap(state);
  if (briefing) showBriefing(state);
  if (state.visit) showRuns(state);
  if (state.visit) showFigures(kind, live && inBlock ? running : state.totals);
  showProgress();
  showFacts();

  // On one screen, the participant is told of the end before the operator's view returns.
  const farewell = !byId("overlay").hidden && phase !== "paused" && !state.display && performance.now() - changedAt < FAREWELL_MS;
  showOverlay(state.display || farewell);
}

function showBar() {
  const { phase, kind, hasModel, running, decoder, choices } = state;
  const training = running ? running.kind === kind : hasModel && (!choices.length || ["block", "end"].includes(choices[0][0]));
  const names = ["Cap", ...STAGES[kind], "Summary"];
  const at = { cap: 0, summary: names.length - 1 }[phase] ?? (training ? STAGES[kind].length : 1);
  setChildren("steps", names.map((name, i) => [name, i === at]), ([name, current]) => {
    return Object.assign(element("li", name), { ariaCurrent: current ? "step" : null });
  });
  setText("visit", state.visit ? `Visit ${state.visit}` : "One run");
  byId("simulated").hidden = !state.simulated;
  byId("device").hidden = kind !== "training";
  byId("device").classList.toggle("armed", Boolean(decoder?.armed));
  setText("device", decoder?.armed ? "Device armed" : "Device disarmed");
  byId("cues").hidden = phase === "summary" || !state.plan;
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
  const history = phase === "summary" && state.visit ? earlierVisits(state) : [];
  const contacts = signals.flatMap((signal) => signal.contacts);
  const faulty = contacts.filter((contact) => isFaulty(contact.state)).length;
  const facts = [
    [state.visit ? "Folder" : "File", state.name],
    ...signals.map(({ role, name, rate }) => (role ? [role, `${name}, ${+rate.toFixed(2)} Hz`] : ["Recorded too", name])),
    ...(kind === "feedback" ? [] : [["Cues", plan?.classes.join(", ") ?? "from another program"]]),
    ...(contacts.length ? [["Cap", faulty ? `✕ ${faulty} to check` : "good"]] : []),
  ];
  // Both depend on what is connected.
  if (signals.length && plan?.block) facts.push(["Blocks", `${plan.blocks} × ${minutes(plan.block.seconds)}`]);
  if (signals.length && kind === "training") facts.push(["Device at", decoder.address]);
  setText("facts-title", history.length ? "Earlier visits" : state.visit ? "This visit" : "This run");
  setChildren("facts", history.length ? history : facts, ([name, value]) => [element("dt", name), element("dd", value)]);
}

function showOverlay(shown) {
  if (shown === !byId("overlay").hidden) return;
  byId("overlay").hidden = !shown;
  byId("desk").hidden = shown;
  if (shown) return;
  if (document.fullscreenElement) document.exitFullscreen();
}

byId("stop").onclick = byId("overlay").onclick = stop;
byId("cues").href = `/cues${location.search}`;
addEventListener("keydown", (event) => event.repeat && event.key !== "Tab" && event.preventDefault());
