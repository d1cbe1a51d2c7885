import fc from "fast-check";
import { expect, test } from "vitest";
import { currentSelect } from "../../../src/pipes/current/select.ts";
import { loadedColumns, selectSql } from "../../../src/pipes/ddl/statements.ts";
import { proposeColumns } from "../../../src/pipes/init/propose.ts";
import { MESSAGES, stageMessages } from "../../../src/pipes/preview/local-kafka.ts";
import { DEFAULT_KEEP } from "../../../src/pipes/spec/model.ts";
import { rowsAsObjects } from "../../../src/support/text/table.ts";
import { PRODUCERS } from "../../helpers/change-data.ts";
import { shareDatabase } from "../../helpers/pipe-database.ts";

const key = fc.record({ id: fc.integer({ min: 1, max: 6 }), region: fc.constantFrom("cn", "e'u") });
const cells = {
  name: fc.constantFrom("Li", "王", "", "null", 'a"\\b', null),
  note: fc.constantFrom("long text", "other text", null),
  amount: fc.constantFrom("9.50", "-0.07", "0.00", "1234567890.12", null),
};
const row = fc.tuple(key, fc.record(cells)).map(([own, rest]) => ({ ...own, ...rest }));
const step = fc.record({
  verb: fc.constantFrom(..."put put put put move delete other other replay retry reload truncate".split(" ")),
  row,
  to: key,
  set: fc.record(cells, { requiredKeys: [] }),
  back: fc.integer({ min: 1, max: 6 }),
});
const FIRST = { verb: "put", row: { id: 0, region: "cn", name: "Li", note: "long text", amount: "9.50" } };

/** Few random histories end with an old message that is sent again. */
const LAST = [
  { ...FIRST, set: { name: "old" } },
  { ...FIRST, set: { name: "new" } },
  { ...FIRST, verb: "retry", back: 2 },
];

/** Applies the steps to a model table, and gives its rows and the records that the producer would have written. */
function play(producer, steps, partitions) {
  const tables = { orders: new Map(), users: new Map() };
  const [records, offsets, reloaded] = [[], [0, 0, 0], []];
  const nameOf = ({ id, region }) => `${id} ${region}`;
  let position = 0;
  const send = (record) => {
    const partition = (record.row?.id ?? 0) % partitions;
    // Within one partition, clocks need not agree with offsets.
    const timestampMs = 1.7e12 + (partitions > 1 ? records.length : (records.length * 7919) % 13);
    records.push({ ...record, partition, offset: offsets[partition]++, timestampMs });
  };
  const apply = (table, change) => {
    if (change.truncates) tables[table].clear();
    if (change.before) tables[table].delete(nameOf(change.before));
    if (change.after) tables[table].set(nameOf(change.after), change.after);
    for (const record of producer.write(change, table, ++position)) {
      const last = records.at(-1);
      const joins =
        producer.batches &&
        partitions === 1 &&
        record.row &&
        ["type", "table"].every((name) => last?.value[name] === record.value[name]);
      if (!joins) send(record);
      else
        last.value = {
          ...last.value,
          data: [...last.value.data, ...record.value.data],
          old: last.value.old?.concat(record.value.old) ?? null,
        };
    }
  };
  for (const { verb, row, to, set, back } of [FIRST, ...steps, ...LAST]) {
    const table = verb === "other" && !producer.oneTable ? "users" : "orders";
    const before = tables[table].get(nameOf(row)) ?? null;
    const earlier = records.at(-back);
    if (verb === "replay") for (const record of records.slice(-back)) send(record);
    else if (verb === "retry" && producer.hasPosition && earlier?.value) send(earlier);
    else if (verb === "reload" && earlier) reloaded.push(earlier);
    else if (verb === "truncate" && producer.truncates && partitions === 1 && back === 1)
      apply(table, { truncates: true });
    else if (before && (verb === "delete" || (verb === "other" && back < 3))) apply(table, { before, after: null });
    else if (before && verb === "move" && !tables[table].has(nameOf(to)))
      apply(table, { before, after: { ...before, ...set, ...to } });
    else apply(table, { before, after: before ? { ...before, ...set } : row });
  }
  const text = (json) => (json ? JSON.stringify(json) : null);
  const samples = [...reloaded, ...records].map((record, line) => ({
    ...record,
    line,
    key: text(record.key),
    value: text(record.value),
  }));
  return { samples, rows: [...tables.orders].sort(([one], [other]) => (one < other ? -1 : 1)).map(([, own]) => own) };
}

test.each(Object.keys(PRODUCERS))("the current table equals a model table, from %s", async (name) => {
  const [database, producer] = [await shareDatabase(), PRODUCERS[name]];
  const { changes, current } = await proposeColumns([play(producer, [], 1).samples], { current: "orders_now" });
  expect(current.key).toEqual(["id", "region"]);
  const log = { columns: [], keep: DEFAULT_KEEP };
  const select = currentSelect({ ...current, changes }, `(${selectSql(log, loadedColumns(log), MESSAGES)}) change_log`);
  const history = fc.array(step, { minLength: 60, maxLength: 150 });
  await fc.assert(
    fc.asyncProperty(history, async (steps) => {
      for (const partitions of [1, 3]) {
        const { samples, rows } = play(producer, steps, partitions);
        await stageMessages(database, "orders", samples);
        const result = await database.query(`${select} ORDER BY id, region`);
        // The local engine warns of anything that it has not matched to ClickZetta's manual.
        expect([rowsAsObjects(result), result.warnings]).toEqual([rows, []]);
      }
    }),
    { numRuns: Number(process.env.FC_RUNS ?? 1), endOnFailure: true },
  );
});
