import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { digest } from "../../src/support/disk/files.ts";
import { run, scratch } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { askingToRun } from "../helpers/mock-studio.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

const ASK = { CZ_INTERRUPT_DECISION_MODE: "ask" };

/** A Studio whose every turn asks about these statements, one after the other. */
async function studioAsking(...statements) {
  const studio = await scriptedStudio(askingToRun(...statements));
  const options = { home: scratch(), env: studio.env };
  return {
    options,
    ask: async (args, env) =>
      (await call("cz-agent-oneshot", args, { ...options, env: { ...studio.env, ...env } })).result,
    decisions: () =>
      studio
        .sent("interrupt_decision")
        .map(
          ({ conversation_id, interrupt_decisions: [one] }) => `${one.decision} ${one.tool_call_id} ${conversation_id}`,
        ),
  };
}

describe("a turn that asks to drop tmp, and then orders", () => {
  const asking = () => studioAsking("drop table tmp", "drop table orders");

  test.each(["approval_id", "request_id"])(
    "gets one decision for each %s, however often it is given",
    async (field) => {
      const { ask, decisions } = await asking();
      const first = await ask(["--input", "tidy"], ASK);
      const second = await ask(["--approve", first[field]]);
      expect(second.approvals).toMatchObject([
        { decision: "approve" },
        { arguments: { sql: "drop table orders" }, decision: "pending" },
      ]);
      for (const id of [first.approval_id, first.request_id])
        expect(await ask(["--approve", id])).toEqual({ ...second, replayed: true });
      expect(await ask(["--reject", first[field]])).toMatchObject({
        error: { reason: "NO_PENDING_APPROVAL", message: expect.stringContaining("--approve") },
        delivery: "sent",
      });
      expect(await ask(["--reject", second[field]])).toMatchObject({ ok: true, request_id: first.request_id });
      expect(decisions()).toEqual(["approve call-0 conv-1", "reject call-1 conv-1"]);
    },
  );

  test("gets one decision from processes that approve at once", async () => {
    const { ask, decisions, options } = await asking();
    const { approval_id, request_id } = await ask(["--input", "tidy"], ASK);
    const calls = [approval_id, request_id, request_id].map((id) =>
      run("cz-agent-oneshot", ["--approve", id], options),
    );
    const results = (await Promise.all(calls)).map(({ result }) => result);
    expect(new Set(results.map((result) => result.approval_id))).toEqual(new Set([expect.stringMatching(/^apr-/)]));
    expect([results.filter(({ replayed }) => replayed).length, decisions().length]).toEqual([2, 1]);
  });

  test.each([
    [undefined, "pending"],
    ["auto_approve", "pending"],
    ["auto_reject", "reject"],
  ])("keeps its mode under a --reject whose mode is %s, unless that is stricter", async (mode, next) => {
    const { ask } = await asking();
    const { approval_id } = await ask(["--input", "tidy"], { CZ_INTERRUPT_DECISION_MODE: "guarded" });
    const { approvals } = await ask(["--reject", approval_id], { CZ_INTERRUPT_DECISION_MODE: mode });
    expect(approvals.map(({ decision }) => decision)).toEqual(["reject", next]);
  });

  test("opens from a version 1 record, which is decided once and goes on asking", async () => {
    const { ask, decisions, options } = await asking();
    const { approval_id } = await ask(["--input", "tidy", "--request-id", "new"], ASK);
    const folder = join(options.home, ".openclaw/studio-agent/approvals");
    const { target, actions } = JSON.parse(readFileSync(join(folder, `${digest("new")}.${approval_id}.json`)));
    const released = { version: 1, requestId: "old", conversationId: "conv-0", target, actions };
    writeFileSync(join(folder, `${digest("old")}.json`), JSON.stringify(released));
    writeFileSync(join(folder, `${digest("done")}.json.decided`), "");
    const next = await ask(["--approve", "old"]);
    expect(next.error.reason).toBe("APPROVAL_REQUIRED");
    expect(await ask(["--approve", "old"])).toEqual({ ...next, replayed: true });
    expect(await ask(["--approve", "done"])).toMatchObject({
      delivery: "sent",
      error: { reason: "NO_PENDING_APPROVAL" },
    });
    expect(decisions()).toEqual(["approve call-0 conv-0"]);
  });
});

test("turns that share a request id keep their own approvals, and the id alone decides neither", async () => {
  const { ask, decisions } = await studioAsking("drop table tmp");
  const start = (conversation) => ask(["--input", "x", "--request-id", "r", "--conversation-id", conversation], ASK);
  const [one] = [await start("one"), await start("two")];
  expect((await ask(["--approve", "r"])).error.message).toContain("2 approvals wait");
  await ask(["--approve", one.approval_id]);
  await ask(["--reject", "r"]);
  expect(decisions()).toEqual(["approve call-0 one", "reject call-0 two"]);
});

test("--once beside a decision is honoured, and may be the first call's key", async () => {
  const { ask, decisions } = await studioAsking("drop table tmp");
  const one = await ask(["--input", "x", "--once", "first"], ASK);
  expect((await ask(["--approve", one.approval_id, "--once", "first"])).ok).toBe(true);
  const start = () => ask(["--input", "x", "--request-id", "r"], ASK);
  await start();
  const approved = await ask(["--approve", "r", "--once", "k"]);
  const later = await start();
  expect(await ask(["--approve", "r", "--once", "k"])).toEqual({ ...approved, replayed: true });
  expect((await ask(["--approve", later.approval_id, "--once", "k"])).error.reason).toBe("ONCE_KEY_REUSED");
  expect(decisions()).toHaveLength(2);
});

test("a password hides neither an id nor the statement after it, and the masking is said", async () => {
  const update = (password) =>
    `UPDATE c SET u='jdbc:clickzetta://a.b/w?password=${password}',on=false;TRUNCATE TABLE jobs`;
  const { ask } = await studioAsking(update("p"));
  const env = { ...ASK, CZ_STUDIO_PASSWORD: "test" };
  const waiting = await ask(["--input", "x", "--request-id", "test-1"], env);
  expect(waiting).toMatchObject({
    request_id: "test-1",
    approvals: [{ arguments: { sql: update("***") }, masked: true }],
    warnings: expect.arrayContaining([expect.stringContaining("masked")]),
  });
  expect((await ask(["--approve", waiting.request_id], env)).ok).toBe(true);
});

test("a waiting turn is approved by a later call, once, and --once then holds the outcome", async () => {
  const options = { home: scratch(), env: { CZ_INTERRUPT_DECISION_MODE: "guarded" } };
  const ask = async (...args) => (await call("cz-agent-oneshot", ["--sandbox", ...args], options)).result;
  await ask("--input", "create table t as select 1 as n");
  const deleting = ["--input", "delete from t", "--once", "k"];
  const waiting = await ask(...deleting);
  expect(waiting).toMatchObject({
    ok: false,
    delivery: "sent",
    error: { reason: "APPROVAL_REQUIRED" },
    approvals: [{ arguments: { sql: "delete from t" }, decision: "pending" }],
  });
  const approved = await ask("--approve", waiting.request_id);
  expect(approved).toMatchObject({
    ok: true,
    approvals: [{ decision: "approve" }],
  });
  expect(await ask("--approve", waiting.approval_id)).toEqual({ ...approved, replayed: true });
  expect(await ask(...deleting)).toEqual({ ...approved, replayed: true });
  expect((await ask("--input", "select 4000 + count(*) as n from t")).content).toMatch(/\| +4000 +\|/);
});

test("waiting sends no stop, and a Studio that has forgotten the turn is named as such", async () => {
  const studio = await scriptedStudio({ onInput: ({ send }) => send("interrupt_request", { interrupt_id: 3 }) });
  const options = {
    home: scratch(),
    env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "ask", CZ_RESUME_GRACE_SECONDS: "0.05" },
  };
  await call("cz-agent-oneshot", ["--input", "x", "--request-id", "../r1"], options);
  expect((await call("cz-agent-oneshot", ["--reject", "../r1", "--sandbox"], options)).result.error.message).toContain(
    "another Studio",
  );
  const { result } = await call("cz-agent-oneshot", ["--reject", "../r1"], options);
  expect(result.error).toMatchObject({
    reason: "APPROVAL_EXPIRED",
    message: expect.stringContaining("no longer has"),
  });
  expect(studio.frames.slice(1)).toMatchObject([
    { op_type: "user_input" },
    {
      request_id: "../r1",
      conversation_id: "conv-1",
      interrupt_decisions: [{ interrupt_id: "3", decision: ["reject"] }],
    },
    { op_type: "stop" },
  ]);
});

test("interrupts in a row are shown whole, and decided together", async () => {
  const statements = [`select '${"x".repeat(9000)}'; drop table a`, "drop table b"];
  const studio = await scriptedStudio({
    onInput: ({ send }) => {
      for (const [index, text] of statements.entries()) {
        const metadata = { action_requests: [{ name: "LH_execute_query", args: { sql: text } }] };
        send("interrupt_request", { interrupt_id: `i${index}`, metadata });
      }
    },
    onDecision: ({ answer }) => answer("dropped"),
  });
  const options = { home: scratch(), env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "ask" } };
  const { result } = await call("cz-agent-oneshot", ["--input", "x"], options);
  expect(result.approvals.map((approval) => approval.arguments.sql)).toEqual(statements);
  expect((await call("cz-agent-oneshot", ["--approve", result.request_id], options)).result.ok).toBe(true);
  expect(studio.sent("interrupt_decision")).toMatchObject([
    { interrupt_decisions: [{ interrupt_id: "i0" }, { interrupt_id: "i1" }] },
  ]);
});
describe("a command that waits before its first change", () => {
  const spec = (code) =>
    `kind: for-each\nname: copy\nitems: [1]\nbody:\n  - name: one\n    type: sql\n    code: ${code}\n`;

  test.each([
    ["cz-studio", ["loop", "create", "loop.yaml"]],
    ["cz-agent-oneshot", ["--task", "loop.yaml", "--request-id", "mine"]],
  ])("is carried out once by --approve, and only as it was shown: %s", async (command, args) => {
    const home = scratch({ "loop.yaml": spec("select 1") });
    const decide = async (...given) => (await call("cz-agent-oneshot", given, { home })).result;
    const start = async () => (await call(command, [...args, "--sandbox"], { home, env: ASK })).result;
    const first = await start();
    expect(first).toMatchObject({ error: { reason: "APPROVAL_REQUIRED" }, delivery: "not_sent" });
    expect((await start()).approval_id).toBe(first.approval_id);

    writeFileSync(join(home, "loop.yaml"), spec("select 2"));
    const changed = await decide("--approve", first.request_id);
    expect(JSON.stringify(changed.approvals)).toMatch(/select 2.*pending/);
    expect(await decide("--approve", first.request_id)).toEqual(changed);

    expect(await decide("--reject", changed.approval_id)).toMatchObject({
      ok: true,
      approvals: [{ decision: "reject" }],
    });
    const { approval_id } = await start();
    const done = await decide("--approve", approval_id);
    expect(done).toMatchObject({
      ok: true,
      sandbox: true,
      approvals: expect.arrayContaining([expect.objectContaining({ decision: "approve" })]),
    });
    expect(await decide("--approve", approval_id)).toEqual({ ...done, replayed: true });
  });
});

test.each([
  ["workspace", { CZ_WORKSPACE: "other" }],
  ["instance", { CZ_INSTANCE_ID: "77" }],
])("a waiting turn is not approved from another %s", async (_, elsewhere) => {
  const { ask, decisions } = await studioAsking("drop table orders");
  const { approval_id } = await ask(["--input", "tidy"], ASK);
  expect(await ask(["--approve", approval_id], elsewhere)).toMatchObject({
    error: { reason: "BAD_INPUT", message: expect.stringContaining("another Studio or workspace") },
    delivery: "not_sent",
  });
  expect(decisions()).toEqual([]);
  expect([(await ask(["--approve", approval_id])).ok, decisions().length]).toEqual([true, 1]);
});
