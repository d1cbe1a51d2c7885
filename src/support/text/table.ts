import type { Json } from "../parsing/json.ts";

/** The result of a SQL statement. Integers too long for a number are text. */
export interface Table {
  columns: string[];
  rows: Json[][];
}

export function rowsAsObjects({ columns, rows }: Table): Record<string, Json>[] {
  return rows.map((row) => Object.fromEntries(columns.map((name, at) => [name, row[at] ?? null])));
}

export function cellText(cell: Json | undefined): string {
  if (cell === null || cell === undefined) return "NULL";
  return typeof cell === "object" ? JSON.stringify(cell) : String(cell);
}

/** A Markdown table whose columns also line up on a terminal. */
export function formatTable({ columns, rows }: Table): string {
  const cells = [columns, ...rows].map((row) =>
    row.map((cell) => cellText(cell).replaceAll("|", "\\|").replace(/\r?\n/g, "\\n")),
  );
  const widths = columns.map((_, at) =>
    Math.min(
      WIDEST_PADDING,
      cells.reduce((widest, row) => Math.max(widest, displayWidth(row[at] ?? "")), 3),
    ),
  );
  const pad = (cell: string, at: number): string =>
    cell + " ".repeat(Math.max(0, (widths[at] ?? 0) - displayWidth(cell)));
  const [header = [], ...body] = cells;
  return [header, widths.map((width) => "-".repeat(width)), ...body]
    .map((row) => `| ${row.map(pad).join(" | ")} |`)
    .join("\n");
}

const WIDEST_PADDING = 60;

/** Chinese characters take two columns. */
function displayWidth(text: string): number {
  return text.length + (text.match(/[\u2E80-\uD7A3\uF900-\uFAFF\uFF01-\uFF60]/g)?.length ?? 0);
}

/** A FLOAT's 0.1 would read 0.10000000149011612 as a double. */
export function shortestFloat(value: number): number {
  return [6, 7, 8, 9].map((digits) => +value.toPrecision(digits)).find((near) => Math.fround(near) === value) ?? value;
}
