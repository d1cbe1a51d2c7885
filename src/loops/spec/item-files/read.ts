import { extname } from "node:path";
import * as z from "zod/mini";
import { badInput, type Warn } from "../../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../../support/limits.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { readFileBytes, readTextFile } from "../../../support/text/text.ts";
import { asRows, type ItemList } from "../../code/item-list.ts";
import { nullWarning, toItemList } from "../items.ts";
import { itemLists, type LoopSpec } from "../schema.ts";
import { readDelimited } from "./delimited.ts";
import { type FileItems, type Row, type TableOptions, tableItems } from "./table.ts";

/** Reads .csv, .tsv, .xlsx, .json, or one item a line. */
export async function readItemsFile(
  path: string,
  options: TableOptions & Pick<LoopSpec, "itemsSheet">,
  warn: Warn,
): Promise<FileItems> {
  const extension = extname(path).toLowerCase();
  if ([".xls", ".xlsb", ".ods", ".et", ".numbers"].includes(extension))
    throw badInput(`${path} is a ${extension} workbook, which cannot be read`, "Save it as .xlsx or .csv.");
  if (extension === ".xlsx" || extension === ".xlsm") {
    const [{ readWorkbook }, bytes] = [await import("./workbook.ts"), await readFileBytes(path, MAX_SOURCE_BYTES)];
    return tableItems(await readWorkbook(bytes, path, options.itemsSheet, warn), path, options, warn);
  }
  if (options.itemsSheet) throw badInput(`itemsSheet needs an .xlsx file, but itemsFile is ${path}`);

  const text = await readTextFile(path, MAX_SOURCE_BYTES);
  if (extension === ".json") return readJson(new SpecFile(path, text), options, warn);
  // Excel's "Unicode Text" is tab-separated, and ends in .txt.
  const hasHeader = options.itemsColumn !== undefined || options.itemsHeader;
  const isTable = extension === ".csv" || extension === ".tsv" || hasHeader || /\S\t+\S/.test(text);
  const lines = (): Row[] => text.split("\n").map((line, at) => ({ line: at + 1, cells: [line.trim()] }));
  return tableItems(isTable ? readDelimited(text, path, extension === ".tsv") : lines(), path, options, warn);
}

function readJson(file: SpecFile, { itemsColumn, itemsHeader }: TableOptions, warn: Warn): ItemList {
  const nulls = file.nullsUnder([]).filter((at) => itemsColumn === undefined || at[1] === itemsColumn);
  if (nulls[0]) warn(nullWarning(nulls[0]));
  if (itemsColumn !== undefined) {
    const rows = file
      .parse(z.array(z.object({ [itemsColumn]: z.string() })))
      .map((row) => [row[itemsColumn] as string]);
    return itemsHeader ? { items: rows, names: [itemsColumn] } : { items: rows.flat() };
  }
  const list = toItemList(file.parse(z.union(itemLists, "must be a list of values, of rows or of flat objects")));
  if (!itemsHeader || list.names) return list;
  const [names, ...items] = asRows(list.items);
  return { items, names };
}
