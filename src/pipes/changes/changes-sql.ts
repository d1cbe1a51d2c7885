import { quoteName, quoteString } from "../../sql/quote.ts";
import { KAFKA_TIME_COLUMN, KEPT_COLUMNS } from "../spec/model.ts";
import { pathSql } from "../spec/paths.ts";
import { baseType, isNestedType } from "../spec/types.ts";
import {
  type ChangeFormat,
  type Changes,
  type EventPath,
  formatOf,
  placeholderPattern,
  sourcePattern,
} from "./formats.ts";

export const indent = (text: string): string => text.replace(/^(?=[^\n])|(?<=\n)/g, "  ");

export function selectList(items: (string | false | undefined)[], from: string): string {
  return `SELECT\n${indent(items.filter(Boolean).join(",\n"))}\nFROM ${from}`;
}

/** A WITH clause's named queries, and then the query that reads them. */
export function withQueries(named: Record<string, string>, query: string): string {
  const parts = Object.entries(named).map(([name, sql]) => `${name} AS (\n${indent(sql)}\n)`);
  return `WITH ${parts.join(", ")}\n${query}`;
}

const listOf = (values: string[]): string => values.map(quoteString).join(", ");

/** `undefined` for a type that a database never stores out of line, and so always sends. */
export function isPlaceholderSql(
  text: string,
  { type }: { type: string },
  { placeholder }: ChangeFormat,
): string | undefined {
  if (!placeholder || !(isNestedType(type) || /^(string|varchar|char|binary)$/.test(baseType(type)))) return undefined;
  return `${text} RLIKE ${quoteString(placeholderPattern(placeholder, isNestedType(type)))}`;
}

function tableSql({ table }: ChangeFormat, event: string): string {
  return `concat_ws('.', ${table.map((path) => `${pathSql(path, event)}::string`).join(", ")})`;
}

function isOfSourceSql(table: string, source: string): string {
  return source.includes("*")
    ? `(${table} = '' OR ${table} RLIKE ${quoteString(sourcePattern(source))})`
    : `${table} IN ('', ${quoteString(source)})`;
}

/** The new row, or else the deleted one. */
function rowSql({ row, old }: ChangeFormat, event: string): string {
  const own = pathSql(row, event);
  return old?.holds === "row" ? `IF(json_type(${own}) = 'JSON_OBJECT', ${own}, ${pathSql(old.at, event)})` : own;
}

/** The row that fills the change log's columns. It is NULL for a change of another table. */
export function loggedRowSql(changes: Changes, event: string): string {
  const format = formatOf(changes);
  const row = rowSql(format, event);
  return changes.source ? `IF(${isOfSourceSql(tableSql(format, event), changes.source)}, ${row}, NULL)` : row;
}

function unwrapSql(json: string, unwrap: ChangeFormat["unwrap"]): string {
  if (!unwrap) return json;
  if (unwrap === "always") return `coalesce(${json}['payload'], ${json})`;
  return `IF(${json}['schema'] IS NOT NULL AND json_length(${json}) = 2, coalesce(${json}['payload'], ${json}), ${json})`;
}

function kindSql({ kinds, otherwise, hasTombstones }: ChangeFormat): string {
  const cases = [
    `WHEN is_empty OR json_type(event) = 'JSON_NULL' THEN '${hasTombstones ? "tombstone" : "none"}'`,
    "WHEN event IS NULL THEN 'none'",
    ...kinds.flatMap(({ at, values }) =>
      Object.entries(values).map(
        ([kind, texts]) => `WHEN lower(${pathSql(at, "event")}::string) IN (${listOf(texts)}) THEN '${kind}'`,
      ),
    ),
    ...(otherwise ? [`WHEN json_type(event) = 'JSON_OBJECT' THEN '${otherwise}'`] : []),
    "ELSE 'unknown'",
  ];
  return `CASE\n${indent(cases.join("\n"))}\nEND`;
}

function identitySql({ positions, parts }: NonNullable<ChangeFormat["identity"]>): string {
  const hasPosition = positions.map((path) => `${pathSql(path, "event")}::string IS NOT NULL`).join(" OR ");
  return `IF(${hasPosition}, md5(concat_ws('|', ${parts.map((path) => `to_json(${pathSql(path, "event")})`).join(", ")})), NULL)`;
}

/**
 * Named queries over a change log that keeps its records. The last, `cz_changes`, has a row for each changed row, in one
 * form for all formats. `log` is what follows FROM, with any WHERE.
 */
export function changeQueries(changes: Changes, log: string): Record<string, string> {
  const format = formatOf(changes);
  const { row, old, hasLists, hasTombstones, identity } = format;
  const [partition, offset, key, value] = (["partition", "offset", "key", "value"] as const).map((part) =>
    quoteName(KEPT_COLUMNS[part].name),
  );
  const place = "kafka_partition, kafka_offset, kafka_time";
  const rowsAt = (path: EventPath): string => `from_json(to_json(${pathSql(path, "event")}), 'array<string>')`;
  const oldRow =
    old && (hasLists ? `parse_json(try_element_at(${rowsAt(old.at)}, item + 1))` : pathSql(old.at, "event"));
  const table = tableSql(format, "event");
  return {
    cz_records: selectList(
      [
        `${partition} AS kafka_partition, ${offset} AS kafka_offset, ${quoteName(KAFKA_TIME_COLUMN)} AS kafka_time`,
        `coalesce(${value}, '') = '' AS is_empty, parse_json(${value}) AS message`,
        hasTombstones && `${key} AS key_text, parse_json(${key}) AS parsed_key`,
      ],
      log,
    ),
    cz_events: selectList(
      [
        `${place}, is_empty`,
        `${unwrapSql("message", format.unwrap)} AS event`,
        hasTombstones && `key_text, ${unwrapSql("parsed_key", "beside a schema")} AS key_json`,
      ],
      "cz_records",
    ),
    cz_changes: selectList(
      [
        `${place}, ${hasLists ? "item" : "0 AS item"}`,
        `${kindSql(format)} AS kind`,
        `${table} AS source_table`,
        `${changes.source ? isOfSourceSql(table, changes.source) : "TRUE"} AS is_of_source`,
        `${hasLists ? "parse_json(item_text)" : rowSql(format, "event")} AS new_row`,
        oldRow && `${oldRow} AS old_row`,
        identity && `${identitySql(identity)} AS change_id`,
        hasTombstones && "key_text, key_json",
      ],
      hasLists ? `cz_events LATERAL VIEW OUTER posexplode(${rowsAt(row)}) items AS item, item_text` : "cz_events",
    ),
  };
}
