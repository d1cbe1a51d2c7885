import { quoteString } from "../../sql/quote.ts";
import { countOf } from "../../support/text/text.ts";
import { changeQueries, indent, selectList, withQueries } from "../changes/changes-sql.ts";
import { type Changes, formatOf } from "../changes/formats.ts";
import * as select from "../current/select.ts";
import { isPlainNumber, typedSql } from "../current/values.ts";
import type { Current } from "../spec/model.ts";
import { type AskRows, type AuditFinding, placeIn, placeSql } from "./finding.ts";

export interface OtherTable {
  table: string;
  changes: number;
}

export interface ChangeAccount {
  findings: AuditFinding[];
  /** Their changes are in the log, and kept out of its columns and out of the current table. */
  otherTables: OtherTable[];
  /** How many rows the log never saw inserted. */
  withoutHistory: number;
}

export interface LogPart {
  /** What follows FROM. */
  sql: string;
  /** The log has no earlier records. */
  isWhole: boolean;
  /** How many the topic is known to have. */
  partitions: number;
}

const MOST_GROUPS = 1000;

/** The changes that share one label. */
interface Labelled {
  label: string;
  count: number;
  first: string;
  newestMs: number;
  partitions: number;
}

/** Conditions on a change, by label. A label is a finding's kind, and for some a column after a colon. */
function testsOf(current: Current): Record<string, string | undefined | false> {
  const format = formatOf(current.changes);
  const [keys, values] = [select.keyColumns(current), select.valueColumns(current)];
  const [isRow, deletesByKey] = ["kind IN ('insert', 'update')", format.hasTombstones && !format.old];
  const changesKey = format.old ? `coalesce(${select.changesKeySql(current)}, FALSE)` : "FALSE";
  const startsKey = `(kind = 'insert' OR kind = 'update' AND is_first OR ${changesKey})`;
  const anyKey = (test: (column: (typeof keys)[number]) => string): string => `(${keys.map(test).join(" OR ")})`;
  const unsent = values.flatMap((column, at) => {
    const isUnsent = select.isUnsentSql(column, format);
    const isStillNull = `is_original AND coalesce(last_sent_${at}, -1) <= kafka_offset`;
    return isUnsent ? [[`unsent_value:${column.name}`, `${startsKey} AND (${isUnsent}) AND ${isStillNull}`]] : [];
  });
  const typed = current.columns.filter(({ type, encoding }) => encoding || !/^(string|json)$/i.test(type));
  const bad = typed.map((column) => {
    const [text, isUnsent] = [select.sentTextSql(column, format), select.isUnsentSql(column, format)];
    const value = typedSql(text, column);
    const differs = isPlainNumber(column) ? `coalesce(${value}::double <> ${text}::double, TRUE)` : `${value} IS NULL`;
    // MySQL's zero date means that there is none.
    const isValue = `${text} <> '' AND NOT startswith(${text}, '0000-00-00')${isUnsent ? ` AND NOT coalesce(${isUnsent}, FALSE)` : ""}`;
    return [`bad_value:${column.name}`, `IF(${isRow} AND ${isValue}, ${differs}, FALSE)`];
  });
  return {
    unknown_change: "kind = 'unknown'",
    truncate: select.hasTruncates(format) && "kind = 'truncate'",
    no_key: `kind IN ('insert', 'update', 'delete'${deletesByKey ? ", 'tombstone'" : ""}) AND ${anyKey((column) => `${select.keySql(column, current)} IS NULL`)}`,
    no_history: format.old && `kind IN ('update', 'delete') AND is_first AND NOT ${changesKey}`,
    tombstone: deletesByKey && "kind = 'tombstone'",
    unmatched_tombstone:
      deletesByKey &&
      `${isRow} AND key_text IS NOT NULL AND ${anyKey((column) => `NOT (${select.keySql(column, current)} <=> ${select.kafkaKeySql(column, current)})`)}`,
    ...Object.fromEntries([...unsent, ...bad]),
  };
}

/** Whether a change is the first of its key. A part of the log cannot tell. */
function isFirstSql(current: Current, { isWhole }: LogPart): string {
  if (!isWhole) return "FALSE";
  const key = select.keyColumns(current).map((column) => select.keySql(column, current));
  return `${key.map((part) => `${part} IS NOT NULL`).join(" AND ")} AND row_number() OVER (PARTITION BY is_of_source, ${key.join(", ")} ORDER BY kafka_time, kafka_offset, item) = 1`;
}

/** Marks the changes that were not sent again, and then the offset at which each key was last sent each column, or deleted. */
function markQueries(current: Current | undefined, log: LogPart): Record<string, string> {
  if (!current) return { cz_marked: "SELECT * FROM cz_changes" };
  const format = formatOf(current.changes);
  const key = select.keyColumns(current).map((column) => select.keySql(column, current));
  const isOriginal = format.identity
    ? "change_id IS NULL OR row_number() OVER (PARTITION BY coalesce(change_id, kafka_offset::string), kafka_partition, item ORDER BY kafka_offset) = 1"
    : "TRUE";
  const lastSent = select.valueColumns(current).map((column, at) => {
    const isUnsent = select.isUnsentSql(column, format);
    const settles = `kind = 'delete' OR kind IN ('insert', 'update') AND NOT coalesce(${isUnsent}, FALSE)`;
    return (
      isUnsent &&
      `max(IF(is_original AND (${settles}), kafka_offset, NULL)) OVER (PARTITION BY is_of_source, kafka_partition, ${key.join(", ")}) AS last_sent_${at}`
    );
  });
  return {
    cz_firsts: selectList(
      ["*", `${isFirstSql(current, log)} AS is_first`, `${isOriginal} AS is_original`],
      "cz_changes",
    ),
    cz_marked: selectList(["*", ...lastSent], "cz_firsts"),
  };
}

/** Counts, in one query, the changes of other tables and those that a current table cannot follow. */
export async function auditChanges(
  ask: AskRows,
  { changes, current }: { changes: Changes; current?: Current },
  log: LogPart,
): Promise<ChangeAccount> {
  const tests = Object.entries(current ? testsOf(current) : {}).filter(([, test]) => test);
  const labels = [
    "IF(is_of_source, 'own', IF(kind = 'none', NULL, concat('table:', source_table)))",
    ...tests.map(([label, test]) => `IF(is_of_source AND ${test}, ${quoteString(label)}, NULL)`),
  ];
  const rows = await ask(
    withQueries(
      {
        ...changeQueries(changes, log.sql),
        ...markQueries(current, log),
      },
      `SELECT label, count(*) AS changes, min(${placeSql("kafka_partition", "kafka_offset")}) AS first_place,
  to_unix_timestamp_ms(max(kafka_time)) AS newest_ms, count(DISTINCT kafka_partition) AS partition_count
FROM cz_marked LATERAL VIEW explode(array(\n${indent(labels.join(",\n"))}\n)) labels AS label
WHERE label IS NOT NULL${current?.startFromMs ? ` AND kafka_time > timestamp_millis(${current.startFromMs})` : ""}
GROUP BY label ORDER BY startswith(label, 'table:'), label LIMIT ${MOST_GROUPS}`,
    ),
  );
  const groups = rows.map(([label, count, first, newest, spread]) => ({
    label: String(label),
    count: Number(count),
    first: placeIn(first),
    newestMs: Number(newest),
    partitions: Number(spread),
  }));
  const topic = {
    partitions: Math.max(log.partitions, ...groups.map((group) => group.partitions)),
    hasTombstones: groups.some(({ label }) => label === "tombstone"),
  };
  return {
    findings: groups.flatMap((group) => (current && findingOf(group, current, topic)) ?? []),
    withoutHistory: groups.find(({ label }) => label === "no_history")?.count ?? 0,
    otherTables: groups.flatMap(({ label, count }) =>
      label.startsWith("table:") ? { table: label.slice("table:".length), changes: count } : [],
    ),
  };
}

function findingOf(
  { label, count, first, newestMs, partitions }: Labelled,
  { table, key, columns, changes }: Current,
  topic: { partitions: number; hasTombstones: boolean },
): AuditFinding | undefined {
  const [, kind, column] = /^(\w+)(?::(.*))?$/s.exec(label) ?? [];
  const finding = (message: string, fix: string): AuditFinding => ({
    kind: kind as AuditFinding["kind"],
    column,
    count,
    first,
    message: `${message}, first at ${first}`,
    fix,
    statements: [],
  });
  const counted = (...verbs: string[]): string => countOf(count, "change", ...verbs);
  if (kind === "unknown_change") {
    const message = `${table} leaves out ${countOf(count, "message", "that is", "that are")} not in the format ${changes.format}`;
    return finding(message, "Correct changes.format in the spec, or the producer's settings");
  }
  if (kind === "no_key") {
    const message = `${table} leaves out ${counted("that has", "that have")} no value for the key ${key.join(", ")}`;
    return finding(message, "Correct current.key in the spec, or have the producer send the key");
  }
  if (kind === "unmatched_tombstone" && topic.hasTombstones) {
    const message = `${counted("has", "have")} a Kafka key that is not the row's key, so tombstones cannot delete them from ${table}`;
    return finding(message, "Make current.key the field that the Kafka key holds");
  }
  if (kind === "unsent_value") {
    const message = `${column} is NULL in ${countOf(count, "row")} of ${table}, because no change of that key has sent it`;
    return finding(message, "Have the source send those rows again, with all their columns");
  }
  if (kind === "bad_value") {
    const { type } = columns.find(({ name }) => name === column) ?? {};
    const message = `${countOf(count, "value")} of ${column} ${count === 1 ? "does" : "do"} not fit ${type}, and ${table} reads such a value as NULL or rounds it`;
    return finding(
      message,
      "Correct the column's type or encoding under current.columns, and rebuild. The change log has every value",
    );
  }
  if (kind !== "truncate" || partitions >= topic.partitions) return undefined;
  return finding(
    `The source table was truncated, and ${table} can follow that only in the truncate's own partition`,
    `Set current.startFrom to ${new Date(newestMs).toISOString()} in the spec, and rebuild`,
  );
}

export function historyNote({ table }: Current, { withoutHistory }: ChangeAccount): string[] {
  if (withoutHistory === 0) return [];
  return [
    `${countOf(withoutHistory, "row", "was", "were")} updated or deleted, but never inserted, in the change log. Unless the topic is compacted, ${table} lacks the rows that have not changed since the topic began. Have the source send a snapshot`,
  ];
}

export function otherTablesNote({ source }: Changes, tables: OtherTable[]): string[] {
  const listed = tables.slice(0, 10).map(({ table, changes }) => `${table} (${countOf(changes, "change")})`);
  const more = tables.length > listed.length ? ` and ${tables.length - listed.length} more` : "";
  return tables.length > 0 ? [`The topic also holds ${listed.join(", ")}${more}, kept apart from ${source}`] : [];
}
