// Real sockets on loopback, for what a mock cannot show.
import { once } from "node:events";
import { createServer } from "node:http";
import { PassThrough } from "node:stream";
import { expect, onTestFinished, test, vi } from "vitest";
import { sessionFor } from "../../src/agent/session-for.ts";
import { runTurn } from "../../src/agent/turn/run-turn.ts";
import { JsonlProxy } from "../../src/proxy/proxy.ts";
import { readTuning } from "../../src/settings/tuning.ts";
import { until } from "../helpers/commands.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

function sessionWith({ port }, variables = {}) {
  let logins = 1;
  const access = {
    get socketUrl() {
      return new URL(`ws://127.0.0.1:${port}/ws?login=${logins}`);
    },
    get identity() {
      return { user_id: "7", tenant_id: "8", instance_id: "9", token: `login-${logins}` };
    },
    renew: async () => ++logins > 0,
  };
  const session = sessionFor(access, readTuning({ CZ_CONVERSATION_ID: "c1", ...variables }, false), {});
  onTestFinished(() => session.close());
  return session;
}

const ask = (session) =>
  runTurn(
    session,
    { requestId: "r1", opening: { text: "go" }, policy: () => "approve" },
    { signal: new AbortController().signal },
  );

test("frames in one packet with a new handshake are heard, and can be replied to", async () => {
  const frame = (op_type, fields) => JSON.stringify({ op_type, request_id: "r1", ...fields });
  const studio = await scriptedStudio({
    server: createServer().on("upgrade", (_, socket) => {
      socket.cork();
      setImmediate(() => socket.uncork());
    }),
    onInput: ({ socket }) => socket.send(frame("agent_message", { delta: "The table was " }), () => socket.terminate()),
    onConnect(socket, count) {
      if (count === 1) return;
      socket.send(frame("agent_message", { delta: "NOT " }));
      socket.send(frame("interrupt_request"));
    },
    onDecision({ send }) {
      send("agent_message", { delta: "created." });
      send("end");
    },
  });
  expect(await ask(sessionWith(studio))).toMatchObject({ content: "The table was NOT created.", failure: undefined });
});

test.each([
  ["is waited for by default", {}, 1],
  ["counts as dropped when a heartbeat is set", { CZ_HEARTBEAT_SECONDS: "10" }, 2],
])("a server that reads nothing for 35 s %s", async (_, variables, connections) => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const events = new PassThrough();
  const studio = await scriptedStudio({
    socketOptions: { autoPong: false },
    onInput: (peer) => events.emit("input", peer),
    onConnect: (socket, count) => count > 1 && socket.send('{"op_type":"end","request_id":"r1","content":"late"}'),
  });
  const turn = ask(sessionWith(studio, variables));
  const [peer] = await once(events, "input");
  vi.advanceTimersByTime(35_000);
  peer.answer("late");
  expect([(await turn).content, studio.urls.length]).toEqual(["late", connections]);
});

test("after 'token expired' on the proxy's open socket that turn fails, and the next has logged in again", async () => {
  const studio = await scriptedStudio({
    onInput: ({ frame, send, answer }) =>
      frame.identity.token === "login-1" ? send("error", { content: "token expired", complete: true }) : answer("fine"),
  });
  const events = [];
  const sink = { write: (event) => events.push(event) > 0 };
  const input = new PassThrough();
  const served = new JsonlProxy({ session: sessionWith(studio), sink, warnings: [] }).serve(input);
  const line = (request_id) => `${JSON.stringify({ version: "v1", op: "user_input", request_id, user_input: "go" })}\n`;
  input.write(line("r1"));
  await until(() => expect(events).toHaveLength(1));
  input.end(line("r2"));
  await served;
  expect(events).toMatchObject([{ error: { message: "token expired", delivery: "sent" } }, { content: "fine" }]);
  expect([studio.urls, studio.sent("user_input").length]).toEqual([["/ws?login=1", "/ws?login=2"], 2]);
});
