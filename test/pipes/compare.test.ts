import { expect, test } from "vitest";
import { definitionOf } from "../../src/pipes/compare/definition.ts";
import { compareDefinitions } from "../../src/pipes/compare/differences.ts";
import { layOut, readStorage } from "../../src/pipes/compare/table.ts";
import { createPipeSql } from "../../src/pipes/ddl/statements.ts";
import { pipeOf } from "../helpers/pipes.ts";

const columns = [
  { name: "at", type: "TIMESTAMP" },
  { name: "tags", type: "MAP<STRING,INT>" },
];

/** In the manner of the manual's DESC PIPE: full names, CAST, qualifiers, aliases and no MAP. */
const REWRITTEN = `CREATE PIPE p VIRTUAL_CLUSTER = 'INGEST' AS COPY INTO TABLE w.\`public\`.t FROM (
  SELECT \`timestamp_millis\`(CAST(s.j['at'] AS bigint)) AS \`at\`, CAST(s.j['tags'] AS map<string, int>) tags,
    CAST(s.\`timestamp\` AS timestamp_ltz) AS __kafka_timestamp__
  FROM (SELECT read_kafka.\`timestamp\`, \`parse_json\`(CAST(read_kafka.\`value\` AS string)) AS j
    FROM READ_KAFKA('k2:9092,k1:9092', 'orders', '', 'loader', '', '', '', '', 'raw', 'raw', 0) read_kafka) s)`;

test.each([
  ["", "", []],
  ["`public`", "other", ["table"]],
  ["'INGEST'", "'vc2' BATCH_INTERVAL_IN_SECONDS = '5'", ["cluster", "property"]],
  ["'loader'", "'other'", ["group"]],
  ["0)", "9, MAP('kafka.isolation.level', 'read_committed'))", ["option", "option"]],
  ["timestamp_millis", "timestamp_seconds", ["logic"]],
  ["j['at']", "j['ts']", ["logic"]],
  ["CAST(s.j['at'] AS bigint)", "abs(CAST(s.j['at'] AS bigint))", ["logic by hand"]],
  ["map<string, int>", "string", ["logic"]],
  [") s)", ") s WHERE s.j['op']::string <> 'd')", ["logic by hand"]],
  [") read_kafka)", ") read_kafka WHERE `value` IS NOT NULL)", ["logic by hand"]],
  ["CAST(s.j['at'] AS bigint)", "json_extract_bigint(s.j, '$.at')", ["logic unsure by hand"]],
])("Studio's rewritten pipe, with %j as %j, differs in %j", async (from, to, expected) => {
  const wanted = definitionOf(createPipeSql(await pipeOf({ columns }), ""), "public");
  const { differences } = compareDefinitions(wanted, definitionOf(REWRITTEN.replace(from, to), "public"));
  const found = differences.map(
    ({ aspect, unsure, by_hand }) => `${aspect}${unsure ? " unsure" : ""}${by_hand ? " by hand" : ""}`,
  );
  expect(found).toEqual(expected);
});

test("what Studio does not show is neither the same nor different", async () => {
  const wanted = definitionOf(createPipeSql(await pipeOf({ columns }), ""), "public");
  expect(compareDefinitions(wanted, definitionOf("COPY INTO TABLE w.public.t ...", "public"))).toEqual({
    differences: [],
    unseen: ["topic", "group", "brokers", "cluster", "property", "option", "logic"],
  });
});

test("the SELECT follows the table, without any of its generated columns", async () => {
  const storage = readStorage(
    "CREATE TABLE w.s.t(`at` timestamp_ltz, hr int GENERATED ALWAYS AS (hour(`at`)), old int) PARTITIONED BY (hr)",
  );
  const table = {
    columns: [
      ["old", "int"],
      ["at", "timestamp_ltz"],
      ["hr", "int"],
    ].map(([name, type]) => ({ name, type })),
    storage,
  };
  const layout = layOut(await pipeOf({ columns, partitionBy: "at" }), table);
  expect(layout.columns.map(({ name }) => name)).toEqual(["old", "at", "tags", "__kafka_timestamp__"]);
  expect(layout.differences.at(-1)).toMatchObject({ aspect: "partitioning", found: "hr" });
});
