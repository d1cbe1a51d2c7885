import { expect, test } from "vitest";
import { isHarmless } from "../../src/agent/approvals/guard.ts";
import { run, scratch } from "../helpers/commands.ts";
import { scriptedStudio } from "../helpers/scripted-studio.ts";

const sql = (text, operation) => isHarmless({ tool: "LH_execute_query", arguments: { sql: text } }, operation);

test.each([
  ["select 'drop table t; delete', `update` from t -- delete", true],
  ["with a as (select 1) select truncate(1.5), t.copy from a t; show create table t; desc pipe p", true],
  ["create table if not exists t as select 1", true],
  ["select 1; drop table t", false],
  ["/* select */ delete from t", false],
  ["with a as (select 1) insert into t select * from a", false],
  ["from s insert overwrite table t select *", false],
  ["create or replace view v as select 1", false],
  ["create pipe p as copy into t from volume v purge = true", false],
  ["select 'a\\'; drop table t; --", false],
  ["select 1 /* /* */ ' */ ; drop table t; -- '", false],
  ["select 1 -- x\r; drop table t", false],
  ["select $$'$$; drop table t; --'", false],
  ["select 1 # '\n; drop table t; -- '", false],
  ["copy into t from volume v", false],
  ["grant all on t to u", false],
  ["optimize t", false],
])("guarded and %j", (text, harmless) => {
  expect(sql(text)).toBe(harmless);
});

test.each([
  ["get_task_detail", { task_id: 1 }, true],
  ["create_task", {}, true],
  ["search_knowledge", { query: "drop table" }, true],
  ["LH-execute_write_query", { query: "select 1" }, true],
  ["LH-execute_read_query", { query: "drop table t" }, false],
  ["LH_execute_query", { text: "select 1" }, false],
  ["get_rid_of_task", {}, false],
  ["mystery", { sql: "select 1" }, false],
  ["publish_task", {}, false],
  ["save_non_integration_task_content", {}, false],
])("guarded and the tool %s with %j", (tool, args, harmless) => {
  expect(isHarmless({ tool, arguments: args })).toBe(harmless);
});

test("a confirmed operation is approved for exactly its own statements, task and code", () => {
  const drop = { code: [{ text: "DROP PIPE p" }] };
  expect(["drop  pipe p;", "drop pipe q", "drop pipe p; drop table t"].map((text) => sql(text, drop))).toEqual([
    true,
    false,
    false,
  ]);
  const running = { code: [{ text: "echo 1" }], confirmed: { tools: ["execute_task"], taskId: "5" } };
  const calls = [
    ["execute_task", 5, "echo 1"],
    ["execute_task", 6, "echo 1"],
    ["execute_task", 5, "echo 2"],
    ["delete_task", 5, "echo 1"],
  ];
  const judged = calls.map(([tool, data_task_id, data_task_content]) =>
    isHarmless({ tool, arguments: { data_task_id, data_task_content } }, running),
  );
  expect(judged).toEqual([true, false, false, false]);
});

test("a waiting turn is approved from another process, once, and --once then holds the outcome", async () => {
  const options = { home: scratch(), env: { CZ_INTERRUPT_DECISION_MODE: "guarded" } };
  const call = async (...args) => (await run("cz-agent-oneshot", ["--sandbox", ...args], options)).result;
  await call("--input", "create table t as select 1 as n");
  const deleting = ["--input", "delete from t", "--once", "k"];
  const waiting = await call(...deleting);
  expect(waiting).toMatchObject({
    ok: false,
    delivery: "sent",
    error: { reason: "APPROVAL_REQUIRED" },
    approvals: [{ arguments: { sql: "delete from t" }, decision: "pending" }],
  });
  const approved = await call("--approve", waiting.request_id);
  expect(approved).toMatchObject({
    ok: true,
    content: expect.stringContaining("Rows changed: 1"),
    approvals: [{ decision: "approve" }],
  });
  expect(await call("--approve", waiting.approval_id)).toEqual({ ...approved, replayed: true });
  expect(await call(...deleting)).toEqual({ ...approved, replayed: true });
});

test("waiting sends no stop, and a Studio that has forgotten the turn is named as such", async () => {
  const studio = await scriptedStudio({ onInput: ({ send }) => send("interrupt_request", { interrupt_id: 3 }) });
  const options = {
    home: scratch(),
    env: { ...studio.env, CZ_INTERRUPT_DECISION_MODE: "ask", CZ_RESUME_GRACE_SECONDS: "0.3" },
  };
  await run("cz-agent-oneshot", ["--input", "x", "--request-id", "../r1"], options);
  expect((await run("cz-agent-oneshot", ["--reject", "../r1", "--sandbox"], options)).result.error.message).toContain(
    "another Studio",
  );
  const { result } = await run("cz-agent-oneshot", ["--reject", "../r1"], options);
  expect(result.error).toMatchObject({
    reason: "APPROVAL_EXPIRED",
    message: expect.stringContaining("no longer holds"),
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
  const { result } = await run("cz-agent-oneshot", ["--input", "x"], options);
  expect(result.approvals.map((approval) => approval.arguments.sql)).toEqual(statements);
  expect((await run("cz-agent-oneshot", ["--approve", result.request_id], options)).result.ok).toBe(true);
  expect(studio.sent("interrupt_decision")).toMatchObject([
    { interrupt_decisions: [{ interrupt_id: "i0" }, { interrupt_id: "i1" }] },
  ]);
});
