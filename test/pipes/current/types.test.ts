import * as sqlparser from "@guanmingchiu/sqlparser-ts";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { FORMAT_NAMES } from "../../../src/pipes/changes/formats.ts";
import { currentSelect } from "../../../src/pipes/current/select.ts";
import { openEngine } from "../../../src/pipes/preview/engines.ts";
import { previewPipe } from "../../../src/pipes/preview/preview.ts";
import { readPipe } from "../../../src/pipes/spec/read-pipe.ts";
import { LocalDatabase } from "../../../src/sql/local/local-database.ts";
import { Failure } from "../../../src/support/failure.ts";
import { SpecFile } from "../../../src/support/parsing/spec-file.ts";
import { rowsAsObjects } from "../../../src/support/text/table.ts";
import { base64Decimal } from "../../helpers/change-data.ts";
import { shareDatabase } from "../../helpers/pipe-database.ts";
import { pipeStudio } from "../../helpers/pipe-studio.ts";
import { record } from "../../helpers/pipes.ts";

beforeEach(() => void shareDatabase());

async function preview(messages, options, connect) {
  const studio = pipeStudio(...messages);
  const { shape } = await studio.init({ current: "c", ...options });
  const pipe = await readPipe(await SpecFile.read(studio.spec));
  const { current, table, account } = await previewPipe(await openEngine(connect), pipe, pipe.samples, 100);
  return {
    shape,
    rows: rowsAsObjects(current.table),
    findings: current.findings,
    log: rowsAsObjects(table),
    faults: account.faults,
  };
}

test("Debezium's encodings are decoded as its schema declares them", async () => {
  const decimal = (scale) => ({ type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale } });
  const time = (name) => ({ type: "int64", name: `io.debezium.time.${name}` });
  const long = "-1234567890123456789012345678.0123456789";
  const columns = {
    id: [{ type: "int64" }, 1, 1],
    price: [decimal("2"), "A7Y=", "9.50"],
    long: [decimal("10"), base64Decimal(long), long],
    whole: [decimal("0"), base64Decimal("18446744073709551615"), "18446744073709551615"],
    ratio: [
      { type: "struct", name: "io.debezium.data.VariableScaleDecimal" },
      { scale: 3, value: "+w==" },
      "-0.0050000000",
    ],
    born: [time("Date"), -1, "1969-12-31"],
    made: [time("Timestamp"), 1772323200123, "2026-03-01 00:00:00.123"],
    old: [time("MicroTimestamp"), -1, "1969-12-31 23:59:59.999999"],
    paid: [{ type: "string", name: "io.debezium.time.ZonedTimestamp" }, "2026-03-01T08:00:00Z", "2026-03-01T08:00:00Z"],
    doc: [{ type: "string", name: "io.debezium.data.Json" }, '{"a":[1]}', { a: [1] }],
    tags: [{ type: "array" }, ["x"], ["x"]],
    photo: [{ type: "bytes" }, "AP8=", "00ff"],
    zip: [{ type: "string" }, "100", "100"],
  };
  const each = (at) => Object.fromEntries(Object.entries(columns).map(([name, entry]) => [name, entry[at]]));
  const fields = Object.entries(each(0)).map(([field, declared]) => ({ field, ...declared }));
  const event = (op, after) => ({ schema: { fields: [{ field: "after", fields }] }, payload: { op, after } });
  const unavailable = "__debezium_unavailable_value";
  const update = { ...each(1), doc: unavailable, tags: [unavailable], photo: btoa(unavailable) };
  expect(await preview([event("c", each(1)), event("u", update)], { key: "id" })).toMatchObject({
    rows: [each(2)],
    findings: [],
    faults: [],
  });
});

test("Canal's list gives a typed row for each item, and TiCDC's watermark gives none", async () => {
  const head = { database: "shop", table: "orders", isDdl: false, pkNames: ["id"] };
  const data = [
    { id: "1", amount: "9.50", at: "0000-00-00 00:00:00" },
    { id: "2", amount: "3.00", at: "2026-03-01 08:00:00" },
  ];
  const messages = [
    { ...head, type: "INSERT", data, mysqlType: { id: "int unsigned", amount: "decimal", at: "datetime" } },
    { database: "", table: "", isDdl: false, type: "TIDB_WATERMARK", data: null, _tidb: { watermarkTs: 1 } },
  ];
  expect(await preview(messages)).toMatchObject({
    rows: [
      { id: 1, amount: "9.50", at: null },
      { id: 2, amount: "3.00", at: "2026-03-01 08:00:00" },
    ],
    findings: [],
  });
});

test("GoldenGate is known as change data, and its delete's row has the key", async () => {
  const messages = [
    { op_type: "I", after: { id: 1 } },
    { op_type: "D", before: { id: 1 } },
  ];
  expect(await preview(messages, { key: "id" })).toMatchObject({
    shape: "goldengate",
    rows: [],
    log: [{ id: 1 }, { id: 1 }],
  });
});

test("the key may be only the Kafka key, and one that tombstones cannot match is reported", async () => {
  const keyed = (key, value, offset) => record(value, { key, offset });
  const messages = [keyed("007", { v: 1 }, 0), keyed("b", { v: 2 }, 1), keyed("007", { v: 3 }, 2), keyed("b", null, 3)];
  expect((await preview(messages, { key: "user" })).rows).toEqual([{ user: "007", v: 3 }]);
  expect((await preview(messages, { key: "v" })).findings).toContainEqual(
    expect.objectContaining({ kind: "unmatched_tombstone" }),
  );
});

test("without DuckDB, Studio runs the preview, and without Studio too the error says how to install it", async () => {
  const database = await shareDatabase();
  const messages = [record({ id: 1, 备注: "it's \\ \n" }, { key: '{"id":1}', headers: ["trace", "t-1"] })];
  const missing = new Failure("PROTOCOL_ERROR", "DUCKDB_MISSING", "Running SQL on this computer needs DuckDB");
  const spy = vi.spyOn(LocalDatabase, "open");
  onTestFinished(() => spy.mockRestore());
  const connect = async () => (sql) => database.query(sql);
  const studio = pipeStudio(...messages);
  await studio.init({ current: "c" });
  const pipe = await readPipe(await SpecFile.read(studio.spec));
  spy.mockRejectedValue(missing);
  const engine = await openEngine(connect);
  const { table, current } = await previewPipe(engine, pipe, pipe.samples, 100);
  expect([engine.name, current.table.rows]).toEqual(["studio", [[1, "it's \\ \n"]]]);
  expect(rowsAsObjects(table)).toMatchObject([{ id: 1, __kafka_headers__: { trace: "t-1" } }]);
  await expect(openEngine(() => Promise.reject(new Error("not configured")))).rejects.toBe(missing);
});

test.each(FORMAT_NAMES)("the SELECT for %s passes an independent parser", async (format) => {
  await sqlparser.init();
  const columns = [
    { name: "id", type: "BIGINT" },
    { name: "price", type: "DECIMAL(10,2)", encoding: "base64" },
    { name: "备注", type: "STRING" },
  ];
  const select = currentSelect({ key: ["id"], columns, changes: { format, source: "shop.orders_*" } }, "change_log");
  expect(sqlparser.parse(select, "databricks")).toHaveLength(1);
});
