// The change log is filled by INSERT, so these checks need no Kafka.
import { currentStatements } from "../../pipes/current/statements.ts";
import { createTableSql } from "../../pipes/ddl/statements.ts";
import { currentStateOf, readRefreshes } from "../../pipes/remote/current-table.ts";
import type { Current } from "../../pipes/spec/model.ts";
import { quoteDottedName, quoteString } from "../../sql/quote.ts";
import type { Assumption } from "../assumption.ts";
import { expectSame, expectThat } from "../findings.ts";
import type { Lab } from "../lab.ts";
import { type ScratchPipe, scratchPipe } from "./scratch-pipe.ts";

const row = (id: number, city: string | null, notes: string): object => ({ id, city, notes });
const CHANGES = [
  { op: "c", after: row(1, "杭州", "kept") },
  { op: "c", after: row(2, "北京", "deleted") },
  { op: "u", before: { id: 1 }, after: row(1, null, "__debezium_unavailable_value") },
  { op: "d", before: { id: 2 }, after: null },
];

async function currentTable(lab: Lab): Promise<ScratchPipe & { current: Current }> {
  const { scratch } = lab;
  const columns = [
    { name: "id", type: "BIGINT" },
    { name: "city", type: "STRING" },
    { name: "notes", type: "STRING" },
  ];
  const made = await scratchPipe(lab, "changes", {
    kafka: { brokers: "unused:9092", topic: "unused", groupId: scratch.prefix },
    startFrom: "earliest",
    changes: { format: "debezium" },
    current: { table: `${scratch.schema}.${scratch.addSqlObject("DYNAMIC TABLE", "current")}`, key: ["id"], columns },
    columns: [{ name: "op", type: "STRING" }],
    keep: ["partition", "offset", "key", "value"],
  });
  const { pipe } = made;
  const current = pipe.current as Current;
  const records = CHANGES.map(
    (change, offset) =>
      `('-', timestamp '2026-03-01 00:00:0${offset}', 0, ${offset}, null, ${quoteString(JSON.stringify(change))})`,
  );
  const statements = [
    createTableSql(pipe),
    ...currentStatements(pipe),
    `insert into ${quoteDottedName(pipe.table)} values ${records.join(", ")}`,
    `refresh dynamic table ${quoteDottedName(current.table)}`,
  ];
  await lab.sql(statements.join(";\n"));
  return { ...made, current };
}

export const CURRENT_TABLES: Assumption[] = [
  {
    id: "json-null",
    assumes: "A JSON member that is `null` is not SQL NULL until it is cast, and a missing member is",
    source: "Inferred from the manual",
    ifWrong: "With Canal, Maxwell or GoldenGate, a current table keeps the old value after an update to NULL",
    async check(lab) {
      const member = `parse_json('{"a":null}')`;
      const found = await lab.sql(
        `select ${member}['a'] is null, ${member}['a']::string is null, ${member}['b'] is null`,
      );
      return expectSame("IS NULL of null, of its cast, and of a missing member", found, [["false", "true", "true"]]);
    },
  },
  {
    id: "json-arrays",
    assumes: "`from_json` to `array<string>` gives the JSON text of each object",
    source: "Manual",
    ifWrong: "A current table of Canal messages has no rows",
    async check(lab) {
      const [text] = (await lab.sql(`select from_json('[{"a":1}]', 'array<string>')[0]`)).flat();
      return expectSame("the first element", text?.replaceAll(" ", ""), '{"a":1}');
    },
  },
  {
    id: "current-table",
    assumes: "A dynamic table accepts our SELECT, and DESC EXTENDED shows its type and comment",
    source: "Manual; LATERAL VIEW inferred",
    ifWrong: "`pipe create` fails for a spec with `current`, or ends as CONTRADICTED",
    async check(lab) {
      const { client, pipe, current } = await lab.shared(currentTable);
      return expectSame(
        "compared with the spec, the table is",
        await currentStateOf(client, pipe, current, "look"),
        "same",
      );
    },
  },
  {
    id: "current-rows",
    assumes:
      "Window functions and JSON values work as on the local engine, so a current table has the newest row of each key",
    source: "Manual",
    ifWrong: "A current table can have old or deleted rows. Do not rely on one",
    async check(lab) {
      const table = quoteDottedName((await lab.shared(currentTable)).current.table);
      const rows = await lab.sql(`select id, city is null, notes from ${table} order by id`);
      return expectSame("the rows after an update and a delete", rows, [["1", "true", "kept"]]);
    },
  },
  {
    id: "refresh-history",
    assumes: "SHOW DYNAMIC TABLE REFRESH HISTORY can be filtered by name and schema",
    source: "Manual",
    ifWrong: "`pipe status` cannot tell whether a current table is up to date",
    async check(lab) {
      const { client, current } = await lab.shared(currentTable);
      const isListed = async (): Promise<boolean> => (await readRefreshes(client, current.table)).verdict !== "unknown";
      expectThat(await lab.waitFor(10, isListed), "the history does not show the refresh");
      return "the history shows the refresh";
    },
  },
];
