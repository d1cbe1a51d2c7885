import fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { openEngine } from "../../src/pipes/preview/engines.ts";
import { previewMessages, previewPipe } from "../../src/pipes/preview/preview.ts";
import { otherSpellingOf } from "../../src/pipes/samples/text-times.ts";
import { rowsAsObjects } from "../../src/support/text/table.ts";
import { shareDatabase } from "../helpers/pipe-database.ts";
import { jsonLines, pipeOf, record } from "../helpers/pipes.ts";

beforeEach(() => void shareDatabase());

async function preview(fields, messages, limit = 100) {
  const pipe = await pipeOf({ samples: "m.jsonl", ...fields }, jsonLines(...messages));
  const { table, account, warnings } = await previewPipe(await openEngine(), pipe, pipe.samples, limit);
  const losses = account.losses.map(
    ({ kind, column, path, count, first }) => `${kind} ${column ?? path ?? "-"} ×${count} ${first}`,
  );
  return { rows: rowsAsObjects(table), losses, warnings, faults: account.faults };
}

test("digits and odd keys are kept, and a line that is not JSON is named", async () => {
  const odd = '{"id":9007199254740993,"it\'s \\"$a.b\\\\":"x\'y","ts":1772294400000,"d":"{\\"l\\":\\"[1]\\"}"}';
  const { rows, warnings } = await preview({}, [odd, "oops"]);
  expect(rows).toMatchObject([
    { id: "9007199254740993", it_s_a_b_: "x'y", ts: "2026-02-28T16:00:00Z", l: [1] },
    { id: null },
  ]);
  expect(warnings).toEqual([expect.stringContaining("line 2 is not JSON")]);
});

test("each loss has its column, a count and a first line, beyond the rows that are shown too", async () => {
  const columns = [
    { name: "n", type: "BIGINT" },
    { name: "price", type: "DECIMAL(10,2)", path: "$.row.price" },
    { name: "ts", type: "TIMESTAMP" },
    { name: "x", type: "DOUBLE" },
    { name: "message", type: "JSON", path: "$.message.json()" },
    { name: "doc", type: "JSON" },
    { name: "sku", type: "STRING", path: "$.lines[0].sku" },
    { name: "o", type: "BIGINT", expression: "`offset` + 1" },
  ];
  const messages = [
    {
      n: 1,
      row: { price: 2.5 },
      ts: 1772294400000,
      x: 0.1,
      message: '{"a":1}',
      doc: { a: [1] },
      lines: [{ sku: "a" }],
    },
    { n: 19.99, row: { price: "B9A=" }, ts: 1772294400, message: "Exception at line 1" },
    '{"n":"007","x":0.12345678901234567891,"doc":{"id":[123456789012345678901]},"n2":1,"row":{"vat":1}}',
    { n: 2.5, n2: null, lines: [{ sku: "a" }, { sku: "b" }] },
  ];
  const { rows, losses, warnings } = await preview({ columns }, messages, 1);
  expect(rows).toMatchObject([{ n: 1, price: "2.50", message: { a: 1 }, o: 1 }]);
  expect(losses).toEqual([
    "rounded n ×2 line 2",
    "null price ×1 line 2",
    "changed ts ×1 line 2",
    "null message ×1 line 2",
    "changed n ×1 line 3",
    "rounded x ×1 line 3",
    "rounded doc ×1 line 3",
    "unread $.n2 ×2 line 3",
    "unread $.row.vat ×1 line 3",
    "unread $.lines[…] ×1 line 4",
  ]);
  expect(warnings[0]).toBe("n: 2 values would be rounded, first at line 2: 19.99 becomes 19");
  expect(warnings[2]).toContain("it looks like seconds");
});

test("a text time is the same instant, with pt_date cut in UTC+8, and an empty one is NULL", async () => {
  const columns = [{ name: "at", type: "TIMESTAMP", unit: "text" }];
  const times = ["2026-03-02T07:30:00+08:00", "2026-03-01T23:30:00.25Z", "2026-03-02 07:30:00", ""];
  const { rows, losses } = await preview(
    { columns, partitionBy: "at" },
    times.map((at) => ({ at })),
  );
  expect(rows.map(({ at, pt_date }) => [at, pt_date])).toEqual([
    ["2026-03-01T23:30:00Z", "20260302"],
    ["2026-03-01T23:30:00.25Z", "20260302"],
    ["2026-03-01T23:30:00Z", "20260302"],
    [null, null],
  ]);
  expect(losses).toEqual(["empty at ×1 line 4", "null pt_date ×1 line 4"]);
});

test("the patterns that init suggests read their times", async () => {
  const times = ["2026/03/02 07:30:00", "2026-03-02 07:30:00,000"];
  const columns = times.map((time, at) => ({
    name: `t${at}`,
    type: "TIMESTAMP",
    expression: `to_timestamp(j['at'][${at}]::string, '${otherSpellingOf(time)}')`,
  }));
  const { rows } = await preview({ columns }, [{ at: times }]);
  expect(Object.values(rows[0]).slice(0, 2)).toEqual(Array(2).fill("2026-03-01T23:30:00Z"));
});

test("nanoseconds are reported, but are not a fault of a spec that keeps the message, and hide no other rounding", async () => {
  const columns = [
    { name: "at", type: "TIMESTAMP", unit: "text" },
    { name: "day", type: "DATE" },
  ];
  const messages = [
    { at: "2026-03-02T07:30:00.123456789Z", day: "2026-03-02 00:00:00.000000001" },
    { day: "2026-03-02 07:30:00" },
  ];
  const { losses, faults } = await preview({ columns, keep: ["value"] }, messages);
  expect([losses[0], faults]).toMatchObject(["rounded at ×1 line 1", [{ column: "day", first: "line 2" }]]);
});

test("messages that are lists show as the NULLs that the table would get", async () => {
  const { rows, losses } = await preview({}, ['[{"id":1},{"id":2}]', '[{"id":3}]']);
  expect([rows.map(({ id }) => id), losses]).toEqual([[null, null], ["unread $[…] ×3 line 1"]]);
});

test("a file that is one list never gives good rows without a warning, which comes first", async () => {
  const list = '[{"id":1},{"id":2}]';
  const inferred = await preview({}, [list]);
  expect([inferred.rows.map(({ id }) => id), inferred.warnings[0]]).toEqual([[1, 2], expect.stringContaining("NULL")]);
  const listed = await preview({ columns: [{ name: "id", type: "BIGINT" }] }, [list]);
  expect([listed.rows.map(({ id }) => id), listed.losses, listed.warnings[0]]).toEqual([
    [null],
    ["unread $[…] ×2 line 1"],
    expect.stringContaining("taken as one Kafka message"),
  ]);
});

test("digits that are not epoch times, repeated keys, tombstones and bytes are named, and ignored keys are not", async () => {
  const columns = ["stat_time", "timeout_ms"].map((name) => ({ name, type: "TIMESTAMP", unit: "seconds" }));
  const messages = [
    { stat_time: 2026030207, timeout_ms: 1e9, pii: { a: 1 } },
    '{"stat_time":1,"stat_time":null}',
    record(null),
    record("\0\0avro"),
  ];
  expect((await preview({ columns, ignore: ["pii"] }, messages)).losses).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^changed stat_time ×. line 1/),
      "changed timeout_ms ×1 line 1",
      "changed $.stat_time ×1 line 2",
      "tombstone - ×1 line 3",
      "binary - ×1 line 4",
    ]),
  );
  expect((await preview({ columns, ignore: ["pii"] }, [{ pii: { a: 1 } }])).losses).toEqual([]);
});

test("for any messages, each value is in the previewed row or named in a warning", async () => {
  const TYPES = [
    "STRING",
    "BIGINT",
    "INT",
    "DOUBLE",
    "DECIMAL(10,2)",
    "BOOLEAN",
    "JSON",
    "TIMESTAMP",
    "DATE",
    "VARCHAR(3)",
  ];
  const KEYS = ["a", "A", "好", "__proto__", "it's", "0"];
  const scalar = fc.oneof(
    fc.constantFrom(
      "19.99",
      "8.0",
      "1e3",
      "true",
      "1772294400000",
      "1772294400",
      "9007199254740993",
      "0.1234567890123456789",
    ),
    fc
      .constantFrom("007", "12", "1.005", "", "true", "2026-03-02", "2026-03-02T07:30:00Z", '{"a":1}', "héllo\n")
      .map(JSON.stringify),
    fc.bigInt({ min: -(10n ** 20n), max: 10n ** 20n }).map(String),
    fc.integer({ min: -200, max: 200 }).map(String),
  );
  const path = fc.array(fc.constantFrom(...KEYS), { minLength: 1, maxLength: 2 });
  const spell = (keys) => `$${keys.map((key) => (key === "it's" ? `["it's"]` : `.${key}`)).join("")}`;
  const column = fc.record({ keys: path, type: fc.constantFrom(...TYPES) });
  const leaf = fc.record({ keys: path, text: scalar });
  const nest = (keys, text) => keys.reduceRight((inner, key) => `{${JSON.stringify(key)}:${inner}}`, text);

  // An oracle of its own: the cell, read back as text, must spell the value.
  const plain = (text) =>
    String(text)
      .replace(/^(-?\d+)e3$/, "$1000")
      .replace(/(\.\d*?)0+$/, "$1")
      .replace(/\.$/, "");
  const isKept = (text, cell, type, inner) => {
    const value = text.startsWith('"') ? JSON.parse(text) : text;
    if (cell === null) return false;
    if (inner.length > 0) {
      const within =
        typeof cell === "string" && /^\{.*\}$/s.test(cell) ? JSON.parse(cell.replace(/:(-?\d{16,})/, ':"$1"')) : cell;
      return isKept(text, Object.getOwnPropertyDescriptor(within, inner[0])?.value ?? null, "", []);
    }
    if (type === "TIMESTAMP") return String(Date.parse(cell)) === value;
    if (type === "BOOLEAN") return [String(cell), String(+cell)].includes(value);
    return String(cell) === value || plain(cell) === plain(value);
  };

  const property = fc.asyncProperty(
    fc.array(column, { minLength: 4, maxLength: 12 }),
    fc.array(leaf, { minLength: 30, maxLength: 40 }),
    async (columns, leaves) => {
      const pipe = await pipeOf({
        columns: columns.map(({ keys, type }, at) => ({ name: `c${at}`, type, path: spell(keys) })),
      });
      const samples = leaves.map(({ keys, text }, at) => ({ line: at + 1, value: nest(keys, text) }));
      const { table, account, warnings } = await previewMessages(
        await openEngine(),
        pipe,
        [samples],
        100,
        ({ line }) => `line ${line}`,
      );
      const unkept = new Map();
      for (const [row, { keys, text }] of leaves.entries()) {
        const readers = columns.flatMap((one, at) => (one.keys.every((key, depth) => keys[depth] === key) ? at : []));
        if (
          readers.some((at) => isKept(text, table.rows[row][at], columns[at].type, keys.slice(columns[at].keys.length)))
        )
          continue;
        const names = readers.length > 0 ? readers.map((at) => `c${at}`) : [spell(keys), spell(keys.slice(0, 1))];
        const name = names.find((one) => account.losses.some((loss) => (loss.column ?? loss.path) === one));
        expect(warnings.join("\n"), `${nest(keys, text)} in ${names}`).toContain(`${name}: `);
        unkept.set(name, (unkept.get(name) ?? 0) + 1);
      }
      // One warning does not cover for values that it does not count.
      for (const [name, count] of unkept) {
        const counted = account.losses.filter((loss) => (loss.column ?? loss.path) === name);
        expect(
          counted.reduce((sum, loss) => sum + loss.count, 0),
          name,
        ).toBeGreaterThanOrEqual(count);
      }
    },
  );
  await fc.assert(property, { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 10), endOnFailure: true });
});
