import { randomUUID } from "node:crypto";
import { mkdirSync, rmSync } from "node:fs";
import { extname, join } from "node:path";
import { type LoadOptions, loadRows, Misfit, type TableAddress } from "../../../sql/local/load/load-rows.ts";
import type { RowSource } from "../../../sql/local/load/row-source.ts";
import type { LocalDatabase } from "../../../sql/local/local-database.ts";
import { typeName } from "../../../sql/local/types.ts";
import { badInput, type Warn } from "../../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../../support/limits.ts";
import { toUtf8 } from "../../../support/text/encoding.ts";
import { readFileBytes, tooLarge } from "../../../support/text/text.ts";
import { addressOf, shownName } from "../table-names.ts";
import { sourceOfRows } from "./cells.ts";
import { type CsvText, readCsv, readLargeCsv } from "./csv.ts";
import { readJsonLines } from "./json-lines.ts";
import { readParquet } from "./parquet.ts";
import type { TableFile } from "./table-file.ts";

/** Of a file that DuckDB reads. Our own readers need much more memory, and stop at `MAX_ANSWER_BYTES`. */
const MAX_FILE_BYTES = 256 * 1024 * 1024;

export interface LoadedTable {
  name: string;
  /** The file's path, or `sample`. */
  source: string;
  rows: number;
  /** Each column's type, when the types were inferred. */
  inferred_types?: Record<string, string>;
  /** Of a sample: whether it has every row of the table. */
  is_whole?: boolean;
}

/** Each table gets the rows of its files in place of those that it had, unless `keepsRows` is set. */
export async function loadTableFiles(
  database: LocalDatabase,
  files: TableFile[],
  schema: string,
  options: LoadOptions,
): Promise<LoadedTable[]> {
  const loaded: LoadedTable[] = [];
  for (const file of files) {
    const address = addressOf(file.table, schema);
    const name = shownName(address, schema);
    const isNew = !(await database.findTable(address));
    const keepsRows = options.keepsRows || loaded.some((one) => one.name === name);
    const rows = await loadFile(database, address, file, { ...options, keepsRows });
    const columns = isNew ? (await database.findTable(address))?.columns : undefined;
    const inferred_types = columns && Object.fromEntries(columns.map(({ name, type }) => [name, typeName(type)]));
    loaded.push({ name, source: file.path, rows, inferred_types });
  }
  return loaded;
}

async function loadFile(
  database: LocalDatabase,
  address: TableAddress,
  { path, sheet }: TableFile,
  options: LoadOptions,
): Promise<number> {
  const load = (source: RowSource): Promise<number> => loadRows(database, address, source, options);
  const extension = extname(path).toLowerCase();
  if ([".xls", ".xlsb", ".ods", ".et", ".numbers"].includes(extension))
    throw badInput(`${path} is a ${extension} workbook, which cannot be read`, "Save it as .xlsx or .csv.");
  if ([".gz", ".zip", ".zst"].includes(extension)) throw badInput(`${path} is compressed`, "Unpack it first.");
  const bytes = await readFileBytes(path, MAX_FILE_BYTES);
  if (extension === ".xlsx" || extension === ".xlsm") return load(await readSheet(bytes, path, sheet, options.warn));

  mkdirSync(database.readableFolder, { recursive: true, mode: 0o700 });
  const copy = join(database.readableFolder, randomUUID());
  try {
    if (extension === ".parquet" || bytes.toString("latin1", 0, 5) === "PAR1\x15")
      return await load(await readParquet(bytes, path, copy, database));
    const text = toUtf8(bytes, path);
    const isJson =
      /^\.(jsonl?|ndjson)$/.test(extension) || (extension !== ".csv" && /^\s*\{/.test(text.toString("utf8", 0, 100)));
    if (isJson && text.length > MAX_ANSWER_BYTES) throw tooLarge(path, MAX_ANSWER_BYTES);
    if (isJson) return await load(readJsonLines(text.toString(), path));
    return await loadCsv({ path, text, isTabbed: extension === ".tsv" }, copy, load, options);
  } finally {
    rmSync(copy, { force: true });
  }
}

async function readSheet(bytes: Buffer, path: string, sheet: string | undefined, warn: Warn): Promise<RowSource> {
  const { readWorkbook } = await import("../../spec/item-files/workbook.ts");
  const rows = await readWorkbook(bytes, path, sheet, warn, { isExact: true, sheetSetting: `${path}#SHEET` });
  return sourceOfRows(rows, path, warn);
}

async function loadCsv(
  csv: CsvText,
  copy: string,
  load: (source: RowSource) => Promise<number>,
  { warn, signal }: LoadOptions,
): Promise<number> {
  try {
    const source = readLargeCsv(csv, copy, warn);
    if (source) return await load(source);
  } catch (error) {
    signal?.throwIfAborted();
    // The tolerant reader either gets past any other problem, or names its line.
    if (error instanceof Misfit || csv.text.length > MAX_ANSWER_BYTES) throw error;
  }
  if (csv.text.length > MAX_ANSWER_BYTES)
    throw tooLarge(`${csv.path}, which has a space or = before a quoted cell,`, MAX_ANSWER_BYTES);
  return load(readCsv(csv, warn));
}
