import { writeFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { cellOf, type RowSource } from "../../../sql/local/load/row-source.ts";
import { duckString } from "../../../sql/local/types.ts";
import type { Warn } from "../../../support/failure.ts";
import { parseDelimited } from "../../spec/item-files/delimited.ts";
import { columnsNamed, findHeader, isTotalsRow, NULL_WORDS, numberStyleOf, sourceOfRows } from "./cells.ts";

/** Up to this many bytes, the tolerant reader is fast enough. */
const HEAD_LENGTH = 128 * 1024;
const HEAD_ROWS = 200;
const SPACES = ["\n", " ", "\t", "\u00a0", "\u3000", "\ufeff"];
const LF = 0x0a;

export interface CsvText {
  path: string;
  /** UTF-8, with LF line ends. */
  text: Buffer;
  isTabbed: boolean;
}

/** Takes any file that an items file could be. */
export function readCsv({ path, text, isTabbed }: CsvText, warn: Warn): RowSource {
  const { rows, delimiter } = parseDelimited(text.toString(), path, isTabbed);
  return sourceOfRows(rows, path, warn, delimiter);
}

/**
 * Has DuckDB read a large file, from a UTF-8 copy at `copy`. DuckDB is many times faster than `readCsv`, but refuses
 * an irregular file. `undefined` if the file is small, or if DuckDB would read it differently.
 */
export function readLargeCsv({ path, text, isTabbed }: CsvText, copy: string, warn: Warn): RowSource | undefined {
  if (text.length <= HEAD_LENGTH || hasOddQuotes(text)) return undefined;
  const { rows, delimiter } = parseDelimited(text.toString("utf8", 0, 4 * HEAD_LENGTH), path, isTabbed, HEAD_ROWS);
  const { header, below } = findHeader(rows, path, warn);
  const columns = columnsNamed(header.cells, path);
  const body = withoutTotals(afterLine(text, header.line), delimiter, path, warn);
  writeFileSync(copy, body, { mode: 0o600 });

  const cells = columns.map((_, at) => cellOf(at));
  const file = `read_csv(${duckString(copy)}, auto_detect = false, header = false, delim = ${duckString(delimiter)},
    quote = '"', escape = '"', new_line = '\\n', columns = {${cells.map((cell) => `${cell}: 'VARCHAR'`)}})`;
  const spaces = SPACES.filter((space) => text.includes(space));
  const trimmed = `SELECT ${cells.map((cell) => `${trimSql(cell, spaces)} AS ${cell}`)} FROM ${file}`;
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
function hasOddQuotes(text: Buffer): boolean {
  const mayHave = text.includes('"') && (text.includes('="') || text.includes(' "'));
  return mayHave && /[,;\t\n](?:=| +)"/.test(text.toString("latin1"));
}

/** DuckDB's trim is slow, so it is kept for the cells that need it. */
function trimSql(cell: string, spaces: string[]): string {
  const tests = spaces.map(duckString).map((space) => `prefix(${cell}, ${space}) OR suffix(${cell}, ${space})`);
  return `CASE WHEN ${tests.join(" OR ") || false} THEN trim(${cell}, ${duckString(SPACES.join(""))}) ELSE ${cell} END`;
}

function afterLine(text: Buffer, line: number): Buffer {
  let start = 0;
  for (let passed = 0; passed < line; passed++) start = text.indexOf(LF, start) + 1;
  return text.subarray(start);
}

function withoutTotals(body: Buffer, delimiter: string, path: string, warn: Warn): Buffer {
  let end = body.length;
  while (end > 0 && `\n ${delimiter}`.includes(String.fromCharCode(body[end - 1] ?? 0))) end--;
  const start = body.lastIndexOf(LF, end - 1) + 1;
  const cells = body.toString("utf8", start, end).replaceAll('"', "").split(delimiter);
  const trimmed = cells.map((cell) => cell.trim());
  return isTotalsRow(trimmed, path, warn) ? body.subarray(0, start) : body;
}

function lineOfRow(body: Buffer, delimiter: string, row: number): number {
  const options = { delimiter, relax_quotes: true, relax_column_count: true, skip_records_with_empty_values: true };
  const [found] = parse(body, { ...options, from: row + 1, to: row + 1, info: true }) as unknown as {
    info: { lines: number };
  }[];
  return found?.info.lines ?? row + 1;
}
