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
  const home = scratch({ "bad.csv": "site,team,is_live\nx,y,maybe\n" });
  const studio = async (...args) => (await call("cz-studio", args, { home })).result;
  const files = [`page_views=${example("page-views.csv")}`, `sites=${example("sites.csv")}`];
  for (let time = 0; time < 2; time++)
    await studio("sandbox", "load", ...files, "--setup", example("report-tables.sql"));
  expect((await studio("sandbox", "load", "sites=bad.csv")).error.message).toContain("line 2");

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
