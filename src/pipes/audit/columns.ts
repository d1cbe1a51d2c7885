import { quoteName } from "../../sql/quote.ts";
import { studioInstant } from "../../support/parsing/instant.ts";
import type { Json } from "../../support/parsing/json.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { countOf } from "../../support/text/text.ts";
import { indent, selectList } from "../changes/changes-sql.ts";
import { loggedRowOf } from "../changes/logged-row.ts";
import { backfillSql, valueSql } from "../ddl/statements.ts";
import type { ColumnUse } from "../preview/account.ts";
import { acceptsText, pathsRead } from "../preview/sources.ts";
import { type Column, KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import { formatPath, parsePath, pathOf } from "../spec/paths.ts";
import { type AskRows, type AuditFinding, placeIn, placeSql } from "./finding.ts";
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
  columns: ColumnCounts[];
}

interface ColumnCounts {
  column: Column;
  filled: number;
  lastFilledMs?: number;
  /** Rows where it is NULL, though the message that the row keeps has a value for it. */
  unfilled: { count: number; first: string };
}

export const keepsOffsets = ({ keep = [] }: Pipe): boolean => keep.includes("partition") && keep.includes("offset");

const optional = (cell: Json | undefined): number | undefined => (cell === null ? undefined : Number(cell));

/** An envelope's own keys come and go with the kind of change, and `ignore` says that a key may be absent. */
function expectedColumns(pipe: Pipe): Column[] {
  const [row, ignored] = [loggedRowOf(pipe), pipe.ignore?.map((path) => formatPath(parsePath(path)))];
  const hasEnvelope = pipe.changes !== undefined && pipe.changes.format !== "keyed";
  return pipe.columns.filter(
    (column) =>
      (!hasEnvelope || row?.pathIn(column)) && !pathsRead(column).some((path) => ignored?.includes(formatPath(path))),
  );
}

const canBackfill = ({ keep }: Pipe, { expression }: Column): boolean =>
  Boolean(keep?.includes("value")) && !expression;

/** The window's rows, each with its message parsed once. */
function parsedWindowSql(pipe: Pipe, sinceMs: number): string {
  if (!pipe.keep?.includes("value")) return windowSql(pipe, sinceMs);
  const extended = (item: string, source: string): string => `(\n${indent(selectList(["*", item], source))}\n) cz_rows`;
  const [parsed, row] = [extended(`parse_json(${VALUE}) AS cz_message`, windowSql(pipe, sinceMs)), loggedRowOf(pipe)];
  return row ? extended(`${row.sql("cz_message")} AS cz_row`, parsed) : parsed;
}

/** One pass over the window. */
export async function countRows(ask: AskRows, pipe: Pipe, sinceMs: number): Promise<TableCounts> {
  const [{ columns }, row] = [pipe, loggedRowOf(pipe)];
  const newest = (test: string): string => `to_unix_timestamp_ms(max(IF(${test}, ${TIME}, NULL)))`;
  const isText = pipe.keep?.includes("value") ? `${VALUE} <> '' AND cz_message IS NULL` : "FALSE";
  const place = keepsOffsets(pipe) ? `coalesce(${placeSql(PARTITION, OFFSET)}, ${TIME}::string)` : `${TIME}::string`;
  const countAndFirst = (test: string, name: string): string =>
    `count_if(${test}) AS ${name}, min(IF(${test}, ${place}, NULL)) AS first_${name}`;
  // A row without an offset is named by its time.
  const counted = (count: Json | undefined, first: Json | undefined) => ({
    count: Number(count),
    first: /^\d+:\d+$/.test(String(first)) ? placeIn(first) : String(first),
  });
  const items = [
    "count(*) AS row_count",
    `to_unix_timestamp_ms(min(${TIME})) AS oldest_ms, to_unix_timestamp_ms(max(${TIME})) AS newest_ms`,
    `${keepsOffsets(pipe) ? newest(`${OFFSET} IS NULL OR ${PARTITION} IS NULL`) : "NULL::bigint"} AS last_without_offset_ms`,
    countAndFirst(isText, "not_json"),
    ...columns.map((column, at) => {
      const name = quoteName(column.name);
      const isFilled = `${name} IS NOT NULL`;
      const isUnfilled = canBackfill(pipe, column)
        ? `${name} IS NULL AND ${valueSql(column, row, "cz_message", "cz_row")} IS NOT NULL`
        : "FALSE";
      return `count_if(${isFilled}) AS filled_${at}, ${newest(isFilled)} AS last_filled_${at}, ${countAndFirst(isUnfilled, `unfilled_${at}`)}`;
    }),
  ];
  const [[rows, oldest, latest, withoutOffset, notJson, firstNotJson, ...own] = []] = await ask(
    selectList(items, parsedWindowSql(pipe, sinceMs)),
  );
  if (own.length !== 4 * columns.length || !Number.isInteger(Number(rows ?? undefined)))
    throw new Error("The counts did not come back as one whole row");
  return {
    rows: Number(rows),
    oldestMs: optional(oldest),
    newestMs: optional(latest),
    lastWithoutOffsetMs: optional(withoutOffset),
    notJson: counted(notJson, firstNotJson),
    columns: columns.map((column, at) => ({
      column,
      filled: Number(own[4 * at]),
      lastFilledMs: optional(own[4 * at + 1]),
      unfilled: counted(own[4 * at + 2], own[4 * at + 3]),
    })),
  };
}

/** What the newest messages hold. */
export interface RecentUse {
  uses: Map<string, ColumnUse>;
  /** Columns for the keys that no column reads. */
  unread: Column[];
}

/** A key that the newest messages send as null is not a fault. */
export function columnFindings(pipe: Pipe, counts: TableCounts, recent: RecentUse): AuditFinding[] {
  const { rows, notJson } = counts;
  if (rows === 0) return [];
  const expected = expectedColumns(pipe);
  const own = counts.columns.flatMap((entry) => {
    const { column, filled } = entry;
    if (entry.unfilled.count > 0) return unfilled(pipe, entry);
    if (!expected.includes(column)) return [];
    return (
      (filled === 0 ? neverFilled(counts, column, recent) : stopped(counts, entry, recent.uses.get(column.name))) ?? []
    );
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

function unfilled(pipe: Pipe, { column, unfilled: { count, first } }: ColumnCounts): AuditFinding {
  return {
    kind: "unfilled",
    column: column.name,
    count,
    first,
    message: `${column.name} is NULL in ${countOf(count, "row")} whose message has a value for it, first at ${first}`,
    fix: `Rebuild first if the pipe differs from the spec. The statement fills the column from ${KEPT_COLUMNS.value.name}`,
    statements: [backfillSql(pipe, column)],
  };
}

/** The unread path that the column's own may be a mistake for. */
function meantPath(column: Column, unread: Column[]): string | undefined {
  if (column.expression) return undefined;
  const keyOf = (one: Column): string => String(pathOf(one).findLast((step) => typeof step === "string"));
  const nearest = nearestName(keyOf(column), unread.map(keyOf));
  const meant = unread.find((one) => keyOf(one) === nearest);
  return meant && formatPath(pathOf(meant));
}

function neverFilled(counts: TableCounts, column: Column, { uses, unread }: RecentUse): AuditFinding | undefined {
  const [{ rows, oldestMs = 0, newestMs = 0 }, use] = [counts, uses.get(column.name)];
  const finding = (why: string, fix: string): AuditFinding => ({
    kind: "never_filled",
    column: column.name,
    count: rows,
    first: studioInstant(oldestMs),
    message: `${column.name} is NULL in all ${countOf(rows, "row")}${why}`,
    fix,
    statements: [],
    unsure: true,
  });
  if (use?.filledAtMs.some((time) => time >= oldestMs && time <= newestMs))
    return finding(", though their messages have values for it", "Only new rows can get it");
  if (use?.wasSent || use?.filledAtMs.length) return undefined;
  const meant = meantPath(column, unread);
  if (!meant) return finding(use ? ", and no recent message has its key" : "", mayBeAbsent(column));
  const fix = `If you meant ${meant}, correct the path of ${column.name} in the spec, and rebuild. Otherwise add a column for ${meant}, or list it under ignore`;
  return {
    ...finding(`: it reads ${formatPath(pathOf(column))}, but recent messages have ${meant}`, fix),
    unsure: undefined,
  };
}

function stopped(
  { rows }: TableCounts,
  { column, filled, lastFilledMs = 0 }: ColumnCounts,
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
