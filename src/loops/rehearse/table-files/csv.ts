import { writeFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { cellOf, type RowSource } from "../../../sql/local/load/row-source.ts";
import { duckString } from "../../../sql/local/types.ts";
import type { Warn } from "../../../support/failure.ts";
import { parseDelimited } from "../../spec/item-files/delimited.ts";
import { columnsNamed, findHeader, isTotalsRow, NULL_WORDS, numberStyleOf, sourceOfRows } from "./cells.ts";

/** Up to this many characters, the tolerant reader is fast enough. */
const HEAD_LENGTH = 128 * 1024;
const HEAD_ROWS = 200;

export interface CsvText {
  path: string;
  text: string;
  isTabbed: boolean;
}

/** Takes any file that an items file could be. */
export function readCsv({ path, text, isTabbed }: CsvText, warn: Warn): RowSource {
  const { rows, delimiter } = parseDelimited(text, path, isTabbed);
  return sourceOfRows(rows, path, warn, delimiter);
}

/**
 * Has DuckDB read a large file, from a UTF-8 copy at `copy`. DuckDB is many times faster than `readCsv`, but refuses
 * an irregular file. `undefined` if the file is small, or if DuckDB would read it differently.
 */
export function readLargeCsv({ path, text, isTabbed }: CsvText, copy: string, warn: Warn): RowSource | undefined {
  if (text.length <= HEAD_LENGTH || hasOddQuotes(text)) return undefined;
  const { rows, delimiter } = parseDelimited(text.slice(0, 8 * HEAD_LENGTH), path, isTabbed, HEAD_ROWS);
  const { header, below } = findHeader(rows, path, warn);
  const columns = columnsNamed(header.cells, path);
  const body = withoutTotals(afterLine(text, header.line), delimiter, path, warn);
  writeFileSync(copy, body, { mode: 0o600 });

  const cells = columns.map((_, at) => cellOf(at));
  const file = `read_csv(${duckString(copy)}, auto_detect = false, header = false, delim = ${duckString(delimiter)},
    quote = '"', escape = '"', new_line = '\\n', columns = {${cells.map((cell) => `${cell}: 'VARCHAR'`)}})`;
  const trimmed = `SELECT ${cells.map((cell) => `${trimSql(cell)} AS ${cell}`)} FROM ${file}`;
  const values = cells.map((cell) => `CASE WHEN ${cell} NOT IN (${NULL_WORDS.map(duckString)}) THEN ${cell} END`);
  return {
    label: path,
    columns,
    rows: { query: `SELECT ${values} FROM (${trimmed}) WHERE ${cells.map((cell) => `${cell} <> ''`).join(" OR ")}` },
    numberStyle: numberStyleOf(below, delimiter),
    placeOf: (row) => `line ${header.line + lineOfRow(body, delimiter, row)}`,
  };
}

/** Excel's ="007", or a space between a delimiter and a quote. */
function hasOddQuotes(text: string): boolean {
  return text.includes('"') && /(?:^|[,;\t\n])(?:=| +)"/.test(text);
}

/** Trimming is slow, so only a cell that starts or ends with something other than visible ASCII is trimmed. */
function trimSql(cell: string): string {
  const spaces = duckString(" \t\n\u00a0\u3000\ufeff");
  return `trim(${cell}, ${spaces})`;
}

function afterLine(text: string, line: number): string {
  let start = 0;
  for (let passed = 0; passed < line; passed++) start = text.indexOf("\n", start) + 1;
  return text.slice(start);
}

function withoutTotals(body: string, delimiter: string, path: string, warn: Warn): string {
  let end = body.length;
  while (end > 0 && `\n ${delimiter}`.includes(body.charAt(end - 1))) end--;
  const start = body.lastIndexOf("\n", end - 1) + 1;
  const cells = body.slice(start, end).replaceAll('"', "").split(delimiter);
  const trimmed = cells.map((cell) => cell.trim());
  return isTotalsRow(trimmed, path, warn) ? body.slice(0, start) : body;
}

function lineOfRow(body: string, delimiter: string, row: number): number {
  const options = { delimiter, relax_quotes: true, relax_column_count: true, skip_records_with_empty_values: true };
  const [found] = parse(body, { ...options, from: row + 1, to: row + 1, info: true }) as unknown as {
    info: { lines: number };
  }[];
  return found?.info.lines ?? row + 1;
}
