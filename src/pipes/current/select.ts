// The one generator of a current table's SELECT. It uses only what the vendor lists as incremental: projections, filters,
// ROW_NUMBER, MAX, FIRST_VALUE and LAST_VALUE as window functions, MIN and MAX as aggregates, and a LEFT JOIN.
// Every window is partitioned by the key, so a refresh need only look at the keys that changed.
import { quoteName } from "../../sql/quote.ts";
import { changeQueries, indent, isPlaceholderSql, selectList, withQueries } from "../changes/changes-sql.ts";
import { type ChangeFormat, formatOf } from "../changes/formats.ts";
import { type Current, type CurrentColumn, KAFKA_TIME_COLUMN } from "../spec/model.ts";
import { pathSql } from "../spec/paths.ts";
import { fieldOf, textSql, typedSql } from "./values.ts";

const ROW_KINDS = "'insert', 'update', 'delete', 'tombstone'";

export function keyColumns({ key, columns }: Current): CurrentColumn[] {
  return key.map((name) => columns.find((column) => column.name === name) as CurrentColumn);
}

export function valueColumns({ key, columns }: Current): CurrentColumn[] {
  return columns.filter(({ name }) => !key.includes(name));
}

const jsonIn = (row: string, column: CurrentColumn): string => pathSql([fieldOf(column)], row);

/** A key column in the Kafka key. A key of one column may be the bare value. */
export function kafkaKeySql(column: CurrentColumn, { key }: Current): string {
  const inObject = `${jsonIn("key_json", column)}::string`;
  if (key.length > 1) return inObject;
  return `CASE json_type(key_json) WHEN 'JSON_OBJECT' THEN ${inObject} WHEN 'JSON_STRING' THEN key_json::string ELSE key_text END`;
}

/** A key column after the change. */
export function keySql(column: CurrentColumn, current: Current): string {
  const { old, hasTombstones } = formatOf(current.changes);
  const rows = ["new_row", ...(old ? ["old_row"] : [])].map((row) => `${jsonIn(row, column)}::string`);
  return `coalesce(${[...rows, ...(hasTombstones ? [kafkaKeySql(column, current)] : [])].join(", ")})`;
}

export function changesKeySql(current: Current): string {
  const differs = keyColumns(current).map(
    (column) => `${jsonIn("old_row", column)}::string <> ${jsonIn("new_row", column)}::string`,
  );
  return `kind = 'update' AND (${differs.join(" OR ")})`;
}

/** The text of a column that a change sends. A whole old row has the columns that a partial update leaves out. */
export function sentTextSql(column: CurrentColumn, { isPartial, old }: ChangeFormat): string {
  const [now, before] = [jsonIn("new_row", column), jsonIn("old_row", column)];
  return textSql(isPartial && old?.holds === "row" ? `coalesce(${now}, ${before})` : now, column);
}

/**
 * True when a change does not say what the column holds. `undefined` when every change says. A column that only the
 * old row has did change: Maxwell can be set to leave NULLs out.
 */
export function isUnsentSql(column: CurrentColumn, format: ChangeFormat): string | undefined {
  const { isPartial, old } = format;
  const absent = ["new_row", ...(old ? ["old_row"] : [])].map((row) => `${jsonIn(row, column)} IS NULL`);
  const tests = [
    isPartial && `kind = 'update' AND ${absent.join(" AND ")}`,
    isPlaceholderSql(sentTextSql(column, format), column, format),
  ];
  return tests.filter(Boolean).join(" OR ") || undefined;
}

/** A row for each key that a change touches. A changed key is a delete of the old key, and then the new row. */
function keyedSql(current: Current, format: ChangeFormat): string {
  const { old, identity } = format;
  const isRemoval = `kind IN ('delete', 'tombstone')${old ? " OR step = 0" : ""}`;
  const keys = keyColumns(current).map((column, at) => {
    const key = keySql(column, current);
    return `${old ? `coalesce(IF(step = 0, ${jsonIn("old_row", column)}::string, NULL), ${key})` : key} AS k${at}`;
  });
  // A value in an array is one that was sent, even if it is NULL. A delete sends NULL, so nothing outlives it.
  const values = valueColumns(current).map((column, at) => {
    const [text, isUnsent] = [sentTextSql(column, format), isUnsentSql(column, format)];
    if (!isUnsent) return `${text} AS v${at}`;
    return `CASE WHEN ${isRemoval} THEN array(NULL::string) WHEN ${isUnsent} THEN NULL ELSE array(${text}) END AS v${at}`;
  });
  const steps = old ? ` LATERAL VIEW explode(IF(${changesKeySql(current)}, array(0, 1), array(1))) steps AS step` : "";
  const own = `kafka_partition, kafka_offset, kafka_time, item, ${old ? "step" : "1 AS step"}, kind, is_of_source`;
  return selectList(
    [own, identity && "change_id", `${isRemoval} AS is_removal`, ...keys, ...values],
    `cz_changes${steps}\nWHERE kind IN (${ROW_KINDS})`,
  );
}

/** For each partition, the offset of its last truncate. One that was sent again counts where it first stood. */
function truncatesSql({ identity }: ChangeFormat): string {
  const id = identity ? "coalesce(change_id, kafka_offset::string)" : "kafka_offset";
  const firsts = `SELECT kafka_partition, min(kafka_offset) AS first_offset FROM cz_changes
WHERE kind = 'truncate' AND is_of_source GROUP BY kafka_partition, ${id}`;
  return selectList(
    ["kafka_partition AS truncated_partition, max(first_offset) AS truncated_offset"],
    `(\n${indent(firsts)}\n) firsts\nGROUP BY kafka_partition`,
  );
}

export function hasTruncates({ kinds }: ChangeFormat): boolean {
  return kinds.some(({ values }) => values.truncate);
}

function startFilter({ startFromMs }: Current): string | undefined {
  return startFromMs ? `${quoteName(KAFKA_TIME_COLUMN)} >= timestamp_millis(${startFromMs})` : undefined;
}

/** `log` is the change log: its name, or a query in parentheses. */
export function currentSelect(current: Current, log: string): string {
  const format = formatOf(current.changes);
  const [keys, values] = [current.key.map((_, at) => `k${at}`), valueColumns(current)];
  const byKey = `PARTITION BY ${keys.join(", ")}`;
  const upToHere = `${byKey}, kafka_partition ORDER BY kafka_offset, item, step ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW`;
  const newestFirst = `${byKey} ORDER BY arrival DESC, kafka_partition DESC, kafka_offset DESC, item DESC, step DESC`;
  const isCarried = (at: number): boolean => isUnsentSql(values[at] as CurrentColumn, format) !== undefined;
  const watchesTombstones = format.hasTombstones && (format.identity || current.changes.source);
  const ordered = [
    "*",
    // Offsets give the order within a partition, and times between partitions. This time never runs against the offsets.
    `max(kafka_time) OVER (${upToHere}) AS arrival`,
    format.identity &&
      `row_number() OVER (${byKey}, change_id, is_of_source, item, step ORDER BY kafka_partition, kafka_offset) AS copy_number`,
    // A tombstone names no table and has no position. After a delete, or another table's change, it belongs to that.
    watchesTombstones &&
      `last_value(IF(kind = 'tombstone', NULL, is_of_source AND NOT is_removal), TRUE) OVER (${upToHere}) AS follows_row`,
  ];
  const counts = [
    "is_of_source",
    format.identity && "(change_id IS NULL OR copy_number = 1)",
    watchesTombstones && "(kind <> 'tombstone' OR coalesce(follows_row, TRUE))",
  ];
  const ranked = [
    `kafka_partition, kafka_offset, is_removal, ${keys.join(", ")}`,
    `row_number() OVER (${newestFirst}) AS recency`,
    ...values.map((_, at) =>
      isCarried(at)
        ? `first_value(v${at}, TRUE) OVER (${newestFirst} ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) AS v${at}`
        : `v${at}`,
    ),
  ];
  const outputs = current.columns.map((column) => {
    const at = values.indexOf(column);
    const text = at < 0 ? `k${current.key.indexOf(column.name)}` : isCarried(at) ? `v${at}[0]` : `v${at}`;
    return `${typedSql(text, column)} AS ${quoteName(column.name)}`;
  });
  const start = startFilter(current);
  const isLive = "recency = 1 AND NOT is_removal";
  return withQueries(
    {
      ...changeQueries(current.changes, start ? `${log}\nWHERE ${start}` : log),
      cz_keyed: keyedSql(current, format),
      cz_ordered: selectList(ordered, `cz_keyed\nWHERE ${keys.map((key) => `${key} IS NOT NULL`).join(" AND ")}`),
      cz_ranked: selectList(ranked, `cz_ordered\nWHERE ${counts.filter(Boolean).join(" AND ")}`),
      ...(hasTruncates(format) && { cz_truncates: truncatesSql(format) }),
    },
    selectList(
      outputs,
      hasTruncates(format)
        ? `cz_ranked LEFT JOIN cz_truncates ON kafka_partition = truncated_partition\nWHERE ${isLive} AND kafka_offset > coalesce(truncated_offset, -1)`
        : `cz_ranked\nWHERE ${isLive}`,
    ),
  );
}
