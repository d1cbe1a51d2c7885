import type { NumberStyle } from "../../../sql/local/load/cell-text.ts";
import type { RowSource, SourceColumn } from "../../../sql/local/load/row-source.ts";
import { badInput, type Warn } from "../../../support/failure.ts";
import { namedRows, type Row } from "../../spec/item-files/table.ts";

/** How databases export NULL. */
export const NULL_WORDS = ["", "NULL", "null", "\\N"];
const TOTALS = /^((grand )?totals?|合计|总计)[:：]?$/i;

export interface HeadedRows {
  header: Row;
  below: Row[];
}

/** Leaves out empty rows and a title. */
export function findHeader(rows: Row[], path: string, warn: Warn): HeadedRows {
  const filled = rows.filter(({ cells }) => cells.some(Boolean));
  const [header, ...below] = namedRows(filled, path, warn) as [Row, ...Row[]];
  const looksLikeData = header.cells.find((cell) => /^-?\d[\d.,:/ -]*$/.test(cell));
  // A report may have a column for each year, but then its first column has a name.
  if (looksLikeData && header.cells.every((cell, at) => /\d/.test(cell) === /\d/.test(below[0]?.cells[at] ?? cell)))
    throw badInput(
      `${path} line ${header.line} has the value ${looksLikeData}, so it is not a header`,
      "Add a first row with the column names.",
    );
  const rounded = below.find(({ cells }) => cells.some(isRounded));
  if (rounded)
    warn(`${path} line ${rounded.line}: ${rounded.cells.find(isRounded)} looks like a long number that Excel rounded`);
  return { header, below };
}

const isRounded = (cell: string): boolean => /^\d[.,]\d+E\+[1-9]\d$/.test(cell);

export function columnsNamed(names: string[], path: string): SourceColumn[] {
  // Excel wraps a long heading inside its cell.
  const tidy = names.map((name) => name.replace(/[\u200b-\u200f\ufeff]/g, "").replace(/\s+/g, " "));
  // Hive's exports put the table's name before each column's.
  const table = /^\w+\./.exec(tidy[0] ?? "")?.[0] ?? "";
  const cleaned = tidy.every((name) => name.startsWith(table)) ? tidy.map((name) => name.slice(table.length)) : tidy;
  const lowered = cleaned.map((name) => name.toLowerCase());
  const unnamed = cleaned.indexOf("");
  if (unnamed >= 0)
    throw badInput(`${path}: column ${unnamed + 1} has no name`, "Name it in the header, or remove it.");
  const repeated = cleaned.find((name, at) => lowered.indexOf(name.toLowerCase()) !== at);
  if (repeated) throw badInput(`${path} has two columns named "${repeated}"`);
  return cleaned.map((name) => ({ name }));
}

/** Loading a spreadsheet's row of totals would double every sum. */
export function isTotalsRow(cells: string[], path: string, warn: Warn): boolean {
  const [first = "", ...others] = cells.filter(Boolean);
  const isTotals = TOTALS.test(first) && others.length > 0 && others.every((cell) => !/\p{L}/u.test(cell));
  if (isTotals) warn(`The last row of ${path} starts with "${first}", so it is left out as a row of totals`);
  return isTotals;
}

/** A decimal comma shows in a value such as 12,5. Files that have one usually separate their cells with semicolons. */
export function numberStyleOf(rows: Row[], delimiter?: string): NumberStyle {
  const has = (form: RegExp): boolean => rows.some(({ cells }) => cells.some((cell) => form.test(cell)));
  if (delimiter !== ";") return "1,234.5";
  const hasPoint = has(/^-?[\d,]+\.(\d{1,2}|\d{4,})$/);
  const hasComma = has(/^-?(\d+,(\d{1,2}|\d{4,})|\d{1,3}(\.\d{3})+,\d+|0,\d+)$/);
  return hasPoint === hasComma ? "plain" : hasComma ? "1.234,5" : "1,234.5";
}

export function sourceOfRows(rows: Row[], path: string, warn: Warn, delimiter?: string): RowSource {
  const { header, below } = findHeader(rows, path, warn);
  const data = isTotalsRow(below.at(-1)?.cells ?? [], path, warn) ? below.slice(0, -1) : below;
  return {
    label: path,
    columns: columnsNamed(header.cells, path),
    rows: data.map(({ cells }) => cells.map((cell) => (NULL_WORDS.includes(cell) ? null : cell))),
    numberStyle: numberStyleOf(data, delimiter),
    placeOf: (row) => `${delimiter ? "line" : "row"} ${data[row]?.line}`,
  };
}
