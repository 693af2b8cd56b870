// Telling rtbci when a cue was drawn, on the LSL clock.

const PING_MS = 200;
const PINGS_KEPT = 25;
let pings = [];

export function startPinging(send) {
  setInterval(() => send("ping", { sent: performance.now() }), PING_MS);
}

export function takePong({ sent, lsl }) {
  const now = performance.now();
  pings = [...pings.slice(1 - PINGS_KEPT), { trip: now - sent, offset: lsl - (sent + now) / 2000 }];
}

/** Calls `draw` for the next frame, and `report` with the LSL time once that frame is painted. */
export function drawAndStamp(draw, report) {
  requestAnimationFrame(() => {
    draw();
    // A message that is posted from a frame's callback is handled after the frame has been painted.
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      report(lslTime());
      port1.close();
    };
    port2.postMessage(null);
  });
}

/** The quickest round trip gives the best estimate of the clocks' offset, as in NTP. */
function lslTime() {
  const best = pings.reduce((a, b) => (b.trip < a.trip ? b : a), { trip: Infinity, offset: 1e12 });
  return performance.now() / 1000 + best.offset;
}
