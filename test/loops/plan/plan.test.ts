import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { checkInStudio, verdictOn } from "../../../src/loops/plan/check.ts";
import { drawLoop, toMermaid } from "../../../src/loops/plan/diagram.ts";
import { examineLoop } from "../../../src/loops/plan/plan.ts";
import { notLocal } from "../../../src/sql/local/failures.ts";
import { Failure } from "../../../src/support/failure.ts";
import { loopOf, planned, step } from "../../helpers/loops.ts";

test("a native request has Studio's spellings only", async () => {
  const code = "select '${dag.foreach.current}', '${day}', ${dag.loopDataArray.length}, '${dag.input[${dag.offset}]}'";
  const { request } = await planned({ items: "a,b", body: [step("sql", code, { params: { day: "$[yyyymmdd-1]" } })] });
  expect(request).toContain("select '${loop_current}', '${day}', 2, '${loop_current}'");
  expect(request).toContain('{"loop_current":"dag_foreach_current()","day":"$[yyyyMMdd, -1d]"}');
  expect(request).not.toContain("${dag.");
});

test.each([
  ["D'Arcy", "sql", "select '@'", /«D'Arcy» would change the code of step "s"/],
  ["`id`", "shell", 'echo "@"', /would change the code/],
  ["1,5", "sql", "select '@'", /«1,5».*splits items at commas/],
  ["D'Arcy", "shell", 'echo "@"', /^$/],
])("a native loop with the item %s in %s", async (item, type, code, problem) => {
  const loop = await loopOf({ items: [item], body: [step(type, code.replace("@", "${dag.foreach.current}"))] });
  expect(examineLoop(loop, momentOf(undefined)).problem?.message ?? "").toMatch(problem);
});

test("a native loop's problem names the first item and step that need escaping", async () => {
  const body = ["print(${dag.offset})", "print('${dag.foreach.current}')", "print('${dag.foreach.current}')"].map(
    (code, at) => step("python", code, { name: `s${at}` }),
  );
  const loop = await loopOf({ items: ["a", "b'", "c'"], body });
  expect(examineLoop(loop, momentOf(undefined)).problem.message).toMatch(/«b'» would change the code of step "s1"/);
});

test("the workflow is drawn", async () => {
  const body = [
    { name: "pick", type: "branch", cases: [{ when: '${dag.offset} == "0"', run: ["s"] }] },
    step("sql", "x"),
    { name: "end", type: "merge", after: ["s"] },
  ];
  const loop = await loopOf({ items: "a", body });
  expect(drawLoop(loop)).toContain('│ └▶ s (sql)  after pick: ${dag.offset} == "0"');
  expect(toMermaid(loop)).toContain('s0 -->|"${dag.offset} == #34;0#34;"| s1');
});

test("the plan lists what deletes, overwrites or publishes, and the steps that it cannot read", async () => {
  const code = `select 1; insert into log values (1);\ninsert overwrite table t\n  partition (dt = '\${bizdate}') select ${"x, ".repeat(99)} y; drop table t_\${dag.foreach.current}`;
  const body = [step("sql", code), step("shell", "rm x", { name: "tidy" })];
  const { destructive, unread_steps } = await planned({ items: "a,b", schedule: "0 2 * * *", body });
  expect(destructive).toEqual([
    {
      step: "s",
      effect: "overwrites",
      statement: expect.stringMatching(/^insert overwrite table t partition \(dt = '20230921'\).{1,120}$/),
    },
    { step: "s", effect: "deletes", statement: "drop table t_a" },
    { effect: "publishes", statement: expect.stringContaining("--publish") },
  ]);
  expect(unread_steps).toEqual(["tidy"]);
});

const STORES = { upstream: { name: "stores", type: "sql", code: "select store from stores" }, mode: "driven" };

test("where an upstream gives the items, the plan shows a round with them left open", async () => {
  const plan = await planned({
    ...STORES,
    body: [step("sql", "delete from t where s = '${item.store}' and dt = ${bizdate}")],
  });
  const code = "delete from t where s = '${item.store}' and dt = 20230921";
  expect(plan).toMatchObject({
    rounds: null,
    iterations: [],
    sample_round: [{ name: "stores" }, { code }],
    destructive: [{ statement: code }],
  });
});

/** A Studio that knows no table called gone or made. */
async function checked(fields, failure) {
  const sent = [];
  const query = async (sql, { schema }) => {
    sent.push(schema ? `${schema}: ${sql}` : sql);
    if (failure) throw failure;
    if (/gone|made/.test(sql)) throw new Failure("REMOTE_ERROR", "SQL_FAILED", "table not found");
  };
  return { ...(await checkInStudio(await loopOf(fields), momentOf("2026-03-02"), { query })), sent };
}
const once = (code) => ({ mode: "driven", items: "a,b", body: [step("sql", code)] });

test.each([
  ["select '${dag.foreach.current}'", "select 'a'"],
  ["insert overwrite table t partition (dt = '${bizdate}') select a from u", "select a from u"],
  ["insert into t (a, b) (select 1, 2) union all (select 3, 4)", "(select 1, 2) union all (select 3, 4)"],
  ["-- first\nwith n as (select 1) insert into t select * from n", "with n as (select 1) select * from n"],
  ["insert into t with n as (select 1) select * from n", "with n as (select 1) select * from n"],
  ["create table t comment 'as select' partitioned by (dt) as select 1 as dt", "select 1 as dt"],
])("--check sends only the query of %j", async (code, query) => {
  expect(await checked(once(code))).toEqual({ accepted: 1, refused: [], unchecked: [], sent: [`EXPLAIN ${query}`] });
});

test.each([
  "drop table t",
  "delete from t where a in (select 1)",
  "insert into t values ((select 1))",
  "merge into t using (select 1) u on true when matched then delete",
  "from u insert into t select a insert into v select b",
  "insert into t select 1 insert into v select 2",
])("--check sends nothing for %j, and says so", async (code) => {
  expect(await checked(once(code))).toMatchObject({
    accepted: 0,
    unchecked: [{ step: "s", statement: code }],
    sent: [],
  });
});

test("--check follows USE, and fails on a query that Studio refuses", async () => {
  const check = await checked({ ...once("set cz.x=1; select 1; use schema ods; select * from gone"), schema: "dw" });
  expect(check.sent).toEqual(["dw: EXPLAIN select 1", "ods: EXPLAIN select * from gone"]);
  expect(check).toMatchObject({
    accepted: 1,
    refused: [{ statement: "select * from gone", cause: "table not found" }],
  });
  expect(verdictOn(check).failure.message).toBe(
    'Studio refused a query of step "s": table not found (loop.yaml line 6)',
  );
});

test.each([
  ["use database ods", "ods: "],
  ["use other.ods", "ods: use workspace `other`;\n"],
  ["use workspace other", "dw: use workspace `other`;\n"],
])("--check looks where the run would after %j", async (use, place) => {
  const { sent } = await checked({ ...once(`${use}; select 1`), schema: "dw" });
  expect(sent).toEqual([`${place}EXPLAIN select 1`]);
});

test("--check blames no query for a table or an item that only a run would give", async () => {
  const code = "create table made as select 1; select * from made; select * from gone_${item.store}";
  const check = await checked({ ...STORES, body: [step("sql", code), step("python", "x", { name: "p" })] });
  expect(check).toMatchObject({ accepted: 2, refused: [] });
  expect(check.unchecked.map(({ cause }) => cause)).toEqual([
    expect.stringMatching(/reads made.*table not found/),
    expect.stringMatching(/known only in a run.*table not found/),
    "Studio checks no python code",
  ]);
  expect(verdictOn(check)).toEqual({ warnings: [expect.stringContaining("could not check 3")] });
});

test("--check finds a mistake in the query that fills a table which the loop makes", async () => {
  const check = await checked(once("create table made (a int); insert into made select * from gone"));
  expect(check.refused).toMatchObject([{ cause: "table not found" }]);
});

test("--check does not call the sandbox's limit a refusal", async () => {
  const asFromAJob = new Failure("REMOTE_ERROR", "SQL_FAILED", notLocal("The function mask").message);
  const check = await checked(once("select mask('a')"), asFromAJob);
  expect(check).toMatchObject({ refused: [], unchecked: [{ cause: expect.stringContaining("may well be right") }] });
});

test("--check still finds a missing table where the item stands in quotes", async () => {
  const check = await checked({ ...STORES, body: [step("sql", "select * from gone where s = '${item.store}'")] });
  expect(check).toMatchObject({ refused: [{ step: "s" }], unchecked: [] });
});

test("--check does not take a lost connection for a refusal", async () => {
  const lost = new Failure("NETWORK_ERROR", "CONNECTION_LOST", "lost");
  await expect(checked(once("select 1"), lost)).rejects.toBe(lost);
});
