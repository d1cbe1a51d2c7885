import { badInput, type Warn } from "../../support/failure.ts";
import type { SpecFile } from "../../support/parsing/spec-file.ts";
import { parseDate } from "../code/calendar.ts";
import { asRows, columnIndex, hasRows, type ItemList, type Items } from "../code/item-list.ts";
import type { Reference } from "../code/template.ts";
import { momentOf } from "../code/time.ts";
import type { FileItems } from "./item-files/table.ts";
import { nullWarning, parseItemList, toItemList } from "./items.ts";
import type { Loop } from "./model.ts";
import {
  compileRange,
  isFixed,
  plannedTimeOf,
  type Range,
  rangeItems,
  requireSameZeros,
  splitRange,
  type WrittenRange,
} from "./range.ts";
import type { LoopSpec } from "./schema.ts";
import { readIndex, roundReferences } from "./workflow.ts";

export const INPUT_KEYS = ["items", "itemsFile", "range", "upstream"] as const;

/** What is known of a loop's items before it runs. */
export interface Input extends Partial<FileItems> {
  range?: Range;
}

export function readInput(spec: LoopSpec, file: SpecFile, warn: Warn): Promise<Input> {
  const { items, itemsFile, range } = spec;
  return file.blaming(
    INPUT_KEYS.filter((key) => spec[key] !== undefined),
    async () => {
      if (range) return rangeInput(range, warn);
      if (itemsFile) return (await import("./item-files/read.ts")).readItemsFile(file.resolve(itemsFile), spec, warn);
      if (items === undefined) return {};
      const [firstNull] = file.nullsUnder(["items"]);
      if (firstNull) warn(nullWarning(firstNull));
      return refuseRangeAsItem(
        typeof items === "string" ? parseItemList(items, warn) : toItemList(items),
        "range: {from: FROM, to: TO}",
      );
    },
  );
}

function refuseRangeAsItem(list: ItemList, remedy: string): ItemList {
  const [only, ...others] = list.items;
  const ends =
    typeof only === "string" && others.length === 0 ? splitRange(only.replace(/[~～至到]| to /, "..")) : undefined;
  if (!ends || !parseDate(ends.from) || !parseDate(ends.to)) return list;
  throw badInput(
    `"${only}" would be one item. For every date, write ${remedy.replace("FROM", ends.from).replace("TO", ends.to)}`,
  );
}

function rangeInput(written: WrittenRange, warn: Warn): Input {
  const range = compileRange(written, warn);
  return { range, items: isFixed(range) ? rangeItems(range, momentOf(undefined)) : undefined };
}

/** `--range FROM..TO` keeps the spec's step. */
export function givenRange(text: string, spec: LoopSpec, loop: Loop, warn: Warn, backfill: string[]): Input {
  const cell = roundReferences(loop).find((reference) => reference.column !== undefined || readIndex(reference));
  const ends = splitRange(text);
  if (cell) {
    const forDates = { text: "To run the loop with its own items for each of these dates, run:", command: backfill };
    throw badInput(
      `--range replaces the items with plain values, but ${cell.text} reads a column of a row`,
      parseDate(ends?.from ?? "") ? forDates : "List the items with --items.",
    );
  }
  if (!ends) throw badInput(`--range ${JSON.stringify(text)} is not FROM..TO`, "Write it like 2026-01-01..2026-01-31.");
  const input = rangeInput({ ...ends, step: spec.range?.step }, warn);
  const own = spec.range && compileRange(spec.range, () => {});
  // The code was written for the spec's format: 20260105 in place of 2026-01-05 would match no row, or make a second partition.
  if (own?.format !== undefined && own.format !== input.range?.format)
    throw badInput(`--range must start with a date in the format ${own.format}, like the spec's range`);
  if (own) requireSameZeros(own, [ends.from], "--range");
  return input;
}

/** `--items` takes the shape of the input that it stands in for, so that the code reads it the same way. */
export function givenItems(text: string, loop: Loop, warn: Warn): ItemList {
  const given = refuseRangeAsItem(parseItemList(text, warn), "--range FROM..TO");
  const { items } = given;
  const { range } = loop;
  if (range?.format !== undefined) {
    if (hasRows(items)) throw badInput(`--items must be dates in the format ${range.format}, like the spec's range`);
    for (const item of items) plannedTimeOf(range, item);
    return given;
  }
  if (range) requireSameZeros(range, items.flat(), "--items");
  const references = roundReferences(loop);
  const read = [...new Set(references.flatMap(({ column }) => column ?? []))];
  const rows = asRows(items);
  if (read.length > 0) return namedRows({ items: rows, names: given.names }, read, loop.itemNames);
  const givesRows = loop.upstream?.type === "sql" || (loop.items !== undefined && hasRows(loop.items));
  return givesRows && references.some(readIndex) ? { items: rows } : given;
}

/** A file's empty columns on the right are a spreadsheet's leftovers, unless the code reads columns by number. */
export function withReadColumns(
  { items, fullWidth = 0 }: Input,
  references: Reference[],
  warn: Warn,
): Items | undefined {
  if (!items || fullWidth < 2) return items;
  const rows = asRows(items);
  const ofCurrent = references.filter(({ source }) => source.kind === "built-in" && source.name === "current");
  const read = references.flatMap((reference) => readIndex(reference)?.at ?? []);
  const readsAny = ofCurrent.some(({ indexes: [at], length }) => (at === undefined ? length : typeof at !== "number"));
  if (read.length === 0 && !readsAny) {
    const filled = rows[0]?.length ?? fullWidth;
    if (filled < fullWidth && ofCurrent.length > 0)
      warn(
        `Column ${filled + 1} of itemsFile is empty, so \${dag.foreach.current} leaves it out until it has a value. To read one column, write \${dag.foreach.current[0]}`,
      );
    return items;
  }
  const width = readsAny ? fullWidth : Math.min(fullWidth, Math.max(1, ...read) + 1);
  return rows.map((row) => [...row, ...Array<string>(Math.max(0, width - row.length)).fill("")]);
}

/** Rows without names take the spec's own, or the one name that the code reads. */
function namedRows({ items, names: given }: ItemList, read: string[], own: string[] | undefined): ItemList {
  const width = items[0]?.length;
  if (width === undefined) return { items, names: own ?? read };
  const names = given ?? (own?.length === width ? own : width === 1 && read.length === 1 ? read : []);
  if (read.every((name) => columnIndex(names, name) >= 0)) return { items, names };
  const example = JSON.stringify([Object.fromEntries(read.map((name) => [name, "…"]))]);
  throw badInput(
    `--items must give ${read.join(" and ")} for each item, since the code reads that`,
    `Write it like ${example}.`,
  );
}
