import { once } from "node:events";
import { createServer } from "node:http";
import { WebSocketServer } from "ws";

const claims = Buffer.from('{"userId":1,"accountId":1}').toString("base64url");
const TOKEN = `eyJhbGciOiJub25lIn0.${claims}.YS1zaWduYXR1cmUtZm9yLXRoZS1iZW5jaG1hcms`;

export function variablesFor(port) {
  return { CZ_AGENT_WS_URL: `ws://127.0.0.1:${port}/ws?x-clickzetta-token=${TOKEN}`, CZ_INSTANCE_ID: "1" };
}

/** A loopback Studio that creates conversations, and hands each other frame to `onFrame(frame, socket)`. */
export async function serveStudio(onFrame, onConnect = () => {}, onRequest = notFound) {
  const http = createServer(onRequest).listen(0, "127.0.0.1");
  const server = new WebSocketServer({ server: http });
  // Whatever `onConnect(socket)` sends leaves in one packet with the handshake.
  server.on("headers", (_, { socket }) => {
    socket.cork();
    process.nextTick(() => socket.uncork());
  });
  server.on("connection", (socket) => {
    onConnect(socket);
    socket.on("error", () => {});
    socket.on("message", (data) => {
      const frame = JSON.parse(data);
      if (frame.op_type !== "create_conversation") return onFrame(frame, socket);
      socket.send(replyTo(frame, "conversation_created", { content: '{"conversation_id":"c"}' }));
    });
  });
  await once(http, "listening");
  return { port: http.address().port };
}

function notFound(_, response) {
  response.writeHead(404).end();
}

export function replyTo({ request_id, conversation_id }, op_type, fields) {
  return JSON.stringify({ op_type, request_id, conversation_id, ...fields });
}
