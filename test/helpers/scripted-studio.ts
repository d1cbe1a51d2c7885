import { once } from "node:events";
import { createServer } from "node:http";
import { onTestFinished } from "vitest";
import { WebSocketServer } from "ws";

export function jwt(claims) {
  const payload = typeof claims === "string" ? claims : JSON.stringify(claims);
  const [header, body] = ['{"alg":"HS256"}', payload].map((part) => Buffer.from(part).toString("base64url"));
  return `${header}.${body}.c2lnbmF0dXJlLW9mLXRoZS10ZXN0LXRva2Vu`;
}

export const TOKEN = jwt({ userId: 7, accountId: 8, userName: "tester" });

/** An agent's reply that ends in a report. */
export function reporting(report) {
  return `Here is the outcome.\n\n\`\`\`json\n${JSON.stringify(report)}\n\`\`\``;
}

/**
 * A Studio on loopback that does what a test scripts.
 * `onInput`, `onStop`, `onDecision` and `onCreate` get `{ frame, socket, send(op_type, fields), answer(text) }`.
 * `routes` maps a REST path to `(body, request, response) => reply`; other paths are 404.
 */
export async function scriptedStudio({ routes = {}, server = createServer(), socketOptions, ...script } = {}) {
  const seen = { frames: [], calls: [], urls: [] };
  const handlers = {
    create_conversation:
      script.onCreate ?? (({ send }) => send("conversation_created", { content: '{"conversation_id":"conv-1"}' })),
    user_input: script.onInput ?? (({ answer }) => answer("fine")),
    stop: script.onStop,
    interrupt_decision: script.onDecision,
  };

  server.on("request", async (request, response) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const { pathname: path } = new URL(request.url, "http://localhost");
    const body = text ? JSON.parse(text) : undefined;
    seen.calls.push({ path, body, text, headers: request.headers });
    if (!routes[path]) return void response.writeHead(404).end("not found");
    const reply = await routes[path](body, request, response);
    if (reply !== undefined) response.end(typeof reply === "string" ? reply : JSON.stringify(reply));
  });

  const sockets = new WebSocketServer({ server, ...socketOptions });
  sockets.on("connection", (socket, request) => {
    seen.urls.push(request.url);
    socket.on("error", () => {});
    socket.on("message", (data) => {
      const frame = JSON.parse(data);
      seen.frames.push(frame);
      const { request_id, conversation_id } = frame;
      const send = (op_type, fields) =>
        socket.send(JSON.stringify({ op_type, request_id, conversation_id, ...fields }));
      const answer = (content) => {
        send("agent_message", { content, complete: true });
        send("end", { complete: true });
      };
      handlers[frame.op_type]?.({ frame, socket, send, answer });
    });
    script.onConnect?.(socket, seen.urls.length);
  });

  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
    server.closeAllConnections();
    server.close();
  });

  const { port } = server.address();
  return {
    ...seen,
    port,
    sent: (opType) => seen.frames.filter((frame) => frame.op_type === opType),
    env: {
      CZ_AGENT_WS_URL: `ws://127.0.0.1:${port}/ws`,
      CZ_AGENT_TOKEN: TOKEN,
      CZ_INSTANCE_ID: "9",
      CZ_INSTANCE_NAME: "demo",
      CZ_PROJECT_ID: "10",
      CZ_WORKSPACE: "main",
    },
  };
}
