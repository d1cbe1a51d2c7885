// DuckDB's SQL that reads a cell's text as people write it. Unlike CAST, it never rounds or cuts a value.
import { STUDIO_OFFSET_MINUTES } from "../../../support/parsing/instant.ts";
import type { TableColumn } from "../catalog.ts";
import { duckType, isFloating, isInteger, isNested, isTime, type SqlType } from "../types.ts";

/** How a file writes 1234.5. `plain` allows no thousands separator, for a file in which 1,234 could mean either. */
export type NumberStyle = "1,234.5" | "1.234,5" | "plain";

export const DAY_FORM = String.raw`\d{4}-\d\d?-\d\d?`;
const CLOCK_FORM = String.raw`[ T]([01]?\d|2[0-3]):\d\d(:\d\d(\.\d+)?)?`;
const WALL_TIME_FORM = `${DAY_FORM}(${CLOCK_FORM})?`;
export const TIME_FORM = String.raw`${DAY_FORM}(${CLOCK_FORM}( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?)?`;

export const matches = (text: string, form: string): string => `regexp_full_match(${text}, '${form}')`;

/** Without a currency sign or thousands separators, and with a decimal point. */
export function plainNumber(cell: string, style: NumberStyle): string {
  const ascii = `translate(${cell}, '０１２３４５６７８９．−－', '0123456789.--')`;
  // Accountants write -5.25 as (5.25).
  const signed = String.raw`regexp_replace(${ascii}, '^\((\d[\d.,]*[.,]\d+)\)$', '-\1')`;
  const bare = String.raw`regexp_replace(${signed}, '^([+-]?)[¥￥$€£] ?', '\1')`;
  if (style === "plain") return bare;
  const [thousands, point] = style === "1,234.5" ? [",", "."] : [".", ","];
  const grouped = String.raw`[+-]?([1-9]\d{0,2}([${thousands}]\d{3})+|\d+)([${point}]\d+)?`;
  const ungrouped = `replace(replace(${bare}, '${thousands}', ''), '${point}', '.')`;
  return `CASE WHEN ${matches(bare, grouped)} THEN ${ungrouped} ELSE ${bare} END`;
}

/** 2026/3/1, 2026.3.1 and 2026年3月1日 with hyphens. Only a year in front leaves no doubt about the order. */
export function plainDate(cell: string): string {
  return String.raw`regexp_replace(${cell}, '^(\d{4})[/.年](\d\d?)[/.月](\d\d?)日?', '\1-\2-\3')`;
}

/** The cell as the column's type, or NULL if it does not fit. `form` narrows what a number may look like. */
export function fromCellText(cell: string, column: TableColumn, style: NumberStyle, form?: string): string {
  const { type, length } = column;
  const attempt = (text: string): string => `TRY_CAST(${text} AS ${duckType(type)})`;
  if (type.kind === "string") return length ? `CASE WHEN length(${cell}) <= ${length} THEN ${cell} END` : cell;
  if (type.kind === "binary") return `encode(${cell})`;
  if (type.kind === "boolean")
    return attempt(`CASE ${cell} WHEN '是' THEN 'true' WHEN '否' THEN 'false' ELSE ${cell} END`);
  if (isNested(type)) return attempt(`TRY_CAST(${cell} AS JSON)`);
  if (isTime(type)) return timeFromText(cell, type);
  const numberForm = form ?? formOfNumber(type);
  if (!numberForm) return attempt(cell);
  // The costly rewriting runs only for cells that need it. But 1.234 needs it where the point separates thousands.
  const asWritten = style === "1.234,5" ? "" : `WHEN ${matches(cell, numberForm)} THEN ${cell}`;
  const plain = plainNumber(cell, style);
  return attempt(`CASE ${asWritten} WHEN ${matches(plain, numberForm)} THEN ${plain} END`);
}

function formOfNumber(type: SqlType): string | undefined {
  if (isInteger(type)) return String.raw`[+-]?\d+(\.0*)?`;
  if (type.kind === "decimal") return String.raw`[+-]?(\d+|\d*\.\d{0,${type.scale}}0*)`;
  return isFloating(type) ? String.raw`(?i)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)` : undefined;
}

function timeFromText(cell: string, type: SqlType): string {
  const attempt = (text: string, to = duckType(type)): string => `TRY_CAST(${text} AS ${to})`;
  const forms = { date: String.raw`${DAY_FORM}([ T]0?0:00(:00(\.0+)?)?)?`, timestamp_ntz: WALL_TIME_FORM };
  const form = type.kind === "date" || type.kind === "timestamp_ntz" ? forms[type.kind] : TIME_FORM;
  const plain = String.raw`regexp_replace(${plainDate(cell)}, '^(\d{4})(\d\d)(\d\d)$', '\1-\2-\3')`;
  // For the usual spelling, LIKE and a fixed offset are many times faster than a pattern and a time zone.
  const shape = type.kind === "date" ? "____-__-__" : "____-__-__ __:__:__";
  const inZone = `make_timestamptz(epoch_us(${attempt(cell, "TIMESTAMP")}) - ${STUDIO_OFFSET_MINUTES * 60_000_000})`;
  const usual = `WHEN ${cell} LIKE '${shape}' THEN ${type.kind === "timestamp_ltz" ? inZone : attempt(cell)}`;
  return `CASE ${usual} WHEN ${matches(plain, form)} THEN ${attempt(plain)} END`;
}
