import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { judgeRefreshes } from "../../../src/pipes/health/refreshes.ts";
import { pipeStudio } from "../../helpers/pipe-studio.ts";
import { pipeOf } from "../../helpers/pipes.ts";

const change = (op, row, { db = "shop", table = "orders" } = {}) => ({
  op,
  before: op === "d" ? row : null,
  after: op === "d" ? null : row,
  source: { db, table },
});
const CURRENT = { current: "orders_now", key: "id" };
const edit = ({ spec }, from, to) => writeFileSync(spec, readFileSync(spec, "utf8").replace(from, to));
const rowsOf = (studio, table = "orders_now") => studio.sql(`select id, body from ${table} order by id, body`);

test("from samples to a current table that follows updates, deletes and new columns, and keeps other tables apart", async () => {
  const studio = pipeStudio(change("c", { id: 1, body: "text" }), change("c", { id: 2, body: "gone" }));
  await studio.init(CURRENT);
  expect(await studio.pipe("create")).toMatchObject({
    evidence: "confirmed",
    current_table: "orders_now",
    refresh_minutes: 1,
  });
  studio.produce(
    change("u", { id: 1, body: "__debezium_unavailable_value", city: "杭州" }),
    { op: "d", before: { id: 2 }, after: null },
    change("c", { id: 1, body: "a user" }, { table: "users" }),
    change("d", { id: 1 }, { db: "crm" }),
  );
  expect(await rowsOf(studio)).toEqual([{ id: 1, body: "text" }]);
  const logged = await studio.sql("select id, body from t order by __kafka_offset__");
  expect(logged.slice(2).map(Object.values)).toEqual([
    [1, null],
    [2, null],
    [null, null],
    [null, null],
  ]);

  expect(await studio.pipe("check", { addColumns: true })).toMatchObject({
    verdict: "wrong",
    explanation: expect.stringContaining("also holds crm.orders (1 change), shop.users (1 change)"),
    new_columns: [{ name: "city" }],
    new_current_columns: [{ name: "city", type: "STRING" }],
  });
  const rebuilt = await studio.pipe("rebuild");
  expect(rebuilt).toMatchObject({ evidence: "confirmed" });
  expect(await studio.sql("select city from orders_now")).toEqual([{ city: "杭州" }]);
  for (const sql of rebuilt.backfill_statements) await studio.sql(sql);
  expect(await studio.pipe("check")).toMatchObject({ verdict: "right", current: { verdict: "healthy" } });

  studio.tamper = (sql) => (sql.includes("start_time >") ? "select 1 where false" : sql);
  expect((await studio.pipe("status", { readings: 1 })).explanation).toContain(
    "orders_now has not been refreshed since",
  );
  studio.tamper = (sql) =>
    sql.includes("REFRESH HISTORY")
      ? "select 'FAILED' as state, '2026' as start_time, 'no cluster' as error_message"
      : sql;
  expect(await studio.pipe("status", { name: "pipe_t", readings: 1 })).toMatchObject({
    verdict: "stalled",
    current: { table: "orders_now", verdict: "failing", explanation: expect.stringContaining("no cluster") },
  });
  expect((await studio.pipe("drop", { name: "pipe_t" })).warnings).toEqual([
    expect.stringContaining("DROP DYNAMIC TABLE orders_now"),
  ]);
});

test("a table of that name is never replaced, a log with a lifecycle is refused, and a running pipe can be given one", async () => {
  const studio = pipeStudio(change("c", { id: 1, body: "text" }));
  await studio.init();
  await studio.pipe("create");
  rmSync(studio.spec);
  await studio.init(CURRENT);
  await studio.sql("create dynamic table orders_now as select 1 as id");
  expect(await studio.pipe("create")).toMatchObject({ reason: "TABLE_DIFFERS", statements: [] });
  expect((await studio.pipe("rebuild")).reason).toBe("WOULD_LOSE");
  await studio.sql("drop dynamic table orders_now; alter table t set properties ('data_lifecycle' = '7')");
  expect((await studio.pipe("create")).message).toContain("deletes data after 7 days");
  await studio.sql("alter table t set properties ('data_lifecycle' = '-1')");
  expect(await studio.pipe("create")).toMatchObject({ changed: true, evidence: "confirmed" });
  expect(await rowsOf(studio)).toEqual([{ id: 1, body: "text" }]);
  expect((await studio.pipe("create")).changed).toBe(false);
});

test("check reports what the table cannot follow, and current.startFrom settles a truncate", async () => {
  const now = Date.now() - 60_000;
  const at = (partition, offset, payload) => ({ topic: "orders", partition, offset, ts: now + offset, payload });
  const studio = pipeStudio(
    at(0, 0, change("c", { id: 1, body: "a", n: 1 })),
    at(1, 1, change("c", { id: 2, body: "b", n: 2 })),
  );
  await studio.init(CURRENT);
  await studio.pipe("create");
  studio.produce(
    at(0, 2, change("t", null)),
    at(0, 3, change("c", { id: 3, body: "__debezium_unavailable_value", n: 2.5 })),
    at(0, 4, change("u", { body: "whose?" })),
    at(0, 5, change("x", { id: 3 })),
    at(0, 6, change("u", { id: 4, body: "__debezium_unavailable_value", n: 4 })),
    // This key gets its value later, so it is not reported.
    at(0, 8, change("c", { id: 5, body: "__debezium_unavailable_value" })),
    at(0, 9, change("u", { id: 5, body: "sent" })),
  );
  const { findings, warnings } = await studio.pipe("check");
  expect([findings.at(-1).count, warnings[0]]).toEqual([
    2,
    expect.stringContaining("1 row was updated or deleted, but never inserted"),
  ]);
  expect(findings.map(({ kind, column = "", first }) => `${kind} ${column} ${first.at(-1)}`)).toEqual([
    "bad_value n 3",
    "no_key  4",
    "truncate  2",
    "unknown_change  5",
    "unsent_value body 3",
  ]);
  expect(await studio.ids("orders_now")).toEqual([2, 3, 4, 5]);
  edit(studio, "  key: [id]", `  key: [id]\n  startFrom: ${/\S+Z/.exec(findings[2].fix)}`);
  await studio.pipe("rebuild");
  expect(await studio.ids("orders_now")).toEqual([3, 4, 5]);
});

test("init asks for what the samples do not say", async () => {
  const studio = pipeStudio(change("c", { id: 1 }), change("c", { uid: 1 }, { table: "users" }));
  await expect(studio.init({ current: "c" })).rejects.toThrow("several tables: shop.orders, shop.users");
  await expect(studio.init({ current: "users" })).rejects.toThrow("do not name the key of shop.users");
  await expect(studio.init({ current: "users", key: "id" })).rejects.toThrow("Did you mean uid?");
  await expect(studio.init({ current: "c", source: "items" })).rejects.toThrow("No sample is a change of items");
  await expect(studio.init({ current: "订单" })).rejects.toThrow("ClickZetta forbids the name");
  expect((await studio.init({ current: "c", source: "orders", key: "ID" })).changes.source).toBe("shop.orders");
});

test("without a schema, init names the values that Debezium may have encoded", async () => {
  const row = { id: 1, amount: "B88=", due_date: 20_514, rate: { scale: 3, value: "BGU=" }, code: "ABCD", qty: 7 };
  const { warnings, current } = await pipeStudio(change("c", row)).init(CURRENT);
  expect(warnings).toEqual([expect.stringMatching(/amount .* base64/), expect.stringMatching(/due_date .* days/)]);
  expect(current.columns[3]).toMatchObject({ type: "DECIMAL(38,10)", encoding: "base64" });
});

const SPEC = {
  keep: ["partition", "offset", "key", "value"],
  changes: { format: "keyed" },
  current: { table: "c", key: ["id"], columns: [{ name: "id", type: "BIGINT" }] },
};

test.each([
  [{ lifecycleDays: 30 }, /lifecycleDays: cannot be used with current/],
  [{ keep: ["value"] }, /needs keep: \[partition, offset, key, value\]/],
  [{ changes: undefined }, /needs a changes section/],
  [{ table: "C" }, /must differ from table/],
  [{ current: { ...SPEC.current, key: ["idd"] } }, /idd is not in current.columns/],
  [
    { current: { ...SPEC.current, columns: [{ name: "id", type: "INT", encoding: "days" }] } },
    /days is for a column of type DATE/,
  ],
])("the spec %j is refused", async (fields, message) => {
  await expect(pipeOf({ ...SPEC, ...fields })).rejects.toThrow(message);
});

test.each([
  ["FULL", "healthy"],
  ["FULL NO_DATA FULL FULL INCREMENTAL", "not_incremental"],
  ["FULL FULL INCREMENTAL FULL", "healthy"],
  ["", "unknown"],
])("the refreshes %s are %s", (modes, verdict) => {
  const history = (modes.match(/\w+/g) ?? []).map((mode, ago) => ({ at: String(9 - ago), state: "SUCCEED", mode }));
  expect(judgeRefreshes("c", history).verdict).toBe(verdict);
});
