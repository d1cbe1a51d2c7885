import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { LocalDatabase } from "../../../src/sql/local/local-database.ts";
import { RELEASED_MACROS } from "../../../src/sql/local/released-macros.ts";
import { LocalSession } from "../../../src/sql/local/session.ts";
import { localSql } from "../../helpers/local-sql.ts";

const { session, database } = localSql();

const SALES = `create table t (n int) partitioned by (dt string, city string);
  insert into t values (1, 'd1', 'a'), (2, 'd1', 'b'), (3, 'd2', 'a'), (4, null, 'a')`;

async function numbersAfter(script: string) {
  return (await session().rows(`${SALES}; ${script}; select n from t order by n`)).flat();
}

describe("tables", () => {
  test("both forms of PARTITIONED BY, comments and nested types", async () => {
    const { rows } = session();
    expect(await rows("create table t (id int comment '号') partitioned by (dt string); desc t")).toEqual([
      ["id", "int", "号"],
      ["dt", "string", ""],
    ]);
    await rows(`create table u (dt string, l array<struct<a:int,b:map<string,decimal(5,1)>>>, v varchar(2) default 'abc')
      comment '明细' partitioned by (dt) clustered by (dt) into 4 buckets properties ('data_lifecycle' = '7');
      create table w like u; insert into w partition (dt = 1) (l) values (array(struct(1, map('k', 2))))`);
    expect(await rows("select * from w")).toEqual([["1", [{ a: 1, b: { k: "2.0" } }], "ab"]]);
    expect(await rows("show partitions w")).toEqual([["dt=1"]]);
  });

  test("SHOW CREATE TABLE gives a statement that makes the same table", async () => {
    const { rows } = session();
    const [[made]] =
      await rows(`create table t (ts timestamp not null, pt string generated always as (date_format(ts, 'yyyy')) stored)
      partitioned by (pt) properties ('data_lifecycle' = '14'); alter table t add column \`备注\` varchar(9) comment 'x'; show create table t`);
    expect(made).toMatch(/generated always as.*备注.*PARTITIONED BY \(`pt`\)\nPROPERTIES\('data_lifecycle'='14'\)/s);
    expect(await rows(`drop table t; ${made}; show create table t`)).toEqual([[made]]);
  });

  test("a definition in the form that Studio prints can be pasted", async () => {
    const printed =
      "CREATE TABLE shop.`public`.pasted(\n `n` int,\n `at` timestamp_ltz)\nPARTITIONED BY (bucket(4, n), days(`at`))\nUSING PARQUET\nOPTIONS('cz.a'='1')";
    expect(
      await session().rows(`${printed}; insert into public.pasted (n) values (1); select * from public.pasted`),
    ).toEqual([[1, null]]);
  });

  test("a generated column follows its row, not the reader's time zone", async () => {
    const script = `create table t (ts timestamp, pt string generated always as (date_format(ts, 'MMdd'))) partitioned by (pt);
      alter table t add column n int default 5; insert into t values (timestamp '2026-03-01 01:00:00', 1);
      update t set ts = ts + interval 1 day; set cz.sql.timezone = UTC; select * from t`;
    expect(await session().rows(script)).toEqual([["2026-03-01 17:00:00", "0302", 1]]);
  });

  test("columns can be added, renamed and dropped", async () => {
    const script = `create table t as select 1 a, 2 b; alter table t add columns (c int default 5); alter table t drop column b;
      alter table t rename column a to z; alter table t rename to u; insert into u (z) values (2); select * from u`;
    expect(await session().rows(script)).toEqual([
      [1, null],
      [2, 5],
    ]);
  });

  test("a session's schema is honoured, and USE lasts for its script", async () => {
    const inDw = () => ({ session: new LocalSession({ schema: "DW" }) });
    await database().run(
      "create schema dw; create table t as select 1 n; create schema temp; use temp; create table t as select 2 n",
      inDw(),
    );
    const [result] = await database().run("select t.n, other.n from t, quick_start.temp.t other", inDw());
    expect(result.rows).toEqual([[1, 2]]);
    await expect(database().run("select * from t")).rejects.toThrow("table or view not found - t");
  });
});

describe("writing", () => {
  test.each([
    ["a static partition", "insert overwrite table t partition (dt = 'd1', city = 'a') values (9)", [2, 3, 4, 9]],
    [
      "a static partition, by no rows",
      "insert overwrite t partition (dt = 'd1', city = 'a') select 9 where false",
      [2, 3, 4],
    ],
    [
      "dynamic partitions",
      "insert overwrite t partition (dt, city) values (8, 'd2', 'a'), (9, null, 'a')",
      [1, 2, 8, 9],
    ],
    ["dynamic partitions, by no rows", "insert overwrite t select * from t where false", [1, 2, 3, 4]],
    ["one of each", "insert overwrite t partition (dt = 'd1', city) select 9, 'b'", [1, 3, 4, 9]],
    ["no PARTITION", "insert overwrite t values (9, 'd2', 'a')", [1, 2, 4, 9]],
    [
      "its own rows",
      "with s as (select * from t where dt = 'd1') insert overwrite t select n * 10, dt, city from s",
      [3, 4, 10, 20],
    ],
    [
      "a table with no partitions",
      "create or replace table t as select n from t; insert overwrite t select max(n) from t",
      [4],
    ],
  ])("INSERT OVERWRITE of %s", async (_, statement, left) => {
    expect(await numbersAfter(statement)).toEqual(left);
  });

  test("an INSERT OVERWRITE that fails half-way replaces nothing", async () => {
    const { rows } = session();
    await rows("create table t (n int not null) partitioned by (dt string); insert into t values (1, 'a'), (2, 'b')");
    await expect(rows("insert overwrite t values (7, 'a'), (null, 'b')")).rejects.toThrow("NOT NULL");
    await expect(rows("insert overwrite t select if(n = 2, raise_error('stop'), 7), dt from t")).rejects.toThrow(
      "stop",
    );
    expect(await rows("select n from t")).toEqual([[1], [2]]);
  });

  test.each([
    ["truncate table t partition (dt = 'd1', city = 'b'), partition (dt > 'd1')", [1, 4]],
    ["truncate t; truncate table if exists nothing", []],
    ["alter table t drop if exists partition (dt = 'd1')", [3, 4]],
    ["delete from t x where x.n in (select max(n) from t)", [1, 2, 3]],
    ["update t set n = n / 2 where city = 'a'", [0, 1, 2, 2]],
    ["explain insert overwrite t select 9, dt, city from t; explain select raise_error('ran')", [1, 2, 3, 4]],
    [
      `merge into t using (values (1), (2), (7)) s(n) on t.n = s.n when matched and s.n = 1 then update set t.n = 10
      when matched then delete when not matched then insert (n) values (s.n)`,
      [3, 4, 7, 10],
    ],
  ])("%s", async (statement, left) => {
    expect(await numbersAfter(statement)).toEqual(left);
  });

  test.each([
    ["merge into t using (values (1), (1)) s(n) on t.n = s.n when matched then delete", "several rows"],
    ["insert into t partition (n = 1) values ('a', 'b')", "n is not a partition column"],
    ["truncate table t partition (n = 1)", "n is not a partition column"],
    ["insert into t partition (dt = 'x') values (1)", "takes 2 columns here (n, city), but is given 1"],
    ["insert into t values ('d1', 'a', 1)", "cannot cast d1 to int"],
  ])("refuses %s", async (statement, message) => {
    await expect(numbersAfter(statement)).rejects.toMatchObject({
      reason: "SQL_FAILED",
      message: expect.stringContaining(message),
    });
  });

  test("a write gives a count and no rows, also inside a caller's transaction", async () => {
    const { run, rows } = session();
    await run(SALES);
    await database().queryNative("BEGIN");
    expect(await run("insert overwrite t values (9, 'd2', 'a')")).toMatchObject({
      columns: [],
      rows: [],
      rowsChanged: 1,
    });
    await database().queryNative("ROLLBACK");
    expect(await rows("select max(n) from t")).toEqual([[4]]);
  });
});

test("a file of version 1 opens with its values as they were", async () => {
  const folder = mkdtempSync(join(tmpdir(), "cz-sql-"));
  const old = await LocalDatabase.open(join(folder, "lakehouse.duckdb"));
  // These definitions are the ones that the release stored.
  await old.queryNative(`${RELEASED_MACROS.map((macro) => `CREATE TEMP MACRO ${macro};`).join("")} CREATE SCHEMA public; USE public;
    CREATE TABLE t(id INTEGER, ts TIMESTAMP, j JSON, dt VARCHAR);
    INSERT INTO t VALUES (1, '2026-03-01 23:30:00.5', '{"a":1}', 'x');
    CREATE VIEW v AS SELECT date_format(ts, 'yyyyMMdd') AS d, cz_cast(j.cz_key('a'), CAST(NULL AS INTEGER)) AS a FROM t;
    CREATE TABLE piped(__kafka_timestamp__ TIMESTAMP, pt_date VARCHAR GENERATED ALWAYS AS(date_format(__kafka_timestamp__, 'yyyyMMdd')));
    INSERT INTO piped VALUES ('2026-02-28 16:00:00')`);
  old.close();

  const opened = await LocalDatabase.open(join(folder, "lakehouse.duckdb"));
  onTestFinished(() => {
    opened.close();
    rmSync(folder, { recursive: true });
  });
  const [view, , table, , piped] = await opened.run(`select * from v;
    insert overwrite t partition (dt = 'y') values (2, timestamp '2026-03-02 00:00:00', null); select * from t;
    insert into piped select timestamp_millis(1772380800000); select * from piped`);
  expect(view.rows).toEqual([["20260301", 1]]);
  expect(table).toMatchObject({
    warnings: [],
    rows: [
      [1, "2026-03-01 23:30:00.5", '{"a":1}', "x"],
      [2, "2026-03-02 00:00:00", null, "y"],
    ],
  });
  expect(piped.rows).toEqual([
    ["2026-02-28 16:00:00", "20260228"],
    ["2026-03-02 00:00:00", "20260302"],
  ]);
  expect(piped.warnings).toEqual([expect.stringContaining("show times in UTC")]);
});
