import { join } from "node:path";
import * as sqlparser from "@guanmingchiu/sqlparser-ts";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { flowOf, readDescription } from "../../src/pipes/ddl/description.ts";
import { lintScript } from "../../src/pipes/ddl/lint.ts";
import { monitoringFor } from "../../src/pipes/ddl/monitor.ts";
import { sizePipe } from "../../src/pipes/ddl/sizing.ts";
import { createStatements, loadedColumns, readKafkaSql, selectSql } from "../../src/pipes/ddl/statements.ts";
import { judge } from "../../src/pipes/remote/health.ts";
import { inferColumns } from "../../src/pipes/samples/infer.ts";
import { previewPipe } from "../../src/pipes/samples/preview.ts";
import { formatPath } from "../../src/pipes/spec/paths.ts";
import { readPipe } from "../../src/pipes/spec/read-pipe.ts";
import { SpecFile } from "../../src/support/spec-file.ts";
import { rowsAsObjects } from "../../src/support/table.ts";
import { scratch } from "../helpers/commands.ts";
import { jsonLines, KAFKA, pipeYaml } from "../helpers/pipes.ts";

const infer = (content) => inferColumns(join(scratch({ samples: content }), "samples"));
const pipeOf = async (fields, samples = "") =>
  readPipe(new SpecFile(join(scratch({ "m.jsonl": samples }), "pipe.yaml"), pipeYaml(fields)));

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
});

describe("the commit-log example of the vendor's guide", () => {
  const message = {
    event: JSON.stringify({ kind: "commit", statements: JSON.stringify([{ sql: "insert" }]) }),
    op_type: "WRITE",
    datasource_id: "1",
    database_name: "db",
    schema_name: "public",
    table_name: "t",
    event_ts: 1740931200000,
    event_seq: "7",
    server_ts: 1740931200123,
    server_seq: 1740931200001,
  };
  const fields = {
    samples: "m.jsonl",
    clusterSize: 150,
    startFrom: "2025-03-03T00:00:00+08:00",
    partitionBy: "server_ts",
    lifecycleDays: 14,
    splitEvery: 200000,
  };

  test("comes out of its messages, lints clean and passes an independent parser", async () => {
    const pipe = await pipeOf(fields, jsonLines(message));
    const [cluster, table, create] = createStatements(pipe, "");
    expect(create.match(/^ {4}\S.* AS `.*`/gm).map((line) => line.trim())).toEqual([
      "parse_json(j['event']::string) AS `event`",
      "parse_json(parse_json(j['event']::string)['statements']::string) AS `statements`",
      ...["op_type", "datasource_id", "database_name", "schema_name", "table_name"].map(
        (key) => `j['${key}']::string AS \`${key}\``,
      ),
      "timestamp_millis(j['event_ts']::bigint) AS `event_ts`",
      "j['event_seq']::string AS `event_seq`",
      "timestamp_millis(j['server_ts']::bigint) AS `server_ts`",
      "j['server_seq']::bigint AS `server_seq`",
      "`timestamp` AS `__kafka_timestamp__`",
    ]);
    expect(cluster).toContain("VCLUSTER_SIZE = 150");
    expect(table).toMatch(
      /date_format\(`server_ts`, 'yyyyMMdd'\).*PARTITIONED BY \(`pt_date`\).*'data_lifecycle' = '14'/s,
    );
    expect(create).toContain("RESET_KAFKA_GROUP_OFFSETS = '1740931200000'");
    expect(lintScript([cluster, table, create].join(";\n")).map(({ rule }) => rule)).toEqual(["offset-reset"]);
    await sqlparser.init?.();
    expect(sqlparser.parse(selectSql(loadedColumns(pipe), readKafkaSql(pipe.kafka, "")), "databricks")).toHaveLength(1);
    expect(monitoringFor(pipe, { workspace: "quick_start" }).job_history).toContain("'pipe.quick_start.public.p'");
  });
});

test("preview keeps digits and odd keys, and names the lines that would lose data", async () => {
  const samples = jsonLines(
    '{"id":9007199254740993,"it\'s \\"$a.b\\\\":"x\'y","ts":1772294400000,"d":"{\\"l\\":\\"[1]\\"}"}',
    "oops",
  );
  const pipe = await pipeOf({ samples: "m.jsonl" }, samples);
  const { table, warnings } = await previewPipe(pipe, pipe.samples, 100);
  expect(rowsAsObjects(table)).toMatchObject([
    { id: "9007199254740993", it_s_a_b_: "x'y", ts: "2026-02-28T16:00:00Z", l: [1] },
    { id: null },
  ]);
  expect(warnings).toEqual([expect.stringContaining("line 2 is not JSON")]);

  const listed = await pipeOf({
    columns: [
      { name: "d", type: "INT" },
      { name: "o", type: "BIGINT", expression: "`offset` + 1" },
    ],
  });
  const second = await previewPipe(listed, pipe.samples, 1);
  expect([second.table.rows[0].slice(0, 2), second.warnings[0]]).toEqual([
    [null, 1],
    "line 1: d is not a INT, and would load as NULL",
  ]);
});

test("any topic, group, key and password stays text", () => {
  const text = fc.string({
    unit: fc.constantFrom("'", '"', "\\", "\n", "`", ";", "--", ")", "a", "好", "$&", "\0"),
    minLength: 1,
  });
  fc.assert(
    fc.property(text, text, text, text, (topic, groupId, key, password) => {
      const kafka = { brokers: "k:1", topic, groupId, sasl: { username: "u" } };
      const columns = [{ name: "c", type: "STRING", path: formatPath([key]) }];
      const create = createStatements(
        { name: "order", table: "t", kafka, columns, properties: { VIRTUAL_CLUSTER: topic } },
        password,
      ).at(-1);
      expect(flowOf(create)).toMatchObject({ topic, groupId, password, keys: [key] });
      expect(lintScript(create)).toEqual([]);
    }),
  );
});

test.each([
  [{ startFrom: "1772294400" }, /startFrom: .*seconds/],
  [{ startFrom: "2999-01-01T00:00:00Z" }, /future/],
  [{ startFrom: "2026-03-01 00:00:00" }, /no time zone/],
  [{ startFrom: "2026-02-30T00:00:00Z" }, /is not earliest/],
  [{ partitionBy: "id" }, /no TIMESTAMP column/],
  [{ table: "a`b" }, /line 3: table/],
  [{ kafka: { ...KAFKA, sasl: { username: "u", password: "hunter2" } } }, /kafka\.sasl\.password: unknown key/],
  [{ columns: [{ name: "a", type: "INT); drop table t" }] }, /columns\[0\]\.type/],
  [{ columns: [{ name: "a", type: "INT", expression: "1); drop table t; (" }] }, /one SQL expression/],
  [
    {
      columns: [
        { name: "a", type: "INT" },
        { name: "A", type: "INT" },
      ],
    },
    /A is taken/,
  ],
])("the spec %j is refused", (fields, message) => expect(pipeOf(fields)).rejects.toThrow(message));

describe("lint", () => {
  const GOOD = `-- it's mine; or replace
create pipe a virtual_cluster = 'vc' batch_size_per_kafka_partition = 50000 /* , */
as copy into t from (select remove(value::string) from read_kafka(
  'k:1', -- brokers, all of them
  'topic', '', 'grp', '', '', '', '', 'raw', 'raw', 0,
  map('kafka.security.protocol', 'PLAINTEXT')));`;
  const found = (script) => lintScript(script).map(({ rule, severity, line }) => `${severity} ${rule} ${line}`);

  test.each([
    ["", "", []],
    ["create pipe", "CREATE OR REPLACE PIPE", ["error or-replace 2"]],
    [/read_kafka\((.*)\)\);/s, "TABLE(read_kafka($1)));", ["error table-wrapper 3"]],
    ["'', '', '', '', ", "'', '', '', ", ["error argument-count 3"]],
    ["'topic'", "topic => 'topic'", ["error named-argument 5"]],
    ["'raw', 0", "'json', 0", ["error argument-value 5"]],
    ["'grp', ''", "'grp', 'earliest'", ["error argument-value 5"]],
    ["virtual_cluster = 'vc'", "", ["error missing-cluster 2"]],
    ["'vc'", "'vc',", ["error syntax 2"]],
    ["'PLAINTEXT'", "'SASL_SSL'", ["error security-protocol 6"]],
    ["'grp'", "'it''s'", ["error doubled-quote 5"]],
    ["'vc'", "'vc' reset_kafka_group_offsets = 'earliest'", ["warning offset-reset 2"]],
    ["'vc'", "'vc' reset_kafka_group_offsets = '1740931200'", ["error offset-reset-value 2"]],
    ["'grp'", "'test'", ["warning probe-group 5"]],
    ["50000", "0", ["error property-value 2"]],
    [/;$/, "\ndrop pipe b;", ["error syntax 7"]],
    ["remove(", "remove_json(", ["warning remove-json 3"]],
  ])("%s as %s", (from, to, expected) => expect(found(GOOD.replace(from, to))).toEqual(expected));

  test("two pipes on one group warn; a rebuild, a volume pipe and other statements pass", () => {
    expect(found(`${GOOD}\n${GOOD.replace("pipe a", "pipe b")}`)).toEqual(["warning shared-group 11"]);
    const volume =
      "CREATE PIPE IF NOT EXISTS s.v VIRTUAL_CLUSTER='x' INGEST_MODE='LIST_PURGE' COMMENT 'c' AS COPY INTO t FROM VOLUME v USING csv PURGE=true";
    expect(
      found(
        `${GOOD} drop pipe a; ${GOOD} ${volume}; create or replace view w as select 1; alter pipe a set pipe_execution_paused = true`,
      ),
    ).toEqual([]);
  });
});

test("sizing follows the guide's two cases", () => {
  expect(sizePipe({ partitions: 1200, peakPerPartition: 1e6, clusterSize: 128 })).toMatchObject({
    vcluster_size: 150,
    batch_size: 2e6,
    rounds: 2,
    split_helps: false,
  });
  expect(sizePipe({ partitions: 10, peakPerPartition: 250_000, clusterSize: 5 })).toMatchObject({
    vcluster_size: 2,
    batch_size: 500_000,
    rounds: 1,
    split_every: 62_500,
  });
});

test.each([
  [
    "RUNNING",
    [
      [0, -1],
      [0, -1],
    ],
    "idle",
  ],
  [
    "RUNNING",
    [
      [0, 900_000],
      [0, 960_000],
    ],
    "idle",
  ],
  [
    "PTS_RUNNING",
    [
      [40, -1],
      [40, -1],
      [40, -1],
    ],
    "healthy",
  ],
  [
    "RUNNING",
    [
      [10, 20_000],
      [50, 50_000],
      [90, 80_000],
    ],
    "healthy",
  ],
  [
    "RUNNING",
    [
      [9e6, 400_000],
      [8e6, 300_000],
    ],
    "healthy",
  ],
  [
    "RUNNING",
    [
      [1e6, 130_000],
      [2e6, 190_000],
      [3e6, 250_000],
    ],
    "backlog",
  ],
  ["RUNNING", [[1e6], [2e6], [3e6]], "backlog"],
  [
    "RUNNING",
    [
      [9e7, -1],
      [9e7, -1],
    ],
    "backlog",
  ],
  ["PAUSED", [[5, 1]], "paused"],
  ["INVALID", [[0, -1]], "failed"],
])("%s with the lags %j", (status, lags, verdict) => {
  const reading = ([offsetLag, timeLag]) =>
    readDescription({
      rows: [
        ["pipe_status", status],
        ["pipe_latency", JSON.stringify({ kafka: { offsetLag, timeLag } })],
      ],
    });
  expect(judge(lags.map(reading)).verdict).toBe(verdict);
});

test("properties are read though the hint has commas and brackets", () => {
  const hint = '{"a":"1,2","b":"x),(y,z"}';
  expect(
    readDescription({ rows: [["properties", `((copy_job_hint,${hint}),(virtual_cluster,vc))`]] }).properties,
  ).toEqual({ COPY_JOB_HINT: hint, VIRTUAL_CLUSTER: "vc" });
});
