import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import WebSocket from "ws";
import { run, scratch, start, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { openSandbox } from "../helpers/sandbox.ts";
import { onTerminal } from "../helpers/terminal.ts";

const ask = async (home, text, env = {}) =>
  (await call("cz-agent-oneshot", ["--sandbox", "--input", text], { home, env })).result;

test("it runs SQL, asks before a write, and keeps data between calls", async () => {
  const home = scratch();
  expect((await ask(home, "create table t (name string); insert into t values ('it\\'s 好')")).approvals).toMatchObject(
    [{ decision: "approve" }],
  );
  expect((await ask(home, "delete from t", { CZ_INTERRUPT_DECISION_MODE: "auto_reject" })).content).toContain(
    "rejected",
  );
  expect(await ask(home, "请执行：select `name` from t")).toMatchObject({
    ok: true,
    sandbox: true,
    approvals: [],
    content: expect.stringContaining("it's 好"),
  });
});

test("it says that it has no model, reports SQL errors, and reads no files", async () => {
  const home = scratch({ "secret.csv": "a\n1" });
  expect((await ask(home, "帮我创建个 lakehouse 任务")).content).toMatch(/no language model.*SQL/s);
  expect((await ask(home, "select * from missing")).error).toMatchObject({
    code: "REMOTE_ERROR",
    message: expect.stringContaining("missing"),
  });
  expect((await ask(home, "select * from read_csv('secret.csv')")).ok).toBe(false);
});

test("what the local engine cannot vouch for reaches the result", async () => {
  expect((await ask(scratch(), "select strftime(date '2026-03-01', '%Y')")).warnings).toEqual([
    expect.stringContaining("strftime"),
  ]);
});

test("sandbox fire gives a failed scheduled run as an error, with its log", async () => {
  const { home, createTask, publish } = await openSandbox();
  await publish(await createTask("t", "5", "echo day=${pt}; exit 1", { pt: "bizdate" }));
  expect((await call("cz-studio", ["sandbox", "fire", "t", "--at", "2026-03-01"], { home })).result).toMatchObject({
    ok: false,
    sandbox: true,
    error: { reason: "RUN_FAILED" },
    log: expect.stringContaining("\nday=20260228\n"),
  });
});

test("it honours stop", async () => {
  const lines = [
    { op: "user_input", request_id: "r1", user_input: "select count(*) from range(100000000000000)" },
    { op: "stop", request_id: "s1" },
  ];
  const stdin = lines.map((line) => JSON.stringify({ version: "v1", ...line })).join("\n");
  expect((await run("cz-agent-proxy", ["--sandbox"], { stdin })).lines()).toMatchObject([
    { metadata: { stopped: true } },
  ]);
});

test("it wants its own token and no browser, and serves a login", async () => {
  const sandbox = start("cz-studio", ["sandbox"]);
  await until(() => expect(sandbox.lines()).toHaveLength(1));
  const { env, login_env } = sandbox.lines()[0];
  const refusal = async (token, options) =>
    (await once(new WebSocket(`${env.CZ_AGENT_WS_URL}?x-clickzetta-token=${token}`, options), "error"))[0].message;
  expect(env.CZ_AGENT_WS_URL).toMatch(/^ws:\/\/127\.0\.0\.1:/);
  expect(await refusal("wrong")).toContain("401");
  expect(await refusal(env.CZ_AGENT_TOKEN, { origin: "http://page.test" })).toContain("403");
  expect((await call("cz-studio", ["doctor"], { env: login_env })).result).toMatchObject({ ok: true, sandbox: true });
  sandbox.child.kill("SIGINT");
  expect((await sandbox.done).code).toBe(0);
});

test("chat streams several turns, asks before a write, and Ctrl-C stops only the turn", async () => {
  const terminal = onTerminal("cz-studio", ["chat", "--sandbox"]);
  await terminal.shows("> ");
  terminal.type("create table t as select 40 + 2 as n\r");
  await terminal.shows("[y/N]");
  terminal.type("y\r");
  await terminal.shows("Done.");
  terminal.type("select count(*) from range(100000000000000)\r");
  await terminal.shows("range(100000000000000)\r");
  // Nothing on the screen marks the end of the wait for more pasted lines.
  await sleep(500);
  terminal.type("\x03");
  await terminal.shows("Stopped.");
  terminal.type("select n\rfrom t\r");
  await terminal.shows("| 42");
  terminal.type("\x04");
  expect(await terminal.exit).toBe(0);
});
