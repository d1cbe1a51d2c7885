// The least that any client must do for a turn: load ws, connect, ask, and join the text.
const WebSocket = require("ws");

const socket = new WebSocket(process.argv[2]);
let content = "";
socket.on("open", () => socket.send('{"op_type":"user_input"}'));
socket.on("message", (data) => {
  const frame = JSON.parse(data);
  content = frame.content ?? content + (frame.delta ?? "");
  if (frame.op_type !== "end") return;
  console.log(JSON.stringify({ content: content.trim() }));
  process.exit();
});
