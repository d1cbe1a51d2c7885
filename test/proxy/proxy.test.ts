import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test, vi } from "vitest";
import { start, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { scriptedStudio, TOKEN } from "../helpers/scripted-studio.ts";
import { onTerminal } from "../helpers/terminal.ts";

// The proxy tunes V8 for a long life, which would slow the tests that share its process.
vi.mock("node:v8", () => ({ setFlagsFromString() {} }));

const line = (fields) => `${JSON.stringify({ version: "v1", ...fields })}\n`;
const input = (request_id, more = {}) => line({ op: "user_input", request_id, user_input: "hello", ...more });
const proxy = (env, stdin) => call("cz-agent-proxy", [], { env, stdin });

/** Sends r1, and `more` once the proxy has said something. */
const afterFirstEvent = (more) =>
  async function* (lines) {
    yield input("r1");
    await until(() => expect(lines()).toHaveLength(1));
    yield more;
  };

test("a final event has the ten keys, in order, and is the only line", async () => {
  const { stdout, code } = await proxy((await scriptedStudio()).env, input("r1"));
  expect(code).toBe(0);
  expect(stdout).toBe(
    '{"version":"v1","event":"assistant_final","request_id":"r1","conversation_id":"conv-1","op_type":"agent_message","delta":null,"content":"fine","complete":true,"metadata":{},"error":null}\n',
  );
});

test("identity that comes only on stdin creates the conversation", async () => {
  const studio = await scriptedStudio();
  const identity = { user_id: "u-1", tenant_id: 12.7, instance_id: "i-1", schema: "ods", other: "dropped" };
  await proxy(
    { CZ_AGENT_WS_URL: studio.env.CZ_AGENT_WS_URL },
    input("r1", { identity, metadata: { source: "me", mine: 1 } }),
  );
  const expected = {
    user_id: "u-1",
    tenant_id: "12",
    instance_id: "i-1",
    schema: "ods",
    session_id: "openclaw-session",
  };
  expect(studio.frames.map((frame) => frame.identity)).toEqual([expected, expected]);
  expect(studio.frames[1].metadata).toEqual({ source: "me", mine: 1, configs: [{ type: "text", value: "hello" }] });
});

test("each bad line gets one error, and the proxy lives on", async () => {
  const bad = [
    ["{oops\n", "unknown", "not valid JSON"],
    ["[1]\n", "unknown", "JSON object"],
    [`${"[".repeat(100_000)}${"]".repeat(100_000)}\n`, "unknown", "not valid JSON"],
    [`${"x".repeat(9 << 20)}\n`, "unknown", "8 MiB"],
    [input("a", { version: "v2" }), "a", "version"],
    [line({ op: "dance", request_id: "b" }), "b", "op"],
    [input(undefined), "unknown", "request_id"],
    [input("c", { user_input: "  " }), "c", "user_input"],
    [input("d", { metadata: [] }), "d", "metadata"],
    [input("e", { identity: "me" }), "e", "identity"],
    [line({ op: "stop", request_id: "f" }), "f", "NO_ACTIVE_REQUEST"],
  ];
  const { lines } = await proxy(
    (await scriptedStudio()).env,
    `${bad.map(([text]) => text).join("")}${input("r1")}${input("r2")}`,
  );
  expect(lines()).toMatchObject([
    ...[...bad, ["", "r2", "CONCURRENT_REQUEST_NOT_SUPPORTED"]].map(([, request_id, words]) => ({
      request_id,
      error: { code: "PROTOCOL_ERROR", message: expect.stringContaining(words) },
    })),
    { request_id: "r1", content: "fine" },
  ]);
});

test.each([
  ["no address", () => ({}), "PROTOCOL_ERROR"],
  [
    "a refusal",
    async () => (await scriptedStudio({ onCreate: ({ send }) => send("error", { complete: true }) })).env,
    "NETWORK_ERROR",
  ],
])("%s is one startup error, with stdin still open", async (_, env, code) => {
  const ended = await proxy(await env(), () => new PassThrough());
  expect(ended.code).toBe(1);
  expect(ended.lines()).toMatchObject([
    { event: "error", request_id: "startup", conversation_id: "startup", error: { code } },
  ]);
});

test("frames behind the closing one do not reach the next turn", async () => {
  const studio = await scriptedStudio({
    onInput({ send, answer, frame, socket }) {
      socket._socket.cork();
      answer(frame.request_id);
      send("agent_message", { delta: "stray" });
      send("error", { content: "stray", complete: true });
      socket._socket.uncork();
    },
  });
  const { lines } = await proxy(studio.env, afterFirstEvent(input("r2")));
  expect(lines().map(({ content }) => content)).toEqual(["r1", "r2"]);
});

test("deltas show progress and decisions, and hide a token that is split between them", async () => {
  const studio = await scriptedStudio({
    onInput: ({ send }) => {
      send("thinking", { delta: "hidden" });
      send("interrupt_request");
    },
    onDecision: ({ send }) => {
      for (const delta of ["see ", ...TOKEN, " here"]) send("agent_message", { delta });
      send("end");
    },
  });
  const events = (await proxy({ ...studio.env, CZ_EMIT_ASSISTANT_DELTAS: "YES" }, input("r1"))).lines();
  expect(events.slice(0, 2)).toMatchObject([
    { event: "assistant_delta", op_type: "thinking", delta: null, complete: false },
    {
      op_type: "interrupt_request",
      metadata: { auto_interrupt_decision: "approve", auto_interrupt_decision_count: 1 },
    },
  ]);
  expect(events.map(({ delta }) => delta ?? "").join("")).toBe("see *** here");
  expect(events.at(-1).content).toBe("see *** here");
});

test("a failed turn says that its partial text was masked", async () => {
  const studio = await scriptedStudio({
    onInput({ send }) {
      send("agent_message", { delta: `you sent ${TOKEN}` });
      send("error", { complete: true, metadata: { trace: "t1" } });
    },
  });
  expect((await proxy(studio.env, input("r1"))).lines()).toMatchObject([
    {
      error: { partial_content: "you sent ***" },
      metadata: { trace: "t1", warnings: [expect.stringContaining("masked")] },
    },
  ]);
});

test("a stop line closes the turn as stopped", async () => {
  const studio = await scriptedStudio({ onInput() {}, onStop: ({ send }) => send("end") });
  const { lines } = await proxy(studio.env, input("r1") + line({ op: "stop", request_id: "s1" }));
  expect(lines()).toMatchObject([
    { event: "assistant_final", request_id: "r1", content: null, metadata: { stopped: true } },
  ]);
});

describe("approvals", () => {
  const script = {
    onInput: ({ send }) =>
      send("interrupt_request", {
        metadata: { action_requests: [{ id: "a", name: "delete_task", args: { task_id: 1 } }] },
      }),
    onDecision: ({ answer, frame }) => answer(frame.interrupt_decisions[0].decision[0]),
  };

  test("ask emits an event and takes a decision line", async () => {
    const env = { ...(await scriptedStudio(script)).env, CZ_INTERRUPT_DECISION_MODE: "ask" };
    const decisions = ["other", "r1"].map((request_id) =>
      line({ op: "interrupt_decision", request_id, decision: "reject" }),
    );
    expect((await proxy(env, afterFirstEvent(decisions.join("")))).lines()).toMatchObject([
      {
        event: "interrupt_request",
        complete: false,
        metadata: { approvals: [{ tool: "delete_task", arguments: { task_id: 1 } }] },
      },
      { request_id: "other", error: { reason: "NO_PENDING_APPROVAL" } },
      { event: "assistant_final", content: "reject" },
    ]);
  });

  test.each(["off", "ask"])("%s with nobody to answer is an error", async (CZ_INTERRUPT_DECISION_MODE) => {
    const studio = await scriptedStudio(script);
    const { lines } = await proxy({ ...studio.env, CZ_INTERRUPT_DECISION_MODE }, input("r1"));
    expect(lines().at(-1).error).toMatchObject({ code: "PROTOCOL_ERROR", reason: "APPROVAL_REQUIRED" });
    expect(studio.sent("interrupt_decision")).toEqual([]);
  });
});

describe("the reader", () => {
  test("that closes stdout gets a stop sent, and a quiet exit", async () => {
    const studio = await scriptedStudio({
      onInput({ send, socket }) {
        const timer = setInterval(() => send("agent_message", { delta: "more " }), 10);
        socket.on("close", () => clearInterval(timer));
      },
    });
    const { child, output, done } = start("cz-agent-proxy", [], {
      env: { ...studio.env, CZ_EMIT_ASSISTANT_DELTAS: "1" },
    });
    child.stdin.write(input("r1"));
    await until(() => expect(output.stdout).not.toBe(""));
    child.stdout.destroy();
    expect(await done.then(({ code, stderr }) => [code, stderr, studio.sent("stop").length])).toEqual([0, "", 1]);
  });

  test("that is slow holds Studio back, and loses nothing to a timeout", async () => {
    const peers = [];
    const studio = await scriptedStudio({
      onInput({ send, socket }) {
        peers.push(socket);
        for (let count = 0; count < 160; count++) send("agent_message", { delta: "x".repeat(100_000) });
        send("end");
      },
    });
    const env = { ...studio.env, CZ_EMIT_ASSISTANT_DELTAS: "1", CZ_REQUEST_TIMEOUT_SECONDS: "1" };
    const { child, done } = start("cz-agent-proxy", [], { env });
    child.stdout.pause();
    child.stdin.end(input("r1"));
    await until(() => expect(peers).toHaveLength(1));
    await sleep(1300);
    expect(peers[0].bufferedAmount).toBeGreaterThan(2_000_000);
    child.stdout.resume();
    const events = (await done).lines();
    expect([events.length, events.at(-1).content.length]).toEqual([161, 16_000_000]);
  });
});

describe("on a pty", () => {
  test("a long line ended by CR arrives whole and is not echoed; Ctrl-D ends", async () => {
    const studio = await scriptedStudio();
    const terminal = onTerminal("cz-agent-proxy", [], { env: studio.env });
    await until(() => expect(studio.frames).toHaveLength(1));
    terminal.type(input("r1", { user_input: "长".repeat(5000) }).replace("\n", "\r"));
    await terminal.shows("assistant_final");
    terminal.type("\x04");
    expect([await terminal.exit, terminal.screen.includes("长"), studio.frames[1].user_input.length]).toEqual([
      0,
      false,
      5000,
    ]);
  });

  test("Ctrl-C stops the turn and exits", async () => {
    const studio = await scriptedStudio({ onInput() {}, onStop: ({ send }) => send("end") });
    const terminal = onTerminal("cz-agent-proxy", [], { env: studio.env });
    await until(() => expect(studio.frames).toHaveLength(1));
    terminal.type(input("r1"));
    await until(() => expect(studio.frames).toHaveLength(2));
    terminal.type("\x03");
    expect([await terminal.exit, JSON.parse(terminal.screen).metadata]).toEqual([0, { stopped: true }]);
  });
});
