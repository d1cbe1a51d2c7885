import { expect, test } from "vitest";
import { isHarmless } from "../../src/agent/approvals/guard.ts";
import { policyFor } from "../../src/agent/approvals/policy.ts";
import { describeStatement } from "../../src/sql/describe/statement.ts";
import { splitStatements } from "../../src/sql/statements.ts";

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
  ["USE SCHEMA s; SELECT 1", true],
  ["use vcluster v; drop table t", false],
  ["CREATE VCLUSTER big VCLUSTER_SIZE = 256", false],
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
  ["create_flow_node", { task_id: 1, content: "select 1" }, true],
  ["create_flow_node", { task_id: 1, content: "DROP TABLE orders" }, false],
  ["create_flow_node", { task_id: 1, content: "rm -r /data" }, false],
  ["create_vcluster", { size: 256 }, false],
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

test("a confirmed statement cannot be moved to another schema", () => {
  const drop = { settings: { schema: "dev" }, code: [{ text: "DROP TABLE t" }] };
  const moves = ["use schema dev", "use dev", "use schema prod", "use workspace dev"];
  expect(moves.map((use) => sql(`${use}; drop table t`, drop))).toEqual([true, true, false, false]);
});

test.each([
  ["truncate table t", "deletes"],
  ["alter table t drop partition (d = 1)", "deletes"],
  ["merge into t using s on a = b when matched then delete", "deletes"],
  ["copy into t from volume v purge = true", "deletes"],
  ["insert overwrite table t select replace(a, 'x', 'y') from s", "overwrites"],
  ["create or replace view v as select 1", "overwrites"],
  ["update t set a = truncate(b)", "overwrites"],
  ["grant select on t to u", "changes"],
  ["insert into t select replace(a, 'drop', ''), s.delete from s", undefined],
  ["copy into t from volume v purge = false", undefined],
  ["create table t (a int)", undefined],
])("the effect of %j is %s", (text, effect) => {
  expect(describeStatement(splitStatements(text)[0]).harm).toBe(effect);
});

test("guarded approves several actions only if every one is harmless", async () => {
  const policy = await policyFor("guarded");
  const [read, drop] = ["select 1", "drop table orders"].map((sql) => ({ tool: "execute_query", arguments: { sql } }));
  expect(
    [
      [read, read],
      [read, drop],
      [drop, read],
    ].map(policy),
  ).toEqual(["approve", "ask", "ask"]);
});
