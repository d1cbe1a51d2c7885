import { tableFromIPC } from "@uwdata/flechette";
import { parse } from "csv-parse/sync";
import type { Json } from "../support/json.ts";
import type { Table } from "../support/table.ts";

/** A SQL job's rows, from chunks in Arrow or in comma-separated text. */
export function decodeResult(format: string | undefined, columns: string[], chunks: Buffer[]): Table {
  if (format?.toUpperCase() === "TEXT")
    return { columns, rows: chunks.flatMap((chunk) => textRows(chunk, columns.length)) };
  const tables = chunks.map((chunk) => tableFromIPC(new Uint8Array(chunk), { useBigInt: true, useDate: true }));
  const rows = tables.flatMap((table) => {
    const values = table.names.map((_, at) => [...table.getChildAt(at)]);
    return Array.from({ length: table.numRows }, (_, row) => values.map((column) => toCell(column[row])));
  });
  return { columns: columns.length > 0 ? columns : ((tables[0]?.names ?? []) as string[]), rows };
}

function toCell(value: unknown): Json {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  if (value instanceof Date) return value.toISOString();
  return typeof value === "object" && value !== null ? String(value) : ((value ?? null) as Json);
}

/** Commas that the server left unquoted belong to the last column. */
function textRows(chunk: Buffer, width: number): Json[][] {
  const records: string[][] = parse(chunk, { relax_column_count: true, relax_quotes: true, skip_empty_lines: true });
  return records.map((cells) => {
    const even =
      width > 0 && cells.length > width ? [...cells.slice(0, width - 1), cells.slice(width - 1).join(",")] : cells;
    return even.map((cell) => (/^(NULL|null|\\N)$/.test(cell) ? null : cell));
  });
}
