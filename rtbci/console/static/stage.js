// Drawing cues, and telling rtbci when each was drawn, on the LSL clock.

import { connect } from "./link.js";
import { byId, element, graphic, keepAwake } from "./page.js";

export const FAREWELL_MS = 2500;
const PING_MS = 200;
const PINGS_KEPT = 25;
const SHAPES = {
  left: "M8 50 46 14V36H92V64H46V86Z",
  right: "M92 50 54 14V36H8V64H54V86Z",
  feet: "M50 92 14 54H36V8H64V54H86Z",
  other: "M50 18a32 32 0 1 0 0 64a32 32 0 1 0 0-64Z",
  relax: "M28 28H72V72H28Z",
  cross: "M38 50H62M50 38V62",
};

/** Like connect, for a page that may be asked to show the cues. */
export function connectStage(view, handlers) {
  let pings = [];
  const send = connect(view, {
    ...handlers,
    pong({ sent, lsl }) {
      const now = performance.now();
      pings = [...pings.slice(1 - PINGS_KEPT), { trip: now - sent, offset: lsl - (sent + now) / 2000 }];
    },
    step(step) {
      requestAnimationFrame(() => {
        drawStep(step);
        handlers.step?.(step);
        afterPaint(() => send("drawn", { serial: step.serial, time: lslTime() }));
      });
    },
  });

  /** The quickest round trip gives the best estimate of the offset, as in NTP. */
  function lslTime() {
    const best = pings.reduce((a, b) => (b.trip < a.trip ? b : a), { trip: Infinity, offset: 1e12 });
    return performance.now() / 1000 + best.offset;
  }

  setInterval(() => send("ping", { sent: performance.now() }), PING_MS);
  document.addEventListener("visibilitychange", () => document.hidden && send("hidden"));
  keepAwake();
  return send;
}

/** Esc and Space stop, on whichever page is in front. In full screen the browser keeps Esc for itself. */
export function stopOnKeys(running, stop) {
  addEventListener("keydown", (event) => {
    if (event.key !== "Escape" && !(event.key === " " && running())) return;
    event.preventDefault();
    stop();
  });
  document.addEventListener("fullscreenchange", () => document.fullscreenElement || (running() && stop()));
}

/** A message posted from a frame's callback is handled once that frame has been painted. */
function afterPaint(callback) {
  const { port1, port2 } = new MessageChannel();
  port1.onmessage = () => {
    callback();
    port1.close();
  };
  port2.postMessage(null);
}

function drawStep(step) {
  byId("stage").replaceChildren(...(step.kind === "feedback" ? [] : [buildCue(step)]));
}

export function buildCue({ kind, label, prompt }) {
  const named = ["left", "right", "feet"].find((name) => label?.toLowerCase().includes(name));
  const cue = element("div", "", `cue ${kind}`);
  const above = kind === "instruction" ? "Get ready" : "";
  const inTrial = ["instruction", "task", "catch"].includes(kind);
  const below = inTrial ? element("p", prompt ?? "Stay relaxed", "prompt") : element("p", kind === "rest" ? "" : "Relax and keep still");
  const outline = label ? (named ?? "other") : inTrial ? "relax" : "cross";
  cue.append(element("p", above), shape(SHAPES[outline]), below);
  return cue;
}

function shape(outline) {
  return graphic("svg", { viewBox: "0 0 100 100" }, graphic("path", { d: outline }));
}

export function drawMessage(title, detail = "") {
  if (byId("stage").textContent === title + detail) return;
  const message = element("div", "", "cue message");
  message.append(element("p", title, "prompt"), element("p", detail));
  byId("stage").replaceChildren(message);
}
