import * as sqlparser from "@guanmingchiu/sqlparser-ts";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import * as z from "zod/mini";
import { definitionOf } from "../../src/pipes/compare/definition.ts";
import { flowOf } from "../../src/pipes/ddl/description.ts";
import { createStatements, loadedColumns, readKafkaSql, selectSql } from "../../src/pipes/ddl/statements.ts";
import { monitoringFor } from "../../src/pipes/health/monitor.ts";
import { lintScript } from "../../src/pipes/lint/lint.ts";
import { formatPath } from "../../src/pipes/spec/paths.ts";
import { pipeSchema } from "../../src/pipes/spec/schema.ts";
import { fingerprintOf } from "../../src/pipes/state/pipe-record.ts";
import { jsonLines, KAFKA, pipeOf } from "../helpers/pipes.ts";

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
    expect(
      sqlparser.parse(selectSql(pipe, loadedColumns(pipe), readKafkaSql(pipe.kafka, "")), "databricks"),
    ).toHaveLength(1);
    expect(monitoringFor(pipe, { workspace: "quick_start" }).job_history).toContain("'pipe.quick_start.public.p'");
  });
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
      expect(flowOf(create)).toMatchObject({ topic, groupId, password });
      expect(definitionOf(create, "public").outputs[0].terms).toContain(`'${key}`);
      expect(lintScript(create)).toEqual([]);
    }),
    { numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 2) },
  );
});

test.each([
  [{ startFrom: "1772294400" }, /startFrom: .*seconds/],
  [{ startFrom: "2999-01-01T00:00:00Z" }, /future/],
  [{ startFrom: "2026-03-01 00:00:00" }, /no time zone/],
  [{ startFrom: "2026-02-30T00:00:00Z" }, /is not earliest/],
  [{ partitionBy: "id" }, /not a TIMESTAMP column/],
  [{ columns: [{ name: "a", type: "BIGNIT" }] }, /columns\[0\]\.type: Unknown type BIGNIT\. Did you mean BIGINT\?/],
  [{ columns: [{ name: "a", type: "array<struct<a:strng>>" }] }, /Unknown type strng/],
  [{ columns: [{ name: "a", type: "DECIMAL(40,2)" }] }, /1 to 38 digits/],
  [{ columns: [{ name: "a", type: "INT", path: '$["\\q"]' }] }, /wrong escape/],
  [{ keep: ["header"] }, /keep\[0\]: must be partition, offset, key, value/],
  [{ kafka: { ...KAFKA, options: { "kafka.security.protocol": "SASL_SSL" } } }, /pipes do not support SASL_SSL/],
  [{ kafka: { ...KAFKA, "security.protocol": "ssl" } }, /pipes do not support ssl/],
  [{ where: "1 = 1; drop table t" }, /where: must be one SQL expression/],
  [{ keep: ["key"], columns: [{ name: "__kafka_key__", type: "INT" }] }, /is taken/],
  [{ kafka: { ...KAFKA, brokers: "a:1，b:2" } }, /host:port/],
  [{ kafka: { ...KAFKA, options: { "kafka.sasl.jaas.config": "x" } } }, /a secret does not belong/],
  [{ kafka: { ...KAFKA, options: { "kafka.group.id": "x" } } }, /is set by kafka.groupId/],
  [{ kafka: { ...KAFKA, options: { "isolation.level": "x" } } }, /as in kafka.isolation.level/],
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

test("keep adds the record's parts, and options reach read_kafka", async () => {
  const options = { "kafka.sasl.mechanism": "SCRAM-SHA-256", "kafka.isolation.level": "read_committed" };
  const kafka = { ...KAFKA, sasl: { username: "u", passwordEnv: "P" }, options };
  const [table, create] = createStatements(await pipeOf({ kafka, keep: ["value", "offset"] }), "pw");
  expect(table).toMatch(
    /`__kafka_timestamp__` TIMESTAMP,\s+`__kafka_offset__` BIGINT,\s+`__kafka_value__` STRING\s+\)/,
  );
  expect(flowOf(create).options).toMatchObject(options);
});

test("a spec without the newer keys has the digests that were stored for it", async () => {
  const samples = '{"id":1,"stat_time":2026030207,"created_at":1772294400000,"d":"{\\"a\\":1}"}';
  const inferred = await pipeOf({ table: "st", samples: "m.jsonl" }, samples);
  expect([fingerprintOf(inferred), inferred.warnings]).toEqual(["62c3dd69451719aca8ea4ee166d5d1df", []]);
  const listed = await pipeOf({ startFrom: "earliest" });
  expect(fingerprintOf(listed)).toBe("aa0fd47018ce21bb37022c46cca3b3b3");
  expect(JSON.stringify({ ...listed, specPath: undefined })).toBe(
    '{"name":"p","table":"t","kafka":{"brokers":"k1:9092,k2:9092","topic":"orders","groupId":"loader"},"columns":[{"name":"id","type":"BIGINT"}],"properties":{"VIRTUAL_CLUSTER":"ingest","RESET_KAFKA_GROUP_OFFSETS":"earliest"},"warnings":[]}',
  );
});

test("as a JSON Schema, every key is described and shows the forms that it takes", () => {
  const { properties, required } = z.toJSONSchema(pipeSchema, { io: "input" });
  const { kafka, columns, keep } = properties;
  const keys = [properties, kafka.properties, kafka.properties.sasl.properties, columns.items.properties].flatMap(
    Object.entries,
  );
  expect(keys.filter(([, { description }]) => !description)).toEqual([]);
  expect(required).toEqual(["kind", "name", "table", "cluster", "kafka"]);
  expect(kafka.properties.brokers.anyOf.map(({ type }) => type)).toEqual(["string", "array"]);
  expect(keep.items.enum).toEqual(["partition", "offset", "key", "value", "headers"]);
});
