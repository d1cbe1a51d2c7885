import { quoteDottedName, quoteName, quoteString } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import {
  type Column,
  DEFAULTS,
  KAFKA_TIME_COLUMN,
  type Kafka,
  KEPT_COLUMNS,
  OPTION,
  PARTITION_COLUMN,
  type Pipe,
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

const indent = (text: string): string => text.replace(/^(?=[^\n])|(?<=\n)/g, "  ");

/** The columns that a pipe fills, in the table's order: the SELECT is matched to them by position. */
export function loadedColumns({ columns, keep = [] }: Pipe): Column[] {
  const time = { name: KAFKA_TIME_COLUMN, type: "TIMESTAMP", expression: "`timestamp`" };
  return [...columns, time, ...keep.map((part) => KEPT_COLUMNS[part])];
}

/** Everything that `create` sends, in order. */
export function createStatements(pipe: Pipe, password: string, columns = loadedColumns(pipe)): string[] {
  return [...createClusterSql(pipe), createTableSql(pipe), createPipeSql(pipe, password, columns)];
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

/** Fills a column that was added later, in the rows from before it, out of the messages that they kept. */
export function backfillSql({ table }: Pipe, column: Column): string {
  const [name, kept] = [column.name, KEPT_COLUMNS.value.name].map(quoteName);
  const value = valueSql(column, `parse_json(${kept})`);
  return `UPDATE ${quoteDottedName(table)} SET ${name} = ${value} WHERE ${name} IS NULL AND ${kept} IS NOT NULL`;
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
  const select = selectSql(columns, readKafkaSql(pipe.kafka, password));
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

export function selectSql(columns: Column[], source: string): string {
  const named = new Set(
    columns
      .flatMap(({ expression = "" }) => codeTokens(expression))
      .filter(({ kind }) => kind !== "string")
      .map(({ value }) => value.toLowerCase()),
  );
  const passed = ["timestamp", ...KAFKA_COLUMNS.filter((name) => named.has(name))].map(quoteName);
  const list = columns.map((column) => `  ${valueSql(column)} AS ${quoteName(column.name)}`);
  return `SELECT\n${list.join(",\n")}\nFROM (\n  SELECT ${passed.join(", ")}, parse_json(value::string) AS j\n${indent(`FROM ${source}`)}\n)`;
}

function valueSql(column: Column, message?: string): string {
  const { type, unit = "milliseconds", expression } = column;
  // On one line, so that indenting the statement cannot change a string inside it.
  if (expression) return expression.includes("\n") ? onOneLine(expression) : expression;
  const json = pathSql(pathOf(column), message);
  if (/^json$/i.test(type)) return json;
  if (/^timestamp(_ltz)?$/i.test(type) && unit !== "text") return `${FROM_EPOCH[unit]}(${json}::bigint)`;
  return /^(date|timestamp)/i.test(type) ? `${json}::string::${type.toLowerCase()}` : `${json}::${type.toLowerCase()}`;
}

function onOneLine(sql: string): string {
  let [line, end] = ["", 0];
  for (const { kind, text, value, start } of codeTokens(sql)) {
    line += (start > end && line ? " " : "") + (kind === "string" && text.includes("\n") ? quoteString(value) : text);
    end = start + text.length;
  }
  return line;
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
