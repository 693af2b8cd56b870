// The participant's screen. It fills a page of its own, or lies over the operator's.

import { connect } from "../link.js";
import { byId, setChildren, setText } from "../page.js";
import { buildCue, buildMessage, cueOf, isTrial, phrase, screen } from "./cue.js";
import { clearGauges, showCommand, showGauges, showLevels } from "./gauges.js";
import { garden, scene, sceneHandlers, showScene } from "./scene.js";
import { drawAndStamp, startPinging, takePong } from "./timing.js";
import { say, sayStep } from "./voice.js";

const LAYOUT = `
  <h1 class="unseen">rtbci</h1>
  <div id="stage" aria-live="polite"></div>
  <ul class="gauges" id="gauges" hidden></ul>
  <div class="corner">
    <button class="escape"><span id="stop-word"></span> <kbd>Esc</kbd></button>
    <span class="armed-tag" id="armed-tag" hidden></span>
  </div>
  <progress class="journey" id="journey" hidden></progress>
  <footer><span id="note"></span><span id="translation-note"></span><button class="small" id="fullscreen" hidden></button></footer>`;

let phase = null;
let step = {};

/** Builds the screen in `root` and keeps it current. Like `connect`, it calls `handlers` and returns a sender. */
export function connectScreen(root, view, handlers = {}) {
  root.innerHTML = LAYOUT;
  root.dir = "auto";
  byId("gauges").after(scene, garden);
  const own = {
    ...sceneHandlers,
    pong: takePong,
    state: (state) => showState(root, state),
    step: (next) => drawAndStamp(() => showStep(next), (time) => send("drawn", { serial: next.serial, time })),
    // Browsers let only a page that was clicked make a sound. That is the operator's, wherever the cues are.
    shown: ({ step: shown }) => sayStep(shown),
    // Beside a console there are no cues of ours, and the decoder's own messages fill the gauges.
    status: showStatus,
    decision: showLevels,
    command: ({ action, label }) => showCommand(action === "release" ? null : label),
    gone: () => showLoss(),
    offline: () => showLoss(screen.words.not_connected),
  };
  const both = Object.keys({ ...own, ...handlers }).map((type) => [type, (message) => [own, handlers].forEach((of) => of[type]?.(message))]);
  const send = connect(view, Object.fromEntries(both));
  startPinging(send);
  document.addEventListener("visibilitychange", () => document.hidden && send("hidden"));
  offerStop(root.querySelector(".escape"), () => send("pause"));
  keepAwake();
  return send;
}

/** Esc and Space stop, on whichever page is in front. In full screen, Esc reaches a page only as the end of it. */
function offerStop(button, stop) {
  const isActive = () => ["running", "free"].includes(phase);
  button.onclick = stop;
  addEventListener("keydown", (event) => {
    if (event.key !== "Escape" && !(event.key === " " && isActive())) return;
    event.preventDefault();
    stop();
  });
  document.addEventListener("fullscreenchange", () => !document.fullscreenElement && isActive() && stop());
}

/** A participant does not touch the keyboard, so the screen would go to sleep. */
function keepAwake() {
  const request = () => navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", request);
  request();
}

function showState(root, state) {
  const { words } = Object.assign(screen, state.screen);
  const isNewPhase = phase !== state.phase;
  phase = state.phase;
  root.lang = screen.language;
  Object.assign(root.dataset, { scene: screen.scene, goodSide: screen.goodSide });
  setText("stop-word", words.stop);
  setText("fullscreen", words.full_screen);
  setText("translation-note", words.translation_note);
  setText("armed-tag", words.device_on);
  byId("journey").ariaLabel = words.progress;
  if (phase === "free") return;
  byId("armed-tag").hidden = !(state.decoder?.armed && ["listening", "port"].includes(state.device.presence));
  showJourney(state.display && state.progress);
  showScene(state);
  if (!state.display) showMessage(...messageFor(state));
  if (isNewPhase && ["paused", "ready", "summary"].includes(phase)) say(messageFor(state).join(". ").replace("★", ""));
}

function messageFor({ runs = [], kind, totals }) {
  const { words } = screen;
  const last = runs.at(-1);
  const score = (figures) => `★ ${phrase("score", figures)}`;
  if (phase === "summary" && kind === "recording") return [words.run_ended, words.thank_you];
  if (phase === "summary") return [words.all_for_today, totals?.attempts ? score(totals) : words.thank_you];
  if (phase === "paused") return [words.paused, words.move_and_blink];
  if (phase === "running") return [words.one_moment, words.other_window];
  if (phase === "learning") return [words.run_ended, words.move_and_blink];
  if (phase === "ready" && last?.kind === "feedback") return [words.take_a_rest, phrase("new_leaves", { count: last.leaves })];
  if (phase === "ready" && last?.attempts) return [praise(last) || words.take_a_rest, score(last)];
  if (phase === "ready" && last) return [words.take_a_rest, words.move_and_blink];
  return [words.starting_soon, words.sit_comfortably];
}

/** Hits are praised only where they were many, and clearly more common than false starts. Effort always is. */
function praise({ hits, attempts, catches, catch_trials: catchTrials }) {
  const lead = hits / attempts - (catchTrials ? catches / catchTrials : 0);
  return lead >= 0.5 ? screen.words.well_done : screen.words.good_effort;
}

function showStep(next) {
  step = next;
  setChildren("stage", [step], () => (step.kind === "feedback" ? [] : buildCue(step)));
  sceneHandlers.step(step);
}

function showMessage(...lines) {
  setChildren("stage", [lines], () => buildMessage(...lines));
}

/** The bar stands still during a trial, where its movement would draw the eyes. */
function showJourney(progress) {
  byId("journey").hidden = !progress;
  if (progress && !isTrial(step.kind)) byId("journey").value = 1 - progress.left / progress.seconds;
}

function showStatus(status) {
  showGauges(status);
  if (status.state === "running") showMessage(cueOf(status.cue)?.prompt ?? status.cue ?? "");
  else showLoss();
  byId("armed-tag").hidden = !status.armed || status.device?.listening === false;
  setText("note", status.armed ? "" : screen.words.device_off);
}

function showLoss(title) {
  byId("armed-tag").hidden = true;
  showScene(null);
  say("");
  showJourney(null);
  clearGauges();
  setText("note", "");
  if (phase !== "summary") showMessage(title || screen.words.one_moment, phase === "free" ? "" : screen.words.you_can_relax);
}
