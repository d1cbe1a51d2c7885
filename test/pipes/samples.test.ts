import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { inferColumns } from "../../src/pipes/samples/infer.ts";
import { parseMessage, toJsonText } from "../../src/pipes/samples/message.ts";
import { readSamples } from "../../src/pipes/samples/read.ts";
import { scratch } from "../helpers/commands.ts";
import { jsonLines, record } from "../helpers/pipes.ts";

const fileOf = (content) => join(scratch({ samples: content }), "samples");
const infer = (content) => inferColumns(fileOf(content));
const indented = (...values) => values.map((value) => JSON.stringify(value, null, 2)).join("\n");
const rpk = (value, offset) => ({ topic: "t", key: "k", value, timestamp: 5, partition: 2, offset });

describe("infer", () => {
  test.each([
    ["n", ["1", "2.5"], "DOUBLE"],
    ["n", ["8.0"], "DOUBLE"],
    ["n", ["1", '"x"'], "STRING"],
    ["n", ["9223372036854775807", "-9223372036854775808", "null"], "BIGINT"],
    ["n", ["9223372036854775808"], "DECIMAL(38,0)"],
    ["n", ["9007199254740993", "0.25"], "DECIMAL(38,2)"],
    ["n", ["0.30000000000000004", "0.10000000000000001"], "DOUBLE"],
    ["n", ["1.0000000000000001"], "DECIMAL(38,16)"],
    ["n", ["1e400"], "STRING"],
    ["n", ["true", "null"], "BOOLEAN"],
    ["n", ['"[1]"', '""'], "JSON"],
    ["n", ['"[INFO] up"'], "STRING"],
    ["n", ["null"], "STRING"],
    ["createdAt", ["1772294400000", "0"], "TIMESTAMP"],
    ["下单时间", ["1772294400"], "TIMESTAMP seconds"],
    ["order_id", ["1772294400000"], "BIGINT"],
    ["wait_time", ["1500"], "BIGINT"],
  ])("%s holding %j", async (key, values, expected) => {
    const [{ type, unit }] = (await infer(jsonLines(...values.map((value) => `{"${key}":${value}}`)))).columns;
    expect([type, unit].join(" ").trim()).toBe(expected);
  });

  const messages = [{ id: 1, 城市: '[上海], "x" }' }, { id: 2 }];
  const kcat = (message, offset) => ({
    topic: "t",
    partition: 0,
    offset,
    ts: 1,
    key: null,
    payload: JSON.stringify(message),
  });
  test.each([
    ["an array", JSON.stringify(messages, null, 2)],
    ["an array of strings", JSON.stringify(messages.map((one) => JSON.stringify(one)))],
    ["indented objects", messages.map((one) => JSON.stringify(one, null, 2)).join("\n")],
    ["kcat -J", jsonLines(...messages.map(kcat))],
    ["UTF-16 with CRLF", Buffer.from(`\uFEFF${jsonLines(...messages).replaceAll("\n", "\r\n\r\n")}`, "utf16le")],
    [
      "GB18030 after much ASCII",
      Buffer.concat([
        Buffer.from(`{"id":1}${" ".repeat(70_000)}\n{"`),
        Buffer.from("b3c7cad0", "hex"),
        Buffer.from('":"x"}'),
      ]),
    ],
  ])("reads %s", async (_, content) => {
    expect(await infer(content)).toMatchObject({
      messages: 2,
      warnings: [],
      columns: [
        { name: "id", type: "BIGINT" },
        { name: "城市", type: "STRING" },
      ],
    });
  });

  test("does not take a message with a topic and a payload for kcat's", async () => {
    expect((await infer(jsonLines({ ...kcat({}, 1), user: "bob" }))).columns.at(-1).name).toBe("user");
  });

  test("names a line that is not JSON, and keeps keys apart that differ in case", async () => {
    const { columns, warnings } = await infer(jsonLines("[INFO] started", { ID: 1, id: 2, id_2: 3 }));
    expect(columns.map(({ name, path }) => `${name} ${path}`)).toEqual(["ID $.ID", "id_3 $.id", "id_2 $.id_2"]);
    expect(warnings[0]).toMatch(/line 1 .*NULLs/);
  });

  test.each([
    ["a date written as digits", '{"stat_time":2026030207}', "stat_time TIMESTAMP", /reads like the date 2026-03-02/],
    ["a length of time", '{"timeout_ms":1000000000}', "timeout_ms TIMESTAMP", /suggests milliseconds/],
    ["messages that are lists", '[{"id":1},{"id":2}]\n[{"id":3}]', "id BIGINT", /each message seems to be one/],
    ["one list", '[{"id":1},{"id":2}]', "id BIGINT", /--array-messages/],
    ["rpk's output", indented(rpk('{"id":1}', 0)), "topic STRING", /rpk's output/],
  ])("keeps the columns that tables were made from, and doubts %s", async (_, content, first, doubt) => {
    const { columns, cautions } = await infer(content);
    expect([`${columns[0].name} ${columns[0].type}`, cautions]).toEqual([first, [expect.stringMatching(doubt)]]);
  });

  test("names kafka-console-consumer's output", () =>
    expect(infer('CreateTime:1\tk\t{"id":1}')).rejects.toThrow("kafka-console-consumer"));
});

describe("reading samples", () => {
  const read = async (content, options) => {
    const samples = [];
    for await (const batch of readSamples(fileOf(content), options)) samples.push(...batch);
    return samples;
  };
  const whole = { key: "k", timestampMs: 5, partition: 2 };
  const RECORDS = [
    { ...whole, offset: 7, value: '{"id":1}' },
    { ...whole, offset: 8, value: null },
  ];

  test.each([
    [
      "kcat -J",
      jsonLines(...RECORDS.map(({ value, offset }) => record(value, { key: "k", ts: 5, partition: 2, offset }))),
      RECORDS,
    ],
    ["rpk", indented(rpk('{"id":1}', 7), rpk(undefined, 8)), RECORDS],
    [
      "kafka-console-consumer",
      'CreateTime:5\tPartition:2\tOffset:7\tNO_HEADERS\tk\t{"id":1}\nCreateTime:5\tPartition:2\tOffset:8\tk\tnull\nProcessed a total of 2 messages\n',
      RECORDS,
    ],
    [
      "the same with keys alone",
      '{"k":1}\t{"id":1}\nnull\tnull',
      [
        { key: '{"k":1}', value: '{"id":1}' },
        { key: null, value: null },
      ],
    ],
    ["lines pasted with their fence", '```json\n{"id":1}\n```\n', [{ line: 2 }]],
    ["log lines with tabs", "INFO\tstarted\n", [{ value: "INFO\tstarted" }]],
    [
      "a list on each line",
      '[{"id":1},{"id":2}]\n[]\noops "',
      [{ value: '[{"id":1},{"id":2}]' }, { value: "[]" }, { line: 3 }],
    ],
    ["indented lists", indented([{ id: 1 }], [{ id: 2 }]), [{ line: 1 }, { line: 6 }]],
    ["a long list, then another", `[${'{"id":1},'.repeat(10_000)}{}]\n[{}]`, [{ line: 1 }, { value: "[{}]" }]],
  ])("%s", async (_, content, expected) => expect(await read(content)).toMatchObject(expected));

  test("a file that is one list is many messages, unless it is said to be one", async () => {
    const list = '[{"id":1},{"id":2}]';
    const counts = [await read(list), await read(list, { lists: "whole" }), await read(list, { lists: "by line" })];
    expect(counts.map(({ length }) => length)).toEqual([2, 1, 1]);
  });

  test.each([
    ["m.json", "list"],
    ["m.jsonl", "line"],
    ["m.NDJSON", "line"],
  ])("one list in %s is read as %s, and a reader that stops early is told", async (name, form) => {
    const forms = [];
    const path = join(scratch({ [name]: '[{"id":1},{"id":2}]\n' }), name);
    for await (const _ of readSamples(path, { onForm: (found) => forms.push(found) })) break;
    expect(forms).toEqual([form]);
  });
});

test("a message is parsed with every digit and key, and with millions of escapes", () => {
  const text = `{"__proto__":[1.50,1e400,-0,null,{}],"a\\\\":"${'\\"'.repeat(4e6)}"}`;
  expect(toJsonText(parseMessage(text)) === text).toBe(true);
});
