// The operator's view of a recording. It shows the cues too, unless a second screen does.

import { REMEDIES, byId, channelChip, clock, element, enterFullScreen, isFaulty, setBanner, setChildren, setText } from "./page.js";
import { FAREWELL_MS, connectStage, drawMessage, stopOnKeys } from "./stage.js";

const STEP_NAMES = { baseline: "Baseline", instruction: "Get ready", task: "Task", catch: "Catch trial", rest: "Rest", resume: "Rest" };
let state = null;

const send = connectStage("record", {
  state: show,
  offline() {
    if (state?.phase === "finished") return;
    showCuesHere(false);
    setBanner("bad", "Not connected", "rtbci record does not answer. What it recorded is kept; see the terminal.");
    byId("go").disabled = byId("end").hidden = true;
    byId("streams").classList.add("stale");
  },
});

function show(latest) {
  state = latest;
  const { phase, protocol, problem } = state;
  const running = phase === "running";
  setBanner(...headline(state));
  setText("go", running ? (protocol ? "Pause" : "End") : { ready: "Start", paused: "Resume", finished: "Done" }[phase]);
  byId("go").disabled = phase === "finished" || (!running && Boolean(problem));
  byId("go").classList.toggle("solid", !running);
  byId("end").hidden = phase !== "paused";
  byId("cues").hidden = !protocol || phase === "finished";
  setText("cues", state.secondScreen ? "The cues are on a second screen" : "Show the cues on a second screen");
  byId("next-card").hidden = !state.next;
  setText("next", state.next ?? "");
  byId("streams").classList.toggle("stale", phase === "finished");
  setChildren("streams", state.streams, streamSection);
  setChildren("facts", facts(state), ([name, value]) => [element("dt", name), element("dd", value)]);
  showProgress(state.progress);
  // On one screen, the participant is told of the end before the operator's view returns.
  if (phase === "finished" && !byId("overlay").hidden) {
    drawMessage("The run has ended", "Thank you. You can move and blink.");
    setTimeout(() => showCuesHere(false), FAREWELL_MS);
  } else showCuesHere(state.display);
}

function headline({ phase, problem, notice, progress, streams, elapsed, file, next }) {
  if (phase === "finished") {
    if (problem) return ["bad", "Ended early", problem];
    return next ? ["good", "Saved", `The recording is in ${file}.`] : ["idle", "Ended", "Nothing was recorded."];
  }
  if (phase === "paused") {
    const cause = problem ?? notice;
    return [cause ? "bad" : "idle", "Paused", cause ?? "A trial that was cut short will come again."];
  }
  if (phase === "running") {
    if (problem) return ["bad", "Signal lost", problem];
    const step = progress?.step;
    return ["good", "Recording", step ? [STEP_NAMES[step.kind], step.label].filter(Boolean).join(": ") : clock(elapsed)];
  }
  if (problem ?? notice) return [problem?.startsWith("Looking") ? "idle" : "bad", "Not ready", problem ?? notice];
  const contacts = streams.flatMap((stream) => stream.contacts);
  const faults = contacts.map((contact) => contact.state).filter(isFaulty);
  const [faulty, remedies] = [faults.length, [...new Set(faults)].slice(0, 2).map((fault) => REMEDIES[fault])];
  if (faulty) return ["bad", `Check ${faulty} channel${faulty > 1 ? "s" : ""}`, `${remedies.join(" ")} Or start anyway.`];
  if (!contacts.length || contacts.some((contact) => contact.state === "measuring")) {
    return ["idle", "Measuring", "Ask the participant to sit still for a few seconds."];
  }
  return ["good", "Ready", "Every channel looks good. During the cues, Space pauses."];
}

function streamSection({ name, host, rate, role, flowing, contacts }) {
  const section = element("div");
  const heading = element("div", "", "heading");
  const about = !role ? "recorded too" : flowing ? `${+rate.toFixed(2)} Hz` : "no samples";
  heading.append(element("h2", role ? `${role} · ${name}` : name), element("span", `${about} · ${host}`, "quiet"));
  const tiles = element("ul", "", "chips tiles");
  tiles.append(...contacts.map(channelChip));
  section.append(heading, tiles);
  return section;
}

function facts({ file, protocol }) {
  const name = ["File", file.split(/[\\/]/).at(-1)];
  if (!protocol) return [name, ["Cues", "from another program"]];
  const { classes, trials, catches, seconds, baseline, instruction, task, rest, rest_jitter: jitter } = protocol;
  return [
    name,
    ["Classes", classes.join(", ")],
    ["Trials", catches ? `${trials}, and ${catches} to stay relaxed` : `${trials}`],
    ["Baseline", `${baseline} s at each end`],
    ["Instruction", `${instruction} s`],
    ["Task", `${task} s`],
    ["Rest", jitter ? `${rest} to ${+(rest + jitter).toFixed(2)} s` : `${rest} s`],
    ["Length", `about ${Math.ceil(seconds / 60)} min`],
  ];
}

function showProgress(progress) {
  byId("progress-card").hidden = !progress;
  if (!progress) return;
  setText("trial", `${progress.done} of ${progress.trials}`);
  setText("left", state.phase === "finished" ? "trials" : `${clock(progress.left)} left`);
  byId("progress").value = 1 - progress.left / progress.seconds;
}

function showCuesHere(here) {
  if (here === !byId("overlay").hidden) return;
  byId("overlay").hidden = !here;
  byId("desk").hidden = here;
  if (here) return;
  byId("stage").replaceChildren();
  if (document.fullscreenElement) document.exitFullscreen();
  byId("go").focus();
}

byId("go").onclick = () => {
  if (state.phase === "running") return send(state.protocol ? "pause" : "end");
  if (!state.secondScreen) enterFullScreen();
  send("start");
};
byId("end").onclick = () => send("end");
byId("overlay").onclick = () => send("pause");
byId("cues").href = `/cues${location.search}`;
addEventListener("keydown", (event) => event.repeat && event.key !== "Tab" && event.preventDefault());
stopOnKeys(() => state?.phase === "running", () => send("pause"));
