// Asks, and throws the bytes away until the last frame: what the server and the loopback alone cost.
const { port } = new URL(process.argv[2]);
const HANDSHAKE = [
  "GET /ws HTTP/1.1",
  "Host: 127.0.0.1",
  "Connection: Upgrade",
  "Upgrade: websocket",
  "Sec-WebSocket-Version: 13",
  `Sec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}`,
];
const ASK = Buffer.from('{"op_type":"user_input"}');

const socket = require("node:net").connect(port, "127.0.0.1");
socket.write(`${HANDSHAKE.join("\r\n")}\r\n\r\n`);
// One final text frame, masked with zeros.
socket.once("data", () => socket.write(Buffer.concat([Buffer.from([0x81, 0x80 | ASK.length, 0, 0, 0, 0]), ASK])));
let tail = "";
socket.on("data", (bytes) => {
  tail = (tail + bytes.subarray(-20)).slice(-20);
  if (tail.endsWith('"complete":true}')) process.exit();
});
