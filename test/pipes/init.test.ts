import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { initPipe } from "../../src/pipes/init/init.ts";
import { proposeAdditions, proposeColumns } from "../../src/pipes/init/propose.ts";
import { LossCounter } from "../../src/pipes/preview/account.ts";
import { readPipe } from "../../src/pipes/spec/read-pipe.ts";
import { SpecFile } from "../../src/support/parsing/spec-file.ts";
import { scratch } from "../helpers/commands.ts";
import { pipeStudio } from "../helpers/pipe-studio.ts";
import { jsonLines, pipeOf, record } from "../helpers/pipes.ts";

const OPTIONS = { table: "ods_orders", cluster: "ingest", brokers: "k1:9092, k2:9092", topic: "orders" };

const ROW_SCHEMA = [
  { type: "int32", field: "id" },
  { type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "2" }, field: "price" },
  { type: "int64", name: "io.debezium.time.Timestamp", field: "created_at" },
  { type: "string", field: "op" },
];
const debezium = (op, before, after) => ({
  schema: {
    type: "struct",
    fields: ["before", "after"].map((field) => ({ type: "struct", fields: ROW_SCHEMA, field })),
  },
  payload: {
    before,
    after,
    source: { connector: "mysql", db: "shop", table: "orders" },
    op,
    ts_ms: 1772294400123,
    transaction: null,
  },
});
const ROW = { id: 1, price: "B88=", created_at: 1772294400000, op: "张三" };
const canal = (type, data, old = null) => ({
  data,
  old,
  database: "shop",
  table: "orders",
  type,
  isDdl: false,
  es: 1772294400000,
  ts: 1772294400500,
  id: 3,
  pkNames: ["id"],
  sql: "",
});

describe("from init to a table that holds every value", () => {
  test.each([
    [
      "flat events",
      "events",
      [
        '{"id":9007199254740993,"amount":19.99,"paid_at":"2026-03-02T07:30:00+08:00","zip":"007","ok":true}',
        { id: 2, amount: 8, paid_at: null, 备注: "it's" },
      ],
      [
        { id: "9007199254740993", amount: "19.99", paid_at: "2026-03-02 07:30:00", zip: "007", ok: true },
        { amount: "8.00", 备注: "it's" },
      ],
    ],
    [
      "nested events",
      "events",
      [
        {
          user: { id: 1, address: { city: "上海", geo: { lat: 1.5 } } },
          lines: [{ sku: "a" }],
          detail: '{"a":1}',
          ts: 1772294400,
        },
      ],
      [
        {
          user_id: 1,
          user_address_city: "上海",
          user_address_geo: '{"lat":1.5}',
          lines: '[{"sku":"a"}]',
          detail: '{"a":1}',
          ts: "2026-03-01 00:00:00",
        },
      ],
    ],
    [
      "Debezium with a schema",
      "debezium",
      [debezium("c", null, ROW), debezium("d", ROW, null), record(null, { key: '{"id":1}', offset: 2 })],
      [
        {
          id: 1,
          price: "B88=",
          created_at: 1772294400000,
          after_op: "张三",
          op: "c",
          ts_ms: "2026-03-01 00:00:00.123",
        },
        { id: 1, op: "d", before: expect.stringContaining('"price":"B88="') },
        { op: null, __kafka_key__: '{"id":1}' },
      ],
    ],
    [
      "Canal",
      "canal",
      [canal("INSERT", [{ id: "1" }, { id: "2" }]), canal("UPDATE", [{ id: "3" }], [{ id: "2" }])],
      [
        { type: "INSERT", data: '[{"id":"1"},{"id":"2"}]', es: "2026-03-01 00:00:00" },
        { old: '[{"id":"2"}]', table: "orders" },
      ],
    ],
    [
      "Maxwell",
      "maxwell",
      [
        {
          database: "shop",
          table: "orders",
          type: "update",
          ts: 1772294400,
          xid: 5,
          data: { id: 1, type: "gift" },
          old: { type: "sale" },
        },
      ],
      [{ id: 1, data_type: "gift", type: "update", old: '{"type":"sale"}', ts: "2026-03-01 00:00:00" }],
    ],
    [
      "mixed log lines",
      "events",
      [
        { level: "INFO", message: '{"a":1}' },
        "java.lang.Exception:\tat 'x'",
        { level: "ERROR", message: "Traceback\n  line 1" },
      ],
      [{ message: '{"a":1}' }, { level: null }, { message: "Traceback\n  line 1" }],
    ],
    ["plain text", "text", ["[INFO] started"], [{ message: "[INFO] started" }]],
    [
      "arrays",
      "arrays",
      [[{ id: 1 }, { id: 2 }], [{ id: 3 }]],
      [{ items: '[{"id":1},{"id":2}]' }, { items: '[{"id":3}]' }],
    ],
    [
      "tombstones",
      "events",
      [
        record({ id: 1 }, { key: "k1", partition: 3, offset: 40, ts: 1772294400000 }),
        record(null, { key: "k1", partition: 3, offset: 41 }),
      ],
      [
        { id: 1, __kafka_partition__: 3, __kafka_offset__: 40, pt_date: "20260301" },
        { id: null, __kafka_key__: "k1", __kafka_offset__: 41 },
      ],
    ],
  ])("%s", async (_, shape, messages, rows) => {
    const studio = pipeStudio(...messages);
    expect(await initPipe(join(studio.home, "topics/orders.jsonl"), { ...OPTIONS, out: studio.spec })).toMatchObject({
      shape,
      name: "pipe_ods_orders",
    });
    expect(await studio.pipe("create")).toMatchObject({ reason: undefined, evidence: "confirmed", warnings: [] });
    const loaded = await studio.sql("select * from ods_orders order by __kafka_offset__");
    expect(loaded).toMatchObject(rows);
    const sent = messages.map((message) => (message.topic ? message.payload : jsonLines(message).trimEnd()));
    expect(loaded.map((row) => row.__kafka_value__)).toEqual(sent);
    // The columns themselves hold every value of the JSON messages.
    const pipe = await readPipe(await SpecFile.read(studio.spec));
    const account = new LossCounter(pipe);
    for (const [at, row] of loaded.entries()) account.add({ value: sent[at] }, Object.values(row), `line ${at + 1}`);
    expect(account.faults).toEqual([]);
  });
});

test.each([
  ["at", ['"2026-03-02 07:30:00"', '""'], "TIMESTAMP text", /UTC\+8/],
  ["day", ['"2026-03-02"'], "DATE"],
  ["at", ['"2026-03-02 07:30:00"', '"soon"'], "STRING"],
  ["at", ['"2026-03-02 07:30:00"', '"0000-00-00 00:00:00"'], "STRING", /stays text$/],
  ["at", ['"2026年3月2日 07:30"'], "STRING", /stays text$/],
  ["at", ['"2026/03/02 07:30:00"'], "STRING", /to_timestamp\(…, 'yyyy\/MM\/dd HH:mm:ss'\)/],
  ["at", ['"02/Mar/2026:07:30:00 +0800"'], "STRING", /stays text$/],
  ["ts", ["1772294400.123"], "DOUBLE", /seconds with a fraction/],
  ["timeUnixNano", ["1772294400123456789"], "BIGINT", /nanoseconds/],
  ["created_at", ['"1772294400000"'], "TIMESTAMP", /epoch milliseconds/],
  ["stat_time", ["2026030207"], "BIGINT", /reads like the date/],
  ["timeout_ms", ["1000000000"], "BIGINT", /not taken for a time/],
  ["ts", ["1772294400", "1772294400000"], "BIGINT", /several units/],
  ["订单金额", ['"19.990"'], "DECIMAL(18,3)", /money/],
  ["total_count", ["3"], "BIGINT"],
  ["lat", ["31.23"], "DOUBLE"],
  ["phone", ['"13800138000"'], "STRING"],
  ["id", ["123456789012345678901"], "STRING", /every digit/],
  ["message", ['"{\\"a\\":1}"'], "STRING", /often holds plain text/],
  ["detail", ['"{\\"a\\":1}"', '"oops"'], "STRING", /only sometimes/],
  ["by_id", ['{"1001":1}'], "JSON"],
  ["pt_date", ["null"], "STRING", /null or empty/],
])("%s holding %j is %s", async (key, values, expected, comment) => {
  const { columns } = await proposeColumns([values.map((value) => ({ value: `{"${key}":${value}}` }))]);
  expect(columns.map(({ type, unit }) => [type, unit].join(" ").trim())).toEqual([expected]);
  expect(columns[0].comment ?? "").toMatch(comment ?? /^$/);
});

test("the spec has a comment at each choice, and no file is overwritten or written wrong", async () => {
  const home = scratch({ "m.jsonl": jsonLines({ amount: 1.5, "a: #b": 1 }), "empty.jsonl": "\n" });
  const init = (options, file = "m.jsonl") =>
    initPipe(join(home, file), { ...OPTIONS, out: join(home, "specs/p.yaml"), ...options });
  await expect(init({ brokers: "kafka" })).rejects.toThrow(
    "Nothing was written. kafka.brokers: must be a list of host:port",
  );
  await expect(init({ saslUsername: "u" })).rejects.toThrow("--sasl-password-file");
  await expect(init({}, "empty.jsonl")).rejects.toThrow("holds no message");
  expect(existsSync(join(home, "specs"))).toBe(false);

  const { spec_file, name, group_id } = await init({
    table: "ods.Orders",
    saslUsername: "u",
    saslPasswordFile: join(home, "pw"),
  });
  expect([name, group_id]).toEqual(["ods.pipe_orders", "lakehouse_ods_orders"]);
  const text = readFileSync(spec_file, "utf8");
  expect(text).toContain('- {name: amount, type: "DECIMAL(18,2)"} # assumed to be money');
  expect(text).toMatch(/passwordFile: \.\.\/pw.*keep: \[partition, offset, key, value\].*samples: \.\.\/m\.jsonl/s);
  await expect(init({})).rejects.toThrow("exists already");
});

test("a column that is new in a change event is typed as init would type it", () => {
  const samples = [{ value: JSON.stringify(debezium("c", null, ROW)) }];
  expect(proposeAdditions({ columns: [] }, [["payload", "after", "created_at"]], samples)).toMatchObject([
    { name: "created_at", type: "BIGINT", comment: expect.stringContaining("local time") },
  ]);
});

test("one list is a message in JSON Lines, and a guess that it is many stands in the spec", async () => {
  const list = '[{"id":1},{"id":2}]';
  const home = scratch({ "m.jsonl": list, "m.json": list });
  const init = (file) => initPipe(join(home, file), { ...OPTIONS, out: join(home, `${file}.yaml`) });
  expect(await init("m.jsonl")).toMatchObject({ shape: "arrays", warnings: [expect.stringContaining("only line")] });
  const { shape, warnings, spec_file } = await init("m.json");
  expect([shape, readFileSync(spec_file, "utf8")]).toEqual(["events", expect.stringContaining(`# ${warnings[0]}`)]);
  expect(proposeAdditions({ columns: [] }, [[]], [{ value: list }])).toMatchObject([{ name: "items", path: "$" }]);
});

test("a line that is not JSON is named, since its keys are missing from the spec", async () => {
  const { warnings } = await proposeColumns([
    [
      { line: 1, value: '{"a":1}' },
      { line: 2, value: '{"b":NaN},' },
    ],
  ]);
  expect(warnings).toEqual([expect.stringContaining("1 of 2 messages are not JSON, the first at line 2")]);
});

test("the default group differs between workspaces and schemas, and a forbidden name is refused", async () => {
  const home = scratch({ "m.jsonl": '{"id":1}' });
  let count = 0;
  const init = (place, options) =>
    initPipe(join(home, "m.jsonl"), { ...OPTIONS, out: join(home, `${count++}.yaml`), ...options }, place);
  const places = [
    {},
    { workspace: "dev", schema: "public" },
    { workspace: "prod" },
    { workspace: "prod", schema: "ods" },
  ];
  expect((await Promise.all(places.map((place) => init(place)))).map(({ group_id }) => group_id)).toEqual([
    "lakehouse_ods_orders",
    "lakehouse_dev_ods_orders",
    "lakehouse_prod_ods_orders",
    "lakehouse_prod_ods_ods_orders",
  ]);
  await expect(init({}, { table: "ods-orders" })).rejects.toThrow("ClickZetta forbids the name ods-orders");
  expect((await pipeOf({ table: "订单" })).cautions).toEqual([
    expect.stringContaining("ClickZetta forbids the name 订单"),
  ]);
});
