import fc from "fast-check";
import { expect, test } from "vitest";
import { describeStatement } from "../../src/sql/describe/statement.ts";
import { splitStatements } from "../../src/sql/statements.ts";

const described = (sql) => describeStatement(splitStatements(sql)[0]);
const rowsOf = (rows) =>
  rows.length > 0 ? `[${rows.map(({ column, op, value }) => `${column} ${op} ${value}`.trim()).join(", ")}]` : "";

test.each([
  ["select * from a, `B` b join ods.c on b.k = c.k", "a b ods.c"],
  ["with x as (select * from x), y as (select * from x) select * from y", "x"],
  ["select extract(year from ts), a is distinct from b from t", "t"],
  ["select * from t lateral view posexplode(v) e as i, v join u on true", "t u"],
  ["select * from (a join b using (k)), read_kafka('x'), (select (select 1 from d) from c) s", "a b c d"],
  ["select * except (a) from t union all select * from u", "t u"],
  ["select * from t where dt = date '1' and 2 < n and (a = 1 or b = 2)", "t[dt = 1, n > 2]"],
  ["select * from t where dt between '1' and '2' and k in ('a')", "t[dt >= 1, dt <= 2, k = a]"],
  ["select * from t where dt = '1' and a = 1 or b = 2", "t"],
  ["select * from t where dt = date_sub('1', 1) and a = b", "t[dt = date_sub ('1' , 1)]"],
  ["select * from a left join b on b.dt = '1' and a.dt = '2' where a.k = 3", "a[k = 3] b[dt = 1]"],
  [
    "select * from t where a = date_sub('2026-03-01', 1) and b < date '2026-03-31' + interval 1 day",
    "t[a = 2026-02-28, b < 2026-04-01]",
  ],
  [
    "select * from t where a = date_format(dateadd(day, -2, to_date('20260301', 'yyyyMMdd')), 'yyyyMMdd')",
    "t[a = 20260227]",
  ],
  ["select * from a full join b on b.dt = '1'", "a b"],
  ["select * from s where not exists (select 1 from t where t.k = s.k)", "s t?"],
  ["select * from s where k not in (select k from t) and k in (select k from u)", "s t? u"],
  ["select * from s left join t x on x.k = s.k where x.k is null", "s t?"],
  ["select * from s left anti join t on t.k = s.k except select * from u", "s t? u?"],
])("%s reads %s", (sql, expected) => {
  const { reads, writes } = described(sql);
  expect([
    reads.map(({ table, rows, isGuard }) => table + rowsOf(rows) + (isGuard ? "?" : "")).join(" "),
    writes,
  ]).toEqual([expected, []]);
});

const MERGE = "merge into t using (select k, '1' as dt, v from s) s on t.k = s.k";

test.each([
  ["INSERT INTO TABLE `U` select 1", "appends u"],
  ["insert into ods.t(a, dt) values (1, 'x'), (2, 'x')", "appends ods.t[dt = x]"],
  ["with x as (select 1) insert into t select * from x", "appends t"],
  ["from s insert into a select k insert overwrite table b partition (p = 1) select k", "appends a; replaces b[p = 1]"],
  ["insert into t select * from s where not exists (select 1 from t where t.k = s.k)", "fills t"],
  ["insert into t select * from s where not exists (select 1 from u where u.k = s.k)", "appends t"],
  ["insert overwrite t select rank() over (partition by a) from u", "replaces t"],
  ["insert overwrite t partition (dt) select v, day from s where day = '1'", "replaces t[dt = 1]"],
  ["insert overwrite t partition (dt) select * from s where dt = '1'", "replaces t[dt = 1]"],
  ["insert overwrite t (a, b) select 1, 2", "replaces t"],
  ["delete from t x where x.dt = '1' and 1 = 1", "deletes t[dt = 1]"],
  ["delete from t where k in (select k from s)", "deletes t[other k in (select k from s)]"],
  ["truncate table t partition (dt = '1')", "deletes t[dt = 1]"],
  ["alter table t drop if exists partition (dt = '1'), partition (dt = '2')", "deletes t[dt = 1]; deletes t[dt = 2]"],
  ["alter table a rename to b", "deletes a; replaces b"],
  ["create or replace table t as select 1", "replaces t"],
  ["create table if not exists t (a int)", "defines t"],
  ["copy into t from volume v using csv", "appends t"],
  ["update t set total = price * n, s = 'new' where s = 'old' and dt = '1'", "sets t[dt = 1]"],
  ["update t set n = (select sum(n) + 1 from s)", "sets t"],
  ["update t set n = n + (select sum(n) from s)", "accumulates t"],
  ["update t set n = 1 + coalesce(t.n, 0)", "accumulates t"],
  ["update t set n = n * 2 + 1", "unknown t"],
  ["update t set s = concat(s, 'x')", "unknown t"],
  ["update t set n = case when k = 1 then n + 1 else n end", "unknown t"],
  [`${MERGE} when matched then update set v = s.v when not matched then insert values (s.k, s.v)`, "sets t"],
  [`${MERGE} and s.dt = t.dt when matched then update set v = greatest(t.v, s.v)`, "sets t[dt = 1]"],
  [`${MERGE} when matched then update set v = case when s.v is not null then s.v + 1 else t.v end`, "sets t"],
  [`${MERGE} when matched then update set t.v = t.v + s.v when not matched then insert *`, "accumulates t"],
  [`${MERGE} when not matched then insert *`, "fills t"],
  ["with x as (select 'insert into t') select * from x -- insert into t", ""],
  ["optimize t", ""],
])("%s: %s", (sql, expected) => {
  const { writes, isUnknown } = described(sql);
  expect([writes.map(({ how, table, rows }) => `${how} ${table}${rowsOf(rows)}`).join("; "), isUnknown]).toEqual([
    expected,
    undefined,
  ]);
});

test.each(["call refill()", "drop schema ods", "restore table t to timestamp as of '1'", "insert 1"])(
  "%s is unknown",
  (sql) => {
    expect(described(sql).isUnknown).toBe(true);
  },
);

test("a MERGE keeps the first value of a column that it only inserts", () => {
  const keepsFirst = (columns) =>
    described(`${MERGE} when matched then update set v = s.v when not matched then insert (${columns}) values (1)`)
      .writes[0].keepsFirst;
  expect([keepsFirst("k, v"), keepsFirst("k, v, first_seen")]).toEqual([undefined, true]);
});

test.each([
  ["with x as (select 1) insert overwrite t partition (p = 1) select * from x", "with x as (select 1) select * from x"],
  ["create table t (a int) as (select 1)", "(select 1)"],
  ["insert into t values (1)", undefined],
])("the query in %s", (sql, query) => expect(described(sql).query).toBe(query));

test("any text can be described", () => {
  const words =
    "with insert into overwrite merge using on when then update set from where select join as ( ) , . = t 'a' case end partition".split(
      " ",
    );
  fc.assert(
    fc.property(fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 14 }), (parts) =>
      Array.isArray(described(parts.join(" ")).writes),
    ),
  );
});
