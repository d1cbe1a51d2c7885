import { join } from "node:path";
import { expect, test } from "vitest";
import { SKILL, scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { rehearsed, step } from "../../helpers/loops.ts";

const example = (name) => join(SKILL, "examples", name);
const setup = `create table t (v int) partitioned by (dt string);
  insert into t values (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd')`;
const sql = (code, spec = {}, options = {}) =>
  rehearsed({ items: "a", body: [step("sql", code)], ...spec }, { setup, ...options });

test("tables has the partitions that were rewritten, changed or emptied, and no others", async () => {
  const { tables } = await sql(`insert overwrite table t partition (dt = 'a') select 1;
    update t set v = 20 where dt = 'b'; delete from t where dt = 'c'; explain delete from t;
    create table gone (n int); drop table gone`);
  expect(tables).toEqual([
    {
      name: "t",
      rows_before: 4,
      rows_after: 3,
      rows_added: 1,
      rows_removed: 2,
      partition_count: 3,
      partitions: ["dt=a", "dt=b", "dt=c"],
      new_rows: [
        { v: 1, dt: "a" },
        { v: 20, dt: "b" },
      ],
    },
  ]);
});

test("tables follows a swap, and shows what a failed run has written", async () => {
  const run = await sql("create table n as select 9 as v; drop table t; alter table n rename to t; select nope");
  expect([run.status, run.tables]).toMatchObject([
    "failed",
    [{ name: "t", rows_before: 4, rows_after: 1, new_rows: [{ v: 9 }] }],
  ]);
});

test("a transaction that is rolled back changes no table", async () => {
  const { tables } = await sql("begin; delete from t; rollback; insert into t values (5, 'e')");
  expect(tables).toMatchObject([{ rows_before: 4, rows_after: 5, rows_removed: 0 }]);
});

test("a table that was looked up is looked up again after each change to it", async () => {
  const run = await sql(`select * from t; alter table t add column w int; select w from t;
    begin; create table n (a int); select a from n; rollback; create table if not exists n (b int); select b from n;
    drop table n; select * from n`);
  expect(run.failure.message).toContain("table or view not found - n");
});

test("a round that only deletes what it should have replaced draws a warning", async () => {
  const code =
    "delete from t where dt = '${dag.foreach.current}'; insert into t select 1, 'x' where '${dag.foreach.current}' = 'a'";
  expect((await sql(code, { items: "a,b" })).warnings).toEqual(["1 of 2 rounds wrote no rows: b"]);
});

test("a set-up statement that cannot run is named as our limit, with its line", async () => {
  await expect(sql("select 1", {}, { setup: `${setup};\ncreate table stream s on table t` })).rejects.toMatchObject({
    reason: "SQL_NOT_SUPPORTED_LOCALLY",
    message: expect.stringMatching(/limit of the local engine.* line 3/),
  });
});

test("a set-up script that reads a table sees its file's rows, defined or not", async () => {
  const path = join(scratch({ "a.csv": "n\n007\n" }), "a.csv");
  const files = ["a", "b"].map((name) => ({ table: [name], path }));
  const script = "create table a (n int); create table both_files as select a.n, b.n as id from a, b";
  const { iterations } = await sql("select * from both_files", {}, { setup: script, files });
  expect(iterations[0].steps[0].output).toBe("7,007");
});

test("a file is loaded after a view and ALTER TABLE, but before the view is read", async () => {
  const files = [{ table: ["a"], path: join(scratch({ "a.csv": "n,m\n1,2\n" }), "a.csv") }];
  const script = `create table a (n int); create view v as select n from a; alter table a add column m int;
    create table b as select * from v`;
  const { iterations } = await sql("select b.n, m from a, b", {}, { setup: script, files });
  expect(iterations[0].steps[0].output).toBe("1,2");
  const misfit = sql("select 1", {}, { setup: script.replace("column m", "column k"), files });
  await expect(misfit).rejects.toThrow(/^\S+a.csv has the column "m".*k$/);
});

test("a table from a file takes the partitions that a statement names", async () => {
  const files = [{ table: ["t"], path: join(scratch({ "a.csv": "v,dt\n1,a\n2,b\n" }), "a.csv") }];
  const { tables, warnings } = await sql(
    "insert overwrite table t partition (dt = 'a') select 5",
    {},
    { setup: "", files },
  );
  expect(tables).toMatchObject([{ rows_after: 2, rows_removed: 1, new_rows: [{ v: 5, dt: "a" }] }]);
  expect(warnings).toEqual([expect.stringContaining("types were inferred")]);
});

test("an IDENTITY column is numbered from its seed, and after the numbers that it has", async () => {
  const code = `insert into log (v) values ('a'), ('b'); insert into log values (20, 'c');
    insert into log (v) select 'd'; merge into log using (select 'e' as v) s on false when not matched then insert (v) values (s.v)`;
  const run = await sql(code, {}, { setup: "create table log (id bigint identity(5) primary key, v string)" });
  expect(run.tables[0].new_rows.map(({ id }) => id)).toEqual([5, 6, 20, 21]);
  expect(run.failure.reason).toBe("SQL_NOT_SUPPORTED_LOCALLY");
});

test("the backfill example is rehearsed from a CSV alone", async () => {
  const args = ["loop", "rehearse", example("backfill.yaml"), "--table", `page_views=${example("page-views.csv")}`];
  const { result } = await call("cz-studio", args);
  expect(result).toMatchObject({
    ok: true,
    tables: [{ name: "daily_page_views", rows_after: 14, partition_count: 7 }],
    inputs: [{ rows: 17, inferred_types: { visitor: "string", viewed_at: "timestamp_ltz" } }],
    warnings: [expect.stringContaining("columns and partitions are a guess")],
  });
});

test("files are loaded into the sandbox, and the nightly example is rehearsed on a sample of it", async () => {
  const home = scratch({ "bad.csv": "site,team,is_live\nx,y,maybe\n", "bad.sql": "select 1;\nselect nope" });
  const studio = async (...args) => (await call("cz-studio", args, { home })).result;
  const files = [`page_views=${example("page-views.csv")}`, `sites=${example("sites.csv")}`];
  for (let time = 0; time < 2; time++)
    await studio("sandbox", "load", ...files, "--setup", example("report-tables.sql"));
  expect((await studio("sandbox", "load", "sites=bad.csv")).error.message).toContain("line 2");
  expect((await studio("sandbox", "load", "a=bad.csv", "--setup", "bad.sql")).error.message).toContain("line 2");

  expect(
    await studio(
      "loop",
      "rehearse",
      example("nightly.yaml"),
      "--sample",
      "10",
      "--twice",
      "--at",
      "2026-05-02",
      "--sandbox",
    ),
  ).toMatchObject({
    ok: true,
    planned_time: "2026-05-02T00:00:00+08:00",
    business_date: "2026-05-01",
    repeatable: true,
    approvals: [],
    inputs: [
      { name: "sites", rows: 3 },
      { name: "page_views", rows: 10 },
      { name: "site_report", rows: 0 },
    ],
    tables: [
      {
        new_rows: [
          { site: "blog", views: 1 },
          { site: "shop", team: "电商", views: 2, dt: "20260501" },
        ],
      },
    ],
  });
});
