import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { scriptRisk } from "../../../src/sql/describe/risk.ts";
import { LocalDatabase } from "../../../src/sql/local/local-database.ts";
import { Failure } from "../../../src/support/failure.ts";
import { scratch } from "../../helpers/commands.ts";
import { outputs, rehearsed, step } from "../../helpers/loops.ts";

let studio: LocalDatabase;
beforeAll(async () => {
  studio = await LocalDatabase.open();
  await studio.run(`create schema ods; create schema work;
    create table ods.orders (id bigint, store string, paid_at timestamp) partitioned by (dt string);
    insert into ods.orders select n, if(n % 2 = 0, 'D\\'Arcy', '北京'), cast(date_add('2026-03-01', cast(n / 10 as int)) as timestamp),
      date_format(date_add('2026-03-01', cast(n / 10 as int)), 'yyyyMMdd') from (select explode(sequence(0, 99)) as n);
    create table daily (orders bigint) partitioned by (dt string);
    insert into daily values (1, '20260308'), (2, '20260101');
    create table kinds (big bigint, d decimal(20,4), at timestamp, s string, tags array<string>, m map<string,int>, o struct<a:date>);
    insert into kinds select 9007199254740993, 1.5, timestamp '2026-03-01 00:00:00.5', ' NULL ', array('a', null), map('k', 1), named_struct('a', date '2026-03-01');
    create view stores as select distinct store from ods.orders;
    create dynamic table totals as select count(*) as n from ods.orders`);
});
afterAll(() => studio.close());

async function sampled(rows, code, spec = {}, { answer = (_sql) => undefined, ...options } = {}) {
  const sent = [];
  const query = async (sql) => {
    sent.push(sql);
    return answer(sql) ?? studio.query(sql);
  };
  const run = await rehearsed(
    { mode: "driven", items: "a", body: [step("sql", code)], ...spec },
    { sample: { rows, query }, ...options },
  );
  expect(sent.filter((sql) => scriptRisk(sql) !== "read")).toEqual([]);
  return { ...run, sent };
}

const DAYS = { items: undefined, range: { from: "2026-03-08", to: "2026-03-10" } };

test.each([
  "dt = '${bizdate}'",
  "to_date(o.paid_at) = '${dag.foreach.current}'",
  "paid_at >= '${sys_biz_day}' and paid_at < date_add('${sys_biz_day}', 1)",
  "dt = date_format(date_sub('${sys_biz_day}', 1), 'yyyyMMdd')",
])("each round gets its share of the rows where %s", async (filter) => {
  const code = `insert overwrite table daily partition (dt = '\${bizdate}') select count(*) from ods.orders o where ${filter}`;
  const { tables, inputs, warnings } = await sampled(6, code, DAYS);
  expect(tables).toMatchObject([{ name: "daily", rows_before: 2, rows_after: 4, rows_removed: 1 }]);
  expect(tables[0].new_rows.map(({ orders }) => orders)).toEqual([2, 2, 2]);
  expect(inputs).toMatchObject([
    { name: "ods.orders", rows: 6, is_whole: false },
    { name: "daily", is_whole: true },
  ]);
  expect(warnings).toEqual([expect.stringMatching(/ods.orders. Counts, totals and joins .* not the real ones/)]);
});

test("an upstream's items choose the rows, and stay text", async () => {
  const upstream = { type: "sql", code: "select store from stores order by 1" };
  const code = "use ods; select count(*) from orders where store = '${item.store}' and dt = '20260309'";
  const run = await sampled(4, code, { items: undefined, upstream });
  expect(outputs(run)).toEqual(["2", "2"]);
  expect(run.warnings).toContainEqual(expect.stringContaining("rows of the view stores"));
});

test("filters that overlap double no row", async () => {
  const code = "select count(*), count(distinct id) from ods.orders where dt >= '${bizdate}'";
  const run = await sampled(60, code, { items: undefined, range: { from: "2026-03-01", to: "2026-03-02" } });
  expect(outputs(run)[0]).toBe("60,60");
});

test("if Studio refuses the filters, the sample has arbitrary rows, and says so", async () => {
  const refusal = new Failure("REMOTE_ERROR", "SQL_FAILED", "cannot compare");
  const answer = (sql) => (sql.includes("WHERE") ? Promise.reject(refusal) : undefined);
  const { inputs, warnings } = await sampled(5, "select * from ods.orders where id = 7", {}, { answer });
  expect([inputs[0].rows, warnings[1]]).toEqual([5, expect.stringMatching(/has arbitrary rows.*cannot compare/)]);
});

test("a date for which Studio has no rows draws a warning, unless the loop writes that table", async () => {
  const code = "insert overwrite table daily partition (dt = 'x') select count(*) from ods.orders where dt = 'x'";
  expect((await sampled(1, code)).warnings.slice(1)).toEqual([expect.stringContaining("ods.orders has no rows that")]);
});

test("every value arrives as it was", async () => {
  const { tables } = await sampled(5, "create table work.copy as select * from kinds");
  const { columns, rows } = await studio.query("select * from kinds");
  expect(tables).toMatchObject([{ name: "work.copy", rows_before: null, rows_after: 1 }]);
  expect([Object.keys(tables[0].new_rows[0]), Object.values(tables[0].new_rows[0])]).toEqual([columns, rows[0]]);
});

test("a dynamic table is copied with its rows, and can be refreshed", async () => {
  expect(outputs(await sampled(5, "refresh dynamic table totals; select n from totals"))).toEqual(["100"]);
});

test("a definition that cannot run here gives way to the columns, and keeps its partitions", async () => {
  const definition =
    "CREATE TABLE ws.`public`.daily(`orders` bigint CHECK (orders > 0)) PARTITIONED BY (dt string) USING PARQUET";
  const answer = (sql) => (sql.startsWith("SHOW CREATE") ? { columns: ["sql"], rows: [[definition]] } : undefined);
  const { tables, warnings } = await sampled(5, "insert overwrite table daily select 9, '20260308'", {}, { answer });
  expect(tables).toMatchObject([{ rows_after: 2, partitions: ["dt=20260308"] }]);
  expect(warnings).toEqual([expect.stringContaining("Only the columns and partitions of daily")]);
});

test("with 0 rows only definitions are read, and a file can fill one", async () => {
  const files = [
    { table: ["ods", "orders"], path: join(scratch({ "a.csv": "id,store,paid_at,dt\n007,x,,20260301\n" }), "a.csv") },
  ];
  const { tables, sent } = await sampled(0, "insert into daily select id, dt from ods.orders", {}, { files });
  expect([tables[0].new_rows, sent.filter((sql) => sql.startsWith("SELECT"))]).toEqual([
    [{ orders: 7, dt: "20260301" }],
    [],
  ]);
});

test("tables that cannot be read are named with the cause, and a missing one is not invented", async () => {
  const refusing = (reason, message) => ({
    answer: () => Promise.reject(new Failure("REMOTE_ERROR", reason, message)),
  });
  const code = "insert into daily select 1, dt from ods.orders";
  expect((await sampled(5, code, {}, refusing("SQL_FAILED", "no permission"))).failure.message).toBe(
    "Cannot copy from Studio. ods.orders: no permission; daily: no permission",
  );
  expect((await sampled(5, code, {}, refusing("AUTH_REJECTED", "refused"))).failure.reason).toBe("AUTH_REJECTED");
  expect((await sampled(5, "insert into dialy select 1, 'x'")).failure.hint).toContain(
    "Studio does not have dialy either",
  );
});
