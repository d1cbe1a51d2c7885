import { badInput, type Warn } from "../../../support/failure.ts";
import type { ItemList } from "../../code/item-list.ts";
import type { LoopSpec } from "../schema.ts";

/** How far down a header may stand, below a title. */
const HEADER_SEARCH_ROWS = 10;
const HEADER_WORD =
  /^(.*[_ ])?(id|name|code|date|day|dt|item|store|table|region|city)$|^.{0,6}(编号|编码|名称|日期|表名)$|^(门店|城市|区域|序号)$/i;

export interface Row {
  line: number;
  cells: string[];
}

export interface FileItems extends ItemList {
  /** How many columns the file has, counting the empty ones on the right that the items leave out. */
  fullWidth?: number;
}

export type TableOptions = Pick<LoopSpec, "itemsColumn" | "itemsHeader">;

const filledIn = (row: Row | undefined): number => row?.cells.filter(Boolean).length ?? 0;

/** The items in the rows of a text file or a sheet. */
export function tableItems(
  all: Row[],
  path: string,
  { itemsColumn, itemsHeader }: TableOptions,
  warn: Warn,
): FileItems {
  const rows = all.filter(filledIn);
  const checked = (chosen: Row[]): string[][] => checkCells(chosen, path, warn).map(({ cells }) => cells);
  if (itemsColumn !== undefined) {
    const items = checked(takeColumn(rows, itemsColumn, path));
    return itemsHeader ? { items, names: [itemsColumn] } : { items: items.flat() };
  }
  if (itemsHeader) {
    const [header, ...below] = namedRows(rows, path, warn);
    return { items: checked(below), names: header?.cells };
  }
  const items = checked(evenRows(rows, path));
  if (itemsHeader === undefined && startsWithHeader(items)) {
    warn(
      `The first row of ${path} (${items[0]?.join(", ")}) looks like a header, and will run as an item. Write itemsHeader: true if it is one, or itemsHeader: false if not`,
    );
  }
  const fullWidth = rows.reduce((least, { cells }) => Math.min(least, cells.length), rows[0]?.cells.length ?? 0);
  return { items: items[0]?.length === 1 ? items.flat() : items, fullWidth };
}

function checkCells(rows: Row[], path: string, warn: Warn): Row[] {
  const find = (pattern: RegExp, among = rows): string | undefined => {
    const row = among.find(({ cells }) => cells.some((cell) => pattern.test(cell)));
    return row && `${path} line ${row.line}: ${row.cells.find((cell) => pattern.test(cell))}`;
  };
  const rounded = find(/^\d[.,]\d+E\+\d\d$/);
  if (rounded)
    throw badInput(
      `${rounded} looks like a long number that Excel rounded`,
      "Format the column as text, and export it again.",
    );
  const broken = find(/^#(N\/A|REF!|VALUE!|DIV\/0!|NAME\?|NUM!)$/);
  if (broken) warn(`${broken} is a formula error, and will be used as a value`);
  const odd = find(/[\0\u200b-\u200f\u202a-\u202e\ufeff]|^[０-９]+$/);
  if (odd) warn(`${odd} has an invisible character or full-width digits, so it may match nothing`);
  const total = find(/^((grand )?total|合计|总计)[:：]?$/i, rows.slice(-1));
  if (total) warn(`${total} looks like a row of totals, and will run as an item`);
  return rows;
}

/** A word above a column of numbers or dates, or a word that columns are often called. */
function startsWithHeader([first = [], ...others]: string[][]): boolean {
  const hasDigit = (cell = ""): boolean => /\d/.test(cell);
  const isAbove = (cell: string, at: number): boolean =>
    !hasDigit(cell) && others.some((row) => hasDigit(row[at])) && others.every((row) => !row[at] || hasDigit(row[at]));
  const isName = (cell: string, at: number): boolean =>
    HEADER_WORD.test(cell) && !others.some((row) => HEADER_WORD.test(row[at] ?? ""));
  return others.length > 0 && first.some((cell, at) => cell !== "" && (isAbove(cell, at) || isName(cell, at)));
}

/** The header, and below it the rows, all as wide as it is. */
export function namedRows(rows: Row[], path: string, warn: Warn): Row[] {
  const headerAt = Math.max(
    0,
    rows.slice(0, HEADER_SEARCH_ROWS).findIndex((row) => filledIn(row) > 1),
  );
  // Lines of one cell are a title only above a table. In a single column, a wider line is a stray comma.
  const below = rows.slice(headerAt);
  const isFull = below.filter((row) => filledIn(row) > 1).length > rows.length / 2;
  const isSparse = below.every(({ cells }) => cells.length > 1) && startsWithHeader(below.map(({ cells }) => cells));
  const hasTitle = headerAt > 0 && (isFull || isSparse);
  const table = rows.slice(hasTitle ? headerAt : 0);
  const [header] = table;
  if (!header) throw badInput(`${path} is empty, so it has no header`);
  if (hasTitle) warn(`${path} starts with a title, so line ${header.line} is taken as the header`);
  const width = header.cells.findLastIndex(Boolean) + 1;
  return table.map(({ line, cells }) => {
    if (cells.length < width || cells.slice(width).some(Boolean)) {
      const cause = cells.length < width ? "fewer" : "more";
      throw badInput(
        `${path} line ${line} has ${cause} values than the header's ${width}`,
        `Quote values that hold a comma. If line ${header.line} is a title, remove it.`,
      );
    }
    return { line, cells: cells.slice(0, width) };
  });
}

/** Drops the empty columns that a spreadsheet leaves on the right, and refuses rows of different widths. */
function evenRows(rows: Row[], path: string): Row[] {
  const width = rows.reduce((widest, { cells }) => Math.max(widest, cells.findLastIndex(Boolean) + 1), 0);
  const filled = rows.map(({ cells }) => cells.filter(Boolean).length);
  if (rows.length > 2 && filled[0] === 1 && filled.slice(1).every((count) => count > 1)) {
    throw badInput(
      `${path} line ${rows[0]?.line} looks like a title, not an item`,
      "Remove it, or set itemsHeader or itemsColumn.",
    );
  }
  const short = rows.find(({ cells }) => cells.length < width);
  if (short) {
    throw badInput(
      `${path} line ${short.line} has ${short.cells.length} values, where other lines have ${width}`,
      "Quote values that hold a comma. If the file has a title or header, set itemsHeader or itemsColumn.",
    );
  }
  return rows.map(({ line, cells }) => ({ line, cells: cells.slice(0, width) }));
}

function takeColumn(rows: Row[], column: string, path: string): Row[] {
  const fold = (name: string): string => name.trim().toLowerCase();
  const headerAt = rows.slice(0, HEADER_SEARCH_ROWS).findIndex(({ cells }) => cells.map(fold).includes(fold(column)));
  const header = rows[headerAt]?.cells;
  if (!header)
    throw badInput(`${path} has no column "${column}". Its first row is: ${rows[0]?.cells.join(", ") ?? ""}`);
  const at = header.includes(column) ? header.indexOf(column) : header.map(fold).indexOf(fold(column));
  if (header.lastIndexOf(header[at] as string) !== at) throw badInput(`${path} has two columns named "${column}"`);
  return rows.slice(headerAt + 1).map(({ line, cells }) => {
    if (cells.slice(header.length).some(Boolean))
      throw badInput(`${path} line ${line} has more values than the header`);
    if (!cells[at]) throw badInput(`${path} line ${line} has no value for "${column}"`);
    return { line, cells: [cells[at]] };
  });
}
