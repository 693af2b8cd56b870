// A device in JavaScript that fails safe: node examples/subscriber.mjs [HOST:PORT]
//
// It needs no package, because it speaks the little of ZeroMQ's protocol (ZMTP 3.0) that a
// subscriber without keys needs. With the "zeromq" package, only onCommand() remains.

import net from "node:net";

const address = new URL(`tcp://${(process.argv[2] ?? "127.0.0.1:5555").replace("tcp://", "")}`);
let moving = null;
let expiry;

function drive(movement) {
  if (movement !== moving) {
    console.log(movement === null ? "relax" : `move ${JSON.stringify(movement)}`);
  }
  moving = movement;
}

function onCommand(command) {
  const seconds = Math.min(command.expires_in, command.expires_at - Date.now() / 1000);
  clearTimeout(expiry);
  const live = command.v === 1 && command.source === "live"; // a replay must move nothing
  drive(live && seconds > 0 ? command.label : null);
  expiry = setTimeout(drive, Math.max(seconds, 0) * 1000, null);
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
  socket.on("data", (data) => {
    unread = Buffer.concat([unread, data]);
    if (!greeted) {
      if (unread.length < GREETING.length) return;
      [unread, greeted] = [unread.subarray(GREETING.length), true];
      socket.write(frame(CONTROL, "\x05READY\x0bSocket-Type\0\0\0\x03SUB"));
    }
    // No frame that matters here is shorter than the longest header, 9 bytes.
    while (unread.length >= 9) {
      const flags = unread[0];
      const start = flags & LONG ? 9 : 2;
      const end = start + (flags & LONG ? Number(unread.readBigUInt64BE(1)) : unread[1]);
      if (unread.length < end) return;
      if (flags & CONTROL) socket.write(frame(0, "\x01command")); // ready: subscribe to the topic
      else if (!(flags & MORE)) onCommand(JSON.parse(unread.subarray(start, end)));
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
