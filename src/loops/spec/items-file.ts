import { extname } from "node:path";
import { parse } from "csv-parse/sync";
import * as z from "zod/mini";
import { badInput, messageOf } from "../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../support/limits.ts";
import { SpecFile } from "../../support/spec-file.ts";
import { readTextFile } from "../../support/text.ts";
import type { ItemList, Items } from "../code/item-list.ts";
import type { LoopSpec } from "./schema.ts";

const DELIMITERS = ["\t", ";", ","];
const SNIFFED_ROWS = 200;
/** How far down a header may stand, below a title. */
const HEADER_SEARCH_ROWS = 10;

interface Row {
  line: number;
  cells: string[];
}

/** Reads csv, tsv, json, or one item a line. Only with `column` is there a header. */
export async function readItemsFile(
  path: string,
  { itemsColumn }: Pick<LoopSpec, "itemsColumn">,
  _warn: (message: string) => void,
): Promise<ItemList> {
  return { items: await readItems(path, itemsColumn) };
}

async function readItems(path: string, column: string | undefined): Promise<Items> {
  const text = await readTextFile(path, MAX_SOURCE_BYTES);
  const extension = extname(path).toLowerCase();
  if (extension === ".json") return readJson(new SpecFile(path, text), column);

  // Excel's "Unicode Text" is tab-separated, and ends in .txt.
  const isTable = extension === ".csv" || extension === ".tsv" || column !== undefined || /\S\t+\S/.test(text);
  const lines = (): Row[] => text.split("\n").map((line, at) => ({ line: at + 1, cells: [line.trim()] }));
  const rows = (isTable ? readTable(text, path, extension === ".tsv") : lines()).filter(({ cells }) =>
    cells.some(Boolean),
  );
  const chosen = column === undefined ? evenRows(rows, path) : takeColumn(rows, column, path);
  for (const { line, cells } of chosen) {
    const rounded = cells.find((cell) => /^\d[.,]\d+E\+\d\d$/.test(cell));
    if (rounded) {
      throw badInput(
        `${path} line ${line}: ${rounded} looks like a long number that Excel rounded`,
        "Format the column as text, and export it again.",
      );
    }
  }
  return chosen[0]?.cells.length === 1 ? chosen.flatMap(({ cells }) => cells) : chosen.map(({ cells }) => cells);
}

function readJson(file: SpecFile, column: string | undefined): Items {
  if (column === undefined) {
    const list = z.union(
      [z.array(z.string()), z.array(z.array(z.string()))],
      "must be a list of values or of rows; for objects, set itemsColumn",
    );
    return file.parse(list);
  }
  return file.parse(z.array(z.object({ [column]: z.string() }))).map((row) => row[column] as string);
}

function readTable(text: string, path: string, isTabbed: boolean): Row[] {
  const declared = /^"?sep=(.)"?\n/i.exec(text)?.[1];
  const read = (delimiter: string, to?: number): Row[] => {
    const options = {
      delimiter,
      to,
      from_line: declared ? 2 : 1,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: delimiter !== "\t",
      info: true,
    };
    const records = parse(text, options) as unknown as { record: string[]; info: { lines: number } }[];
    // Excel keeps leading zeros by writing ="007".
    return records.map(({ record, info }) => ({
      line: info.lines,
      cells: record.map((cell) => cell.trim().replace(/^="(.*)"$/, "$1")),
    }));
  };
  try {
    const candidates = declared ? [declared] : isTabbed && text.includes("\t") ? ["\t"] : DELIMITERS;
    // The delimiter is the one that splits the most rows, and a comma unless another splits over half of them.
    const shares = candidates.map((delimiter) => {
      const rows = read(delimiter, SNIFFED_ROWS).filter(({ cells }) => cells.some(Boolean));
      return rows.filter(({ cells }) => cells.length > 1).length / (rows.length || 1);
    });
    const most = Math.max(...shares);
    return read(candidates.at(most > 0.5 ? shares.indexOf(most) : -1) as string);
  } catch (error) {
    throw badInput(`${path}: ${messageOf(error)}`);
  }
}

/** Drops the empty columns that a spreadsheet leaves on the right, and refuses rows of different widths. */
function evenRows(rows: Row[], path: string): Row[] {
  const width = rows.reduce((widest, { cells }) => Math.max(widest, cells.findLastIndex(Boolean) + 1), 0);
  const filled = rows.map(({ cells }) => cells.filter(Boolean).length);
  if (rows.length > 2 && filled[0] === 1 && filled.slice(1).every((count) => count > 1)) {
    throw badInput(`${path} line ${rows[0]?.line} looks like a title, not an item`, "Remove it, or set itemsColumn.");
  }
  const short = rows.find(({ cells }) => cells.length < width);
  if (short) {
    throw badInput(
      `${path} line ${short.line} has ${short.cells.length} values, where other lines have ${width}`,
      "Quote values that hold a comma. If the file has a title or header, set itemsColumn.",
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
