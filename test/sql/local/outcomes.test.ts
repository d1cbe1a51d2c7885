import { expect, test } from "vitest";
import { isNotLocal, missingTableOf, NOT_LOCAL } from "../../../src/sql/local/failures.ts";
import { localSql } from "../../helpers/local-sql.ts";

const { run, rows, session, database } = localSql();
const failureOf = (script: string) =>
  run(script).then(
    () => undefined,
    (error) => error,
  );

test.each([
  ["select strftime(date '2026-03-01', '%Y')", /strftime.*not in ClickZetta's manual/],
  ["select * from range(2)", /range.*not in ClickZetta's manual/],
  ["select corr(a, a) from values (1), (2) t(a)", /corr.*not known to match/],
  ["select 1::bool", /no type BOOL/],
  [String.raw`select '7' rlike '\d'`, /write \\\\d/],
  [String.raw`select regexp_replace('a', '(a)', '\\1')`, /the manual has \$1/],
  ["select date_format(now(), 'YYYY-MM-dd')", /week's year/],
  ["select string(array(1))", /cast from array to string/],
  ["select 1 a, a + 1", /alias/],
  ["select 1 as 金额", /backticks/],
  ["create table `订单` (id int)", /may refuse 订单/],
  ["select distinct a from values (1, 2) t(a, b) order by b", /DISTINCT by b/],
  ["select group_concat(distinct s order by s) from values ('a') t(s)", /DISTINCT together with ORDER BY/],
  ["select 1.5 > '1.25'", /string with a decimal/],
  ["select percentile_approx(a, 0.5) from values (1), (2) t(a)", /percentile_approx/],
  ["select format_string('%03d', 7)", /format_string/],
  ["set cz.sql.type.conversion=hive; select 1", /not followed/],
  ["create table d (d date); insert into d values ('2026-03-01')", /implicit cast not allowed/],
  [
    "create table p (t timestamp) partitioned by (days(t)); insert overwrite p values (now())",
    /boundary between partitions/,
  ],
])("%s runs with a warning", async (script, warning) => {
  expect((await session().run(script)).warnings).toContainEqual(expect.stringMatching(warning));
});

test.each([
  ["to_date(v)", "'2026-03-01'", "'20260301'"],
  ["to_date(v, 'yyyy-MM-dd')", "'2026-03-01'", "'2026-03-01 10:00:00'"],
  ["v > 100", "'150'", "'150.5'"],
  ["v > 0", "'139'", "'13912345678'"],
  ["v + 0", "'139'", "'13912345678'"],
  ["v in (select 1)", "'139'", "'13912345678'"],
  ["nvl(v, 'all')", "1", "null"],
  ["if(v > 1, 'never', current_date())", "1", "2"],
  ["v from (select 1 v) union all select v", "'2'", "'all'"],
  ["round(v / 1000, 2)", "125", "285"],
  ["parse_url(v, 'QUERY', 'q')", "'http://a.example?q=1'", "'http://a.example?q=%20'"],
  ["url_decode(v)", "'%20'", "'100%'"],
  ["url_decode(v)", "'%20'", "'%FF'"],
  ["size(v)", "array(1)", "cast(null as array<int>)"],
  ["lpad(v, 2, '0')", "'7'", "'123'"],
  ["string(v)", "12.5D", "1e20"],
  ["cast(v as decimal(3,1))", "1.1D", "1.16D"],
])("%s warns only when a row meets a case that the manual leaves open", async (expression, settled, open) => {
  expect((await run(`select ${expression} from values (${settled}), (${open}) t(v)`)).warnings).toHaveLength(1);
  expect((await run(`select ${expression} from values (${settled}) t(v)`)).warnings).toEqual([]);
});

test("max_pt gives the latest partition, and a script goes on past ANALYZE and OPTIMIZE", async () => {
  const script = `create table t (n int) partitioned by (dt string, h int); insert into t values (1, 'a', 9), (2, 'b', 1);
    analyze table t compute statistics for all columns; optimize t; select n from t where dt = max_pt('t')`;
  expect(await session().rows(script)).toEqual([[2]]);
});

test("a view warns each time that it is read", async () => {
  const { run } = session();
  await run("create view v as select cbrt(8), to_date('20260301')");
  expect((await run("select * from v")).warnings).toEqual([
    expect.stringContaining("cbrt"),
    expect.stringContaining("20260301"),
  ]);
});

test.each([
  "select bitmap_count(bitmap_build(array(1)))",
  "select dw.my_udf(1)",
  "select zip_with(array(1), array(2), (a, b) -> a + b)",
  "select date_format(now(), p) from values ('yyyy') t(p)",
  "select 2147483647 + 1",
  "select datediff(ms, now(), now())",
  "select sha2('a', 512)",
  "select count(t.*) from values (1) t(a)",
  "select * from information_schema.tables",
  "select * from read_csv('orders.csv')",
  "select * from t tablesample (5 rows)",
  "select * from t timestamp as of '2026-03-01'",
  "create materialized view d as select 1",
  "create table stream s on table t",
  "create function f(x int) returns int return x",
])("%s cannot be rehearsed, and the failure says that the limit is ours", async (script) => {
  const failure = await failureOf(script);
  expect(failure).toMatchObject({ reason: NOT_LOCAL, message: expect.stringContaining("may well be right") });
  expect(isNotLocal(failure.message)).toBe(true);
});

test.each([
  ["select amuont from values (1) t(amount)", "column not found - amuont; the columns are amount"],
  ["explain select amuont from values (1) t(amount)", "column not found"],
  ["select a from values (1) x(a), values (1) y(a)", "ambiguous"],
  ["select a, count(*) from values (1) t(a)", "GROUP BY"],
  ["with a as (select 1), A as (select 2) select * from a", "two queries named a"],
  ["select regexp_extract('id=5', '(?<=id=)5', 0)", "RE2"],
  ["select 7 // 2", 'syntax error at "/"'],
  ["select a form t", "syntax error"],
  ["selec 1", 'syntax error at "selec"'],
  ["select 'open", "never closed"],
  ["select nvll(1, 2)", "did you mean nvl?"],
  ["select nvl(1)", "at least 2 arguments"],
  ["select date '2026-02-30'", "cannot cast"],
  ["select cast(current_date as int)", "cannot cast date to int"],
  ["use nowhere", "schema not found"],
  ["set cz.sql.timezone = Mars/Olympus", "unknown time zone"],
])("%s is an ordinary failure", async (script, message) => {
  const failure = await failureOf(script);
  expect(failure).toMatchObject({ reason: "SQL_FAILED", message: expect.stringContaining(message) });
  expect([isNotLocal(failure), missingTableOf(failure)]).toEqual([false, undefined]);
});

test("a missing table is recognised by name", async () => {
  expect(missingTableOf(await failureOf("insert overwrite ods.订单 select 1"))).toBe("ods.订单");
});

test("a row that fails late fails the query, and does not cut it short", async () => {
  const query = "select if(col = 90000, raise_error('late'), repeat('x', 100)) from explode(sequence(1, 100000))";
  await expect(database().query(query, { maxRows: 100_001 })).rejects.toThrow("late");
  expect((await database().query("select explode(array(3, 1, 2)) order by 1", { maxRows: 2 })).rows).toEqual([
    [1],
    [2],
  ]);
});

test("a running query can be stopped, and the database goes on", async () => {
  const signal = AbortSignal.timeout(30);
  await expect(database().query("select sum(range) from range(1000000000000)", { signal })).rejects.toThrow(/abort/i);
  expect(await rows("select 1")).toEqual([[1]]);
});
