import { type Cell, counted, quiet, type Toned } from "../screen.ts";
import { cut, oneLine, pad, paint, type TerminalWindow, widthOf, wrap } from "./pen.ts";

const GAP = "  ";
const NARROWEST_COLUMN = 4;
/** Holds a timestamp with its milliseconds. A value may be cut to this, to make room for others. */
const VALUE_WIDTH = 24;
const BRIEF_ROWS = 20;

const toned = (cell: Cell): Toned => (typeof cell === "object" ? cell : { text: String(cell ?? "") });
const spanOf = (widths: number[]): number => widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length);

function naturalWidths(rows: Cell[][], limit: number): number[] {
  return (rows[0] ?? []).map((_, at) =>
    rows.reduce((most, row) => (most < limit ? Math.max(most, widthOf(oneLine(toned(row[at]).text), limit)) : most), 0),
  );
}

/** Takes from the widest column until all fit. */
function fitted(natural: number[], width: number): number[] {
  let most = width;
  const capped = (): number[] => natural.map((one) => Math.min(one, most));
  while (most > NARROWEST_COLUMN && spanOf(capped()) > width) most--;
  return capped();
}

export function drawTable(
  window: TerminalWindow,
  columns: string[] | undefined,
  rows: Cell[][],
  cuts?: string,
): string[] {
  const all = columns ? [columns.map((name) => quiet(name.toUpperCase())), ...rows] : rows;
  const widths = fitted(naturalWidths(all, window.width), window.width);
  return drawRows(window, all, widths, (at) => cuts !== undefined && columns?.[at] === cuts);
}

function drawRows(
  window: TerminalWindow,
  rows: Cell[][],
  widths: number[],
  isCut: (column: number) => boolean,
): string[] {
  const isNumeric = widths.map((_, at) => rows.some((row) => typeof row[at] === "number"));
  return rows.flatMap((row) => {
    const cells = widths.map((width, at) => {
      const { text, tone } = toned(row[at]);
      return (isCut(at) ? [cut(text, width)] : wrap(text, width)).map((line) => paint(window, line, tone));
    });
    const lineAt = (line: number): string[] =>
      widths.map((width, at) => pad(cells[at]?.[line] ?? "", width, isNumeric[at] ? "left" : "right"));
    const height = Math.max(...cells.map(({ length }) => length));
    return Array.from({ length: height }, (_, line) => lineAt(line).join(GAP).trimEnd());
  });
}

/** Data that is too wide for the window is transposed: one line for each column, and as many rows side by side as fit. */
export function drawRecords(window: TerminalWindow, columns: string[], all: Cell[][], isBrief: boolean): string[] {
  const rows = isBrief ? all.slice(0, BRIEF_ROWS) : all;
  const more = (shown: number): string[] =>
    shown < all.length
      ? [paint(window, `… and ${counted(all.length - shown, "more row")}; --limit N shows N`, "quiet")]
      : [];
  const flat = [columns.map(quiet), ...rows];
  const fits = (some: Cell[][]): boolean => spanOf(naturalWidths(some, VALUE_WIDTH)) <= window.width;
  const draw = (some: Cell[][]): string[] =>
    drawRows(window, some, fitted(naturalWidths(some, window.width), window.width), () => true);
  if (fits(flat)) return [...draw(flat), ...more(rows.length)];

  const names = [undefined, ...columns.map(quiet)];
  const records = rows.map((row, at) => [quiet(`row ${at + 1}`), ...row]);
  const turned = (some: Cell[][]): Cell[][] => names.map((name, at) => [name, ...some.map((record) => record[at])]);
  const lines: string[] = [];
  let shown = 0;
  while (shown < records.length && !(isBrief && shown > 0)) {
    let end = shown + 1;
    while (end < records.length && fits(turned(records.slice(shown, end + 1)))) end++;
    lines.push(...(shown > 0 ? [""] : []), ...draw(turned(records.slice(shown, end))));
    shown = end;
  }
  return [...lines, ...more(shown)];
}
