import { quoteName } from "../../sql/quote.ts";
import { studioInstant } from "../../support/parsing/instant.ts";
import type { Json } from "../../support/parsing/json.ts";
import { selectList } from "../changes/changes-sql.ts";
import { loggedRowOf } from "../changes/logged-row.ts";
import { backfillSql } from "../ddl/statements.ts";
import type { ColumnUse } from "../preview/account.ts";
import { acceptsText, pathsRead } from "../preview/sources.ts";
import { type Column, KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import { formatPath, parsePath } from "../spec/paths.ts";
import { type AskRows, type AuditFinding, countOf, placeIn, placeSql } from "./finding.ts";
import { OFFSET, PARTITION, TIME, VALUE, windowSql } from "./window.ts";

/** A column has stopped when this many messages in a row lack its key, and chance would hardly ever do that. */
const STOPPED = { messages: 10, chance: 1e-6 };

export interface TableCounts {
  rows: number;
  oldestMs?: number;
  newestMs?: number;
  /** The newest row that was loaded before the spec kept offsets. */
  lastWithoutOffsetMs?: number;
  notJson: { count: number; first: string };
  columns: { column: Column; filled: number; lastFilledMs?: number }[];
}

export const keepsOffsets = ({ keep = [] }: Pipe): boolean => keep.includes("partition") && keep.includes("offset");

const optional = (cell: Json | undefined): number | undefined => (cell === null ? undefined : Number(cell));

/** An envelope's own keys come and go with the kind of change, and `ignore` says that a key may be absent. */
function auditedColumns(pipe: Pipe): Column[] {
  const [row, ignored] = [loggedRowOf(pipe), pipe.ignore?.map((path) => formatPath(parsePath(path)))];
  const hasEnvelope = pipe.changes !== undefined && pipe.changes.format !== "keyed";
  return pipe.columns.filter(
    (column) =>
      (!hasEnvelope || row?.pathIn(column)) && !pathsRead(column).some((path) => ignored?.includes(formatPath(path))),
  );
}

/** One pass over the window. */
export async function countRows(ask: AskRows, pipe: Pipe, sinceMs: number): Promise<TableCounts> {
  const columns = auditedColumns(pipe);
  const newest = (test: string): string => `to_unix_timestamp_ms(max(IF(${test}, ${TIME}, NULL)))`;
  const isText = pipe.keep?.includes("value") ? `${VALUE} <> '' AND parse_json(${VALUE}) IS NULL` : "FALSE";
  const place = keepsOffsets(pipe) ? placeSql(PARTITION, OFFSET) : `${TIME}::string`;
  const items = [
    "count(*) AS row_count",
    `to_unix_timestamp_ms(min(${TIME})) AS oldest_ms, to_unix_timestamp_ms(max(${TIME})) AS newest_ms`,
    `${keepsOffsets(pipe) ? newest(`${OFFSET} IS NULL OR ${PARTITION} IS NULL`) : "NULL::bigint"} AS last_without_offset_ms`,
    `count_if(${isText}) AS not_json, min(IF(${isText}, ${place}, NULL)) AS first_not_json`,
    ...columns.map(({ name }, at) => {
      const isFilled = `${quoteName(name)} IS NOT NULL`;
      return `count_if(${isFilled}) AS filled_${at}, ${newest(isFilled)} AS last_filled_${at}`;
    }),
  ];
  const [[rows, oldest, latest, withoutOffset, notJson, firstNotJson, ...own] = []] = await ask(
    selectList(items, windowSql(pipe, sinceMs)),
  );
  if (own.length !== 2 * columns.length || !Number.isInteger(Number(rows ?? undefined)))
    throw new Error("The counts did not come back as one whole row");
  return {
    rows: Number(rows),
    oldestMs: optional(oldest),
    newestMs: optional(latest),
    lastWithoutOffsetMs: optional(withoutOffset),
    notJson: { count: Number(notJson), first: keepsOffsets(pipe) ? placeIn(firstNotJson) : String(firstNotJson) },
    columns: columns.map((column, at) => ({
      column,
      filled: Number(own[2 * at]),
      lastFilledMs: optional(own[2 * at + 1]),
    })),
  };
}

/** `uses` says what the newest messages hold for each column. A key that they send as null is not a fault. */
export function columnFindings(pipe: Pipe, counts: TableCounts, uses: Map<string, ColumnUse>): AuditFinding[] {
  const { rows, notJson } = counts;
  if (rows === 0) return [];
  const own = counts.columns.flatMap((entry) => {
    const use = uses.get(entry.column.name);
    return (entry.filled === 0 ? neverFilled(pipe, counts, entry.column, use) : stopped(counts, entry, use)) ?? [];
  });
  if (notJson.count === 0 || acceptsText(pipe)) return own;
  const unreadable: AuditFinding = {
    kind: "not_json",
    ...notJson,
    message: `${countOf(notJson.count, "row", "holds", "hold")} a message that is not JSON, first at ${notJson.first}`,
    fix: `Only ${KEPT_COLUMNS.value.name} has their text. Fix the producer. If such messages are expected, add allowText: true to the spec`,
    statements: [],
  };
  return [unreadable, ...own];
}

function mayBeAbsent(column: Column): string {
  const path = pathsRead(column).map(formatPath)[0] ?? "its path";
  return `Correct the column in the spec. If messages may lack it, list ${path} under ignore`;
}

function neverFilled(pipe: Pipe, counts: TableCounts, column: Column, use?: ColumnUse): AuditFinding | undefined {
  const { rows, oldestMs = 0, newestMs = 0 } = counts;
  const message = `${column.name} is NULL in all ${countOf(rows, "row")}`;
  const finding = { kind: "never_filled", column: column.name, count: rows, first: studioInstant(oldestMs) } as const;
  if (use?.filledAtMs.some((time) => time >= oldestMs && time <= newestMs)) {
    const canFill = pipe.keep?.includes("value") && !column.expression;
    return {
      ...finding,
      message: `${message}, though their messages have values for it`,
      fix: canFill ? `The statement fills it from ${KEPT_COLUMNS.value.name}` : "Only new rows can get it",
      statements: canFill ? [backfillSql(pipe, column)] : [],
      unsure: canFill ? undefined : true,
    };
  }
  if (use?.wasSent || use?.filledAtMs.length) return undefined;
  const why = use ? ", and no recent message has its key" : "";
  return { ...finding, message: message + why, fix: mayBeAbsent(column), statements: [], unsure: true };
}

function stopped(
  { rows }: TableCounts,
  { column, filled, lastFilledMs = 0 }: TableCounts["columns"][number],
  use?: ColumnUse,
): AuditFinding | undefined {
  const run = Math.min(use?.absentRun ?? 0, rows - filled);
  const share = filled / (rows - run + 1);
  if (run < STOPPED.messages || (1 - share) ** run > STOPPED.chance) return undefined;
  return {
    kind: "stopped",
    column: column.name,
    count: rows - filled,
    first: `after ${studioInstant(lastFilledMs)}`,
    message: `${column.name} was last filled at ${studioInstant(lastFilledMs)}, and the newest ${run} messages lack its key`,
    fix: mayBeAbsent(column),
    statements: [],
  };
}
