import { randomBytes } from "node:crypto";
import { quoteDottedName, quoteName, quoteString } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { indent } from "../changes/changes-sql.ts";
import { type LoggedRow, loggedRowOf } from "../changes/logged-row.ts";
import { currentStatements } from "../current/statements.ts";
import {
  type Column,
  DEFAULTS,
  KAFKA_TIME_COLUMN,
  type Kafka,
  KEPT_COLUMNS,
  OPTION,
  PARTITION_COLUMN,
  type Pipe,
  PROBE_GROUP_PREFIX,
  PROPERTY,
} from "../spec/model.ts";
import { pathOf, pathSql } from "../spec/paths.ts";

const RETRY_OPTIONS = {
  "cz.kafka.fetch.retry.enable": "true",
  "cz.kafka.fetch.retry.times": "20",
  "cz.kafka.fetch.retry.intervalMs": "2000",
};
const FROM_EPOCH = { seconds: "timestamp_seconds", milliseconds: "timestamp_millis", microseconds: "timestamp_micros" };
/** What read_kafka gives besides the timestamp. An expression may use them. */
const KAFKA_COLUMNS = ["topic", "partition", "offset", "timestamp_type", "headers", "key", "value"];

/** In a change log's SELECT, the changed row. */
const ROW = "changed_row";

/** The columns that a pipe fills, in the table's order: the SELECT is matched to them by position. */
export function loadedColumns({ columns, keep = [] }: Pipe): Column[] {
  const time = { name: KAFKA_TIME_COLUMN, type: "TIMESTAMP", expression: "`timestamp`" };
  return [...columns, time, ...keep.map((part) => KEPT_COLUMNS[part])];
}

/** Everything that `create` sends, in order. */
export function createStatements(pipe: Pipe, password: string, columns = loadedColumns(pipe)): string[] {
  return [
    ...createClusterSql(pipe),
    createTableSql(pipe),
    ...currentStatements(pipe),
    createPipeSql(pipe, password, columns),
  ];
}

export function startWarnings({ properties }: Pipe): string[] {
  return properties[PROPERTY.reset]
    ? []
    : ["With no startFrom, a new group starts at the end of the topic: older messages are not loaded"];
}

export function createClusterSql({ clusterSize, properties }: Pipe): string[] {
  const name = properties[PROPERTY.cluster] ?? "";
  return clusterSize
    ? [
        `CREATE VCLUSTER IF NOT EXISTS ${quoteDottedName(name)}\n  VCLUSTER_TYPE = GENERAL\n  VCLUSTER_SIZE = ${clusterSize}`,
      ]
    : [];
}

export function createTableSql(pipe: Pipe): string {
  const { table, partitionBy, lifecycleDays } = pipe;
  const columns = loadedColumns(pipe).map(columnDefinition);
  if (partitionBy) {
    columns.push(`${quoteName(PARTITION_COLUMN)} STRING GENERATED ALWAYS AS (${partitionSql(partitionBy)}) STORED`);
  }
  return [
    `CREATE TABLE IF NOT EXISTS ${quoteDottedName(table)} (\n  ${columns.join(",\n  ")}\n)`,
    ...(partitionBy ? [`PARTITIONED BY (${quoteName(PARTITION_COLUMN)})`] : []),
    ...(lifecycleDays ? [`PROPERTIES ('data_lifecycle' = '${lifecycleDays}')`] : []),
  ].join("\n");
}

export function partitionSql(source: string): string {
  return `date_format(${quoteName(source)}, 'yyyyMMdd')`;
}

/** Fills a column that was added or corrected later, in the rows from before that, out of the messages that they kept. */
export function backfillSql(pipe: Pipe, column: Column): string {
  const [name, kept] = [column.name, KEPT_COLUMNS.value.name].map(quoteName);
  const [message, row] = [`parse_json(${kept})`, loggedRowOf(pipe)];
  return `UPDATE ${quoteDottedName(pipe.table)} SET ${name} = ${valueSql(column, row, message, row?.sql(message))} WHERE ${name} IS NULL AND ${kept} IS NOT NULL`;
}

export function addColumnSql({ table }: Pipe, column: Column): string {
  return `ALTER TABLE ${quoteDottedName(table)} ADD COLUMN ${columnDefinition(column)}`;
}

function columnDefinition({ name, type }: Column): string {
  return `${quoteName(name)} ${type}`;
}

export function createPipeSql(pipe: Pipe, password: string, columns = loadedColumns(pipe)): string {
  // The vendor's pages disagree on the default batch size, so it is always written out.
  const defaults = {
    [PROPERTY.cluster]: "",
    [PROPERTY.interval]: DEFAULTS.intervalSeconds,
    [PROPERTY.batchSize]: DEFAULTS.batchSize,
  };
  const select = selectSql(pipe, columns, readKafkaSql(pipe.kafka, password));
  return pipeSql(
    pipe.name,
    { ...defaults, ...pipe.properties },
    `COPY INTO ${quoteDottedName(pipe.table)} FROM (\n${indent(select)}\n)`,
  );
}

export function pipeSql(name: string, properties: Record<string, string | number>, copyStatement: string): string {
  const lines = Object.entries(properties).map(([key, value]) => `  ${key} = ${quoteString(String(value))}`);
  return [`CREATE PIPE ${quoteDottedName(name)}`, ...lines, `AS ${copyStatement}`].join("\n");
}

/** The pipe's SELECT. `source` gives read_kafka's columns, and any `extra` ones. */
export function selectSql(pipe: Pipe, columns: Column[], source: string, extra: string[] = []): string {
  const named = new Set(
    [pipe.where, ...columns.map(({ expression }) => expression)]
      .flatMap((sql = "") => codeTokens(sql))
      .filter(({ kind }) => kind !== "string")
      .map(({ value }) => value.toLowerCase()),
  );
  const passed = ["timestamp", ...KAFKA_COLUMNS.filter((name) => named.has(name)), ...extra].map(quoteName).join(", ");
  const row = loggedRowOf(pipe);
  const list = columns.map((column) => `  ${valueSql(column, row)} AS ${quoteName(column.name)}`);
  const parsed = `SELECT ${passed}, parse_json(value::string) AS j\nFROM ${source}`;
  const inner = row ? `SELECT ${passed}, j, ${row.sql("j")} AS ${ROW}\nFROM (\n${indent(parsed)}\n)` : parsed;
  return `SELECT\n${list.join(",\n")}\nFROM (\n${indent(inner)}\n)${pipe.where ? `\nWHERE ${onOneLine(pipe.where)}` : ""}`;
}

/** What the spec reads for a column from a parsed `message`, and from its changed row. */
export function valueSql(column: Column, row: LoggedRow | undefined, message = "j", rowSql = ROW): string {
  const { expression } = column;
  if (expression) return expression.includes("\n") ? onOneLine(expression) : expression;
  const inRow = row?.pathIn(column);
  if (!row || !inRow) return castSql(pathSql(pathOf(column), message), column);
  const [value, isPlaceholder] = [castSql(pathSql(inRow, rowSql), column), row.isPlaceholderSql(column, rowSql)];
  return isPlaceholder ? `IF(${isPlaceholder}, NULL, ${value})` : value;
}

function castSql(json: string, { type, unit = "milliseconds" }: Column): string {
  if (/^json$/i.test(type)) return json;
  if (/^timestamp(_ltz)?$/i.test(type) && unit !== "text") return `${FROM_EPOCH[unit]}(${json}::bigint)`;
  return /^(date|timestamp)/i.test(type) ? `${json}::string::${type.toLowerCase()}` : `${json}::${type.toLowerCase()}`;
}

/** So that indenting the statement cannot change a string inside it. */
function onOneLine(sql: string): string {
  let [line, end] = ["", 0];
  for (const { kind, text, value, start } of codeTokens(sql)) {
    line += (start > end && line ? " " : "") + (kind === "string" && text.includes("\n") ? quoteString(value) : text);
    end = start + text.length;
  }
  return line;
}

/** A plain read, from a time or from the start. Its group is new each time, so no pipe's position moves. */
export function readKafkaSinceSql(kafka: Kafka, password: string, sinceMs?: number): string {
  const groupId = PROBE_GROUP_PREFIX + randomBytes(6).toString("hex");
  return readKafkaSql({ ...kafka, groupId }, password, ["earliest", "latest", String(sinceMs ?? ""), ""]);
}

/** All twelve arguments, by position. Only a plain SELECT may name a range: two offsets, then two times. */
export function readKafkaSql(kafka: Kafka, password: string, range = ["", "", "", ""]): string {
  const { brokers, topic, groupId, sasl } = kafka;
  const options = {
    [OPTION.protocol]: sasl ? "SASL_PLAINTEXT" : "PLAINTEXT",
    ...(sasl && { [OPTION.mechanism]: "PLAIN", [OPTION.username]: sasl.username, [OPTION.password]: password }),
    ...RETRY_OPTIONS,
    ...kafka.options,
  };
  const list = (...values: string[]): string => values.map(quoteString).join(", ");
  const map = `MAP(\n${indent(
    Object.entries(options)
      .map((pair) => list(...pair))
      .join(",\n"),
  )}\n)`;
  const lines = [list(brokers), list(topic), list(""), list(groupId), list(...range), list("raw", "raw"), "0", map];
  return `read_kafka(\n${indent(lines.join(",\n"))}\n)`;
}

export function alterSql(name: string, property: string, value: string | boolean): string {
  return `ALTER PIPE ${quoteDottedName(name)} SET ${property} = ${typeof value === "boolean" ? value : quoteString(value)}`;
}

export function dropSql(name: string): string {
  return `DROP PIPE ${quoteDottedName(name)}`;
}
