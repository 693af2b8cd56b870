// A device in JavaScript that fails safe: node examples/subscriber.mjs [HOST:PORT] [--person-only]
//
// It needs no package, because it speaks the little of ZeroMQ's protocol (ZMTP 3.0) that a
// subscriber without keys needs. With the "zeromq" package, only onCommand() remains.
//
// You can rehearse with `rtbci play` or a simulator. With a patient at the device, add
// --person-only to refuse both.

import net from "node:net";
import { parseArgs } from "node:util";

const options = { "person-only": { type: "boolean" } };
const { values: given, positionals } = parseArgs({ options, allowPositionals: true });
const address = new URL(`tcp://${(positionals[0] ?? "127.0.0.1:5555").replace("tcp://", "")}`);
let moving = null;
let expiry;

function drive(movement) {
  if (movement !== moving) {
    console.log(movement === null ? "relax" : `move ${JSON.stringify(movement)}`);
  }
  moving = movement;
}

function onCommand(command, reply) {
  const seconds = Math.min(command.expires_in, command.expires_at - Date.now() / 1000);
  clearTimeout(expiry);
  const live = command.v === 1 && command.source === "live"; // a replay must move nothing
  const accepted = live && (!given["person-only"] || command.origin === "live");
  drive(accepted && seconds > 0 ? command.label : null);
  expiry = setTimeout(drive, Math.max(seconds, 0) * 1000, null);
  // This is optional: it tells the operator that the device moves.
  if (moving !== null && !command.acknowledged) reply(JSON.stringify({ acknowledge: command.seq }));
}

const [MORE, LONG, CONTROL] = [1, 2, 4];
const GREETING = Buffer.alloc(64);
GREETING.write("\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL", "latin1");
const frame = (flags, text) => Buffer.from([flags, text.length, ...Buffer.from(text, "latin1")]);

function connect() {
  const socket = net.connect(Number(address.port), address.hostname);
  let unread = Buffer.alloc(0);
  let greeted = false;
  socket.setKeepAlive(true, 2000); // or a restart of the other machine would go unnoticed
  socket.write(GREETING);
  const reply = (text) => socket.write(frame(0, text));
  socket.on("data", (data) => {
    unread = Buffer.concat([unread, data]);
    if (!greeted) {
      if (unread.length < GREETING.length) return;
      [unread, greeted] = [unread.subarray(GREETING.length), true];
      socket.write(frame(CONTROL, "\x05READY\x0bSocket-Type\0\0\0\x04XSUB"));
    }
    // No frame that matters here is shorter than the longest header, 9 bytes.
    while (unread.length >= 9) {
      const flags = unread[0];
      const start = flags & LONG ? 9 : 2;
      const end = start + (flags & LONG ? Number(unread.readBigUInt64BE(1)) : unread[1]);
      if (unread.length < end) return;
      if (flags & CONTROL) reply("\x01command"); // ready: subscribe to the topic
      else if (!(flags & MORE)) onCommand(JSON.parse(unread.subarray(start, end)), reply);
      unread = unread.subarray(end);
    }
  });
  socket.on("error", () => {}); // "close" follows
  socket.on("close", () => {
    drive(null);
    setTimeout(connect, 200);
  });
}

for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(name, () => {
    drive(null);
    process.exit();
  });
}
connect();
