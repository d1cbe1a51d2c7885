import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch, start, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { rawServer } from "../helpers/raw-server.ts";
import { jwt, scriptedStudio, TOKEN } from "../helpers/scripted-studio.ts";

const ask = (env, args = [], options = {}) =>
  call("cz-agent-oneshot", ["--input", "hello", ...args], { env, ...options });

describe("a turn", () => {
  test("sends the published frames and prints the published result", async () => {
    const studio = await scriptedStudio();
    const { result, code, stderr } = await ask(studio.env, ["--request-id", "mine", "--raw-events"]);
    expect([code, stderr]).toEqual([0, ""]);
    expect(result).toEqual({
      ok: true,
      request_id: "mine",
      conversation_id: "conv-1",
      event: { event: "assistant_final", op_type: "agent_message", complete: true },
      config_path: expect.stringMatching(/openclaw\.json$/),
      diagnostics: { exit_code: 0, signal: null, stderr_tail: "" },
      warnings: [],
      approvals: [],
      events: [expect.objectContaining({ event: "assistant_final", content: "fine" })],
      content: "fine",
    });
    expect([Object.keys(result)[0], Object.keys(result).at(-1)]).toEqual(["ok", "content"]);
    expect(studio.urls).toEqual([`/ws?x-clickzetta-token=${TOKEN}`]);
    expect(studio.frames).toMatchObject([
      { op_type: "create_conversation", metadata: { title: "OpenClaw Session", source: "openclaw" } },
      {
        op_type: "user_input",
        conversation_id: "conv-1",
        user_input: "hello",
        identity: {
          user_id: "7",
          tenant_id: "8",
          instance_id: "9",
          username: "tester",
          session_id: "openclaw-session",
          token: TOKEN,
        },
        metadata: { source: "openclaw", configs: [{ type: "text", value: "hello" }] },
      },
    ]);
  });

  const text = '-- 查询 "订单" `id` $5 $(date)\n😀\u2028 which workspace is current?';
  test.each([
    ["--input", ["--input", text], {}],
    ["a variable", ["--input-env", "ASK"], { env: { ASK: text } }],
    ["stdin", ["--input-file", "-"], { stdin: `${text}\n` }],
    ["a UTF-16 file with CRLF", ["--input-file", "ask.txt"], {}],
  ])("takes text unchanged from %s", async (_, args, options) => {
    const studio = await scriptedStudio();
    const home = scratch({ "ask.txt": Buffer.from(`\uFEFF${text.replace("\n", "\r\n")}`, "utf16le") });
    await call("cz-agent-oneshot", [...args, "--conversation-id", "old"], {
      home,
      ...options,
      env: { ...studio.env, ...options.env },
    });
    expect(studio.frames).toMatchObject([{ user_input: text, conversation_id: "old" }]);
  });

  test("does not read an open stdin, nor wait for a server that ignores the close", async () => {
    const studio = await scriptedStudio({
      onInput: ({ answer, socket }) => {
        answer("fine");
        socket.pause();
      },
    });
    expect((await start("cz-agent-oneshot", ["--input", "x"], { env: studio.env }).done).result.content).toBe("fine");
  });

  test("keeps every digit of long ids", async () => {
    const studio = await scriptedStudio({
      onCreate: ({ send }) => send("conversation_created", { content: '{"conversation_id":1234567890123456789}' }),
    });
    const { result } = await ask({
      ...studio.env,
      CZ_AGENT_TOKEN: jwt('{"user_id":9007199254740993123,"tenantId":2}'),
    });
    expect(result.conversation_id).toBe("1234567890123456789");
    expect(studio.frames[1].identity.user_id).toBe("9007199254740993123");
  });

  test("lists what was approved", async () => {
    const action_requests = [{ id: "a", name: "delete_task", args: { note: "x".repeat(5000) } }];
    const studio = await scriptedStudio({
      onInput: ({ send }) => send("interrupt_request", { metadata: { action_requests } }),
      onDecision: ({ answer }) => answer("deleted"),
    });
    const { result } = await ask(studio.env);
    expect(result.approvals).toEqual([
      { tool: "delete_task", arguments: { note: `${"x".repeat(399)}…` }, decision: "approve" },
    ]);
  });

  test.each([
    ["end", 0],
    ["error", 1],
  ])("a 2 MB answer closed by %s reaches a reader that starts late", async (closing, exit) => {
    const answer = "数据".repeat(350_000);
    const studio = await scriptedStudio({
      onInput: ({ send }) => {
        send("agent_message", { delta: answer });
        send(closing, { content: "broke", complete: true });
      },
    });
    const { child, done } = start("cz-agent-oneshot", ["--input", "x"], { env: studio.env });
    child.stdout.pause();
    await until(() => expect(studio.frames).toHaveLength(2));
    await until(() => expect(child.stdout.readableLength).toBeGreaterThan(0));
    child.stdout.resume();
    const { result, code } = await done;
    expect([code, result.content === answer]).toEqual([exit, true]);
  });

  test("under OpenClaw's exec a long answer is cut, and saved whole in a private file", async () => {
    const answer = `开头${"数据".repeat(6000)}结尾`;
    const studio = await scriptedStudio({ onInput: (peer) => peer.answer(answer) });
    const { result, stdout } = await ask({ ...studio.env, OPENCLAW_SHELL: "exec" });
    expect(stdout.length + 3 * stdout.match(/[^\0-\x7f]/g).length).toBeLessThanOrEqual(14_000);
    expect(result).toMatchObject({
      ok: true,
      truncated: true,
      conversation_id: "conv-1",
      content: expect.stringMatching(/^开头.{2000,}结尾$/s),
    });
    expect(readFileSync(result.content_file, "utf8")).toBe(answer);
    expect(statSync(result.content_file).mode & 0o777).toBe(0o600);
  });

  test("hides the token in the result and the trace, even echoed in part", async () => {
    const studio = await scriptedStudio({
      onInput: ({ send }) => {
        send("agent_message", { delta: `you sent ${TOKEN}` });
        send("error", { content: `bad token ${TOKEN.slice(0, 60)}...`, metadata: { [TOKEN]: TOKEN }, complete: true });
      },
    });
    const trace = join(scratch(), "trace.jsonl");
    const { stdout, result } = await ask({ ...studio.env, CZ_TRACE_FILE: trace }, ["--raw-events"]);
    const lines = readFileSync(trace, "utf8");
    expect(result).toMatchObject({
      content: "you sent ***",
      error: { code: "REMOTE_ERROR", message: "bad token ***..." },
    });
    expect(stdout + lines).not.toContain(TOKEN.slice(25, 50));
    expect(
      lines
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).direction),
    ).toEqual(["sent", "received", "sent", "received", "received"]);
  });
});

describe("a failure before sending", () => {
  const at = (port) => ({
    CZ_AGENT_WS_URL: `ws://127.0.0.1:${port}/ws?x-clickzetta-token=${TOKEN}`,
    CZ_INSTANCE_ID: "9",
  });
  const expectNotSent = async (env, reason, words, args = []) => {
    const { result, code, stdout, stderr } = await ask(env, args);
    expect(result).toMatchObject({
      ok: false,
      delivery: "not_sent",
      error: { reason, message: expect.stringContaining(words) },
    });
    expect([code, stderr, stdout.includes(TOKEN.slice(30))]).toEqual([1, "", false]);
    return result;
  };

  test("no handshake", async () => {
    const result = await expectNotSent(at(await rawServer(() => {})), "CONNECT_FAILED", "handshake", [
      "--startup-timeout-seconds",
      "0.05",
    ]);
    expect(result).toMatchObject({
      conversation_id: "startup",
      error: { code: "NETWORK_ERROR" },
      diagnostics: { exit_code: 1 },
    });
  });
  test("HTTP 401", async () => {
    await expectNotSent(
      at(await rawServer((socket) => socket.write("HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n"))),
      "AUTH_FAILED",
      "401",
    );
  });
  test("a URL that does not parse", () => expectNotSent(at("no port"), "BAD_SETTING", "CZ_AGENT_WS_URL"));
  test("a refused conversation", async () => {
    const studio = await scriptedStudio({ onCreate: ({ send }) => send("error", { content: "quota used up" }) });
    await expectNotSent(studio.env, "CONVERSATION_FAILED", "quota used up");
  });
  test("a server that accepts and closes", async () => {
    const studio = await scriptedStudio({ onConnect: (socket) => socket.close(), onCreate() {} });
    await expectNotSent({ ...studio.env, CZ_RECONNECT_MAX_ATTEMPTS: "1" }, "CONNECTION_LOST", "1 reconnect attempts");
    expect(studio.urls).toHaveLength(2);
  });
  test.each([
    ["CZ_INTERRUPT_DECISION_MODE", "no"],
    ["CZ_REQUEST_TIMEOUT_SECONDS", "abc"],
    ["CZ_STOP_GRACE_SECONDS", "-1"],
    ["CZ_EMIT_ASSISTANT_DELTAS", "maybe"],
  ])("%s=%s", async (name, value) => {
    await expectNotSent({ ...(await scriptedStudio()).env, [name]: value }, "BAD_SETTING", name);
  });
  test("an expired token", async () => {
    const studio = await scriptedStudio();
    await expectNotSent(
      { ...studio.env, CZ_AGENT_TOKEN: jwt({ userId: 1, exp: 1_700_000_000 }) },
      "TOKEN_EXPIRED",
      "2023-11-14",
    );
    expect(studio.urls).toEqual([]);
  });
  test.each([
    [["--nope"], "--nope"],
    [["--input-env", "X"], "only one"],
    [["--hard-timeout-seconds", "soon"], "seconds"],
    [["--publish"], "goes with --task"],
    [["--via", "api"], "goes with --task"],
  ])("the flags %j", (args, words) => expectNotSent({}, "BAD_INPUT", words, args));
  test("an input over 8 MiB", async () => {
    const { result } = await call("cz-agent-oneshot", ["--input-file", "-"], { stdin: "x".repeat(9 << 20) });
    expect(result.error).toMatchObject({ reason: "TOO_LARGE", message: "stdin is larger than 8 MiB" });
  });
});

describe("a failure after sending", () => {
  const partial = ({ send }) => send("agent_message", { delta: "so far" });

  test.each([
    ["drops", (socket) => setTimeout(() => socket.terminate(), 50)],
    ["goes silent", (socket) => socket.pause()],
  ])("the socket %s", async (_, fault) => {
    const studio = await scriptedStudio({
      onInput(peer) {
        partial(peer);
        fault(peer.socket);
      },
    });
    const { result } = await ask({ ...studio.env, CZ_RESUME_GRACE_SECONDS: "0.05", CZ_HEARTBEAT_SECONDS: "0.1" });
    expect(result).toMatchObject({ ok: false, error: { code: "NETWORK_ERROR" }, delivery: "sent", content: "so far" });
    expect(studio.sent("user_input")).toHaveLength(1);
  });

  test.each([
    ["REMOTE_TIMEOUT", { CZ_REQUEST_TIMEOUT_SECONDS: "0.3" }, []],
    ["TIMEOUT", {}, ["--hard-timeout-seconds", "0.7"]],
  ])("%s sends stop", async (code, env, args) => {
    const studio = await scriptedStudio({ onInput: partial, onStop: ({ send }) => send("end") });
    const { result } = await ask({ ...studio.env, ...env }, args);
    expect(result).toMatchObject({ error: { code }, delivery: "sent", content: "so far" });
    expect(studio.sent("stop")).toHaveLength(1);
  });

  test("SIGTERM sends stop and prints a result, though Studio never answers", async () => {
    const studio = await scriptedStudio({ onInput: partial });
    const { child, done } = start("cz-agent-oneshot", ["--input", "x"], { env: studio.env });
    await until(() => expect(studio.sent("user_input")).toHaveLength(1));
    child.kill("SIGTERM");
    const { result, code } = await done;
    expect([code, studio.sent("stop").length]).toEqual([1, 1]);
    expect(result).toMatchObject({ ok: false, error: { reason: "INTERRUPTED" }, delivery: "sent", content: "so far" });
  });

  test("a frame over 64 MiB", async () => {
    const header = Buffer.from([0x81, 127, 0, 0, 0, 0, 0x05, 0, 0, 0]);
    const studio = await scriptedStudio({ onInput: ({ socket }) => socket._socket.write(header) });
    expect((await ask(studio.env)).result).toMatchObject({ error: { reason: "TOO_LARGE" }, delivery: "sent" });
  });
});
