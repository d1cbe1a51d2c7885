import { isLosslessNumber, parse } from "lossless-json";
import * as z from "zod/mini";
import { badInput, Failure } from "../../support/failure.ts";
import { shorten } from "../../support/text/text.ts";
import { hasRows, type ItemList, type Items } from "../code/item-list.ts";
import { DIGESTED, type SpecWarn } from "../code/spec-warnings.ts";
import { type Loop, MOST_ITERATIONS } from "./model.ts";

const NULL_HINT = 'Leave it out, or write "" or "NULL" in quotes if that text is meant.';

const cell = z.pipe(
  z.union([z.string(), z.boolean(), z.custom(isLosslessNumber)]),
  z.transform((value) => String(value)),
);
const jsonItems = z.union([z.array(cell), z.array(z.array(cell)), z.array(z.record(z.string(), cell))]);

/** Items as a spec or a JSON file lists them. */
export type ListedItems = Items | Record<string, string>[];

/** Objects become rows, with their keys as names. Every row must have the same columns. */
export function toItemList(listed: ListedItems): ItemList {
  const [first] = listed;
  if (typeof first !== "object") return { items: listed as string[] };
  if (Array.isArray(first)) {
    const uneven = (listed as string[][]).findIndex((row) => row.length !== first.length);
    if (uneven >= 0) throw badInput(`row ${uneven + 1} and the first row have different numbers of values`);
    return { items: listed as string[][] };
  }
  const objects = listed as Record<string, string>[];
  const names = [...new Set(objects.flatMap(Object.keys))];
  const items = objects.map((object, at) =>
    names.map((name) => {
      if (!Object.hasOwn(object, name)) throw badInput(`item ${at + 1} has no "${name}", which other items have`);
      return object[name] as string;
    }),
  );
  return { items, names };
}

/** Every scalar of a spec is text, so this one would become the word. `at` starts with the item's index. */
export function nullWarning(at: readonly PropertyKey[]): string {
  return `Item ${Number(at[0]) + 1} ${at.length > 1 ? "holds" : "is"} null, which the code gets as text. ${NULL_HINT}`;
}

/** The items on the last line of a script's output. An empty last line gives no items: the one before may be a log message. */
export function upstreamItems(output: string, warn: SpecWarn): ItemList {
  const lines = output.replace(/\r?\n$/, "").split("\n");
  const last = lines.pop() ?? "";
  const list = parseItemList(last, warn);
  if (list.items.length <= 1 && !/[[,]/.test(last) && lines.some((line) => line.trim())) {
    warn(
      `The upstream printed ${lines.length + 1} lines, and only the last gives items. If each line is an item, print them as a,b,c or as a JSON list`,
    );
  }
  return list;
}

export function parseItems(text: string, warn: SpecWarn): Items {
  return parseItemList(text, warn).items;
}

/** Items as an upstream prints them or `--items` gives them: `a,b,c`, or a JSON list of values, rows or objects. */
export function parseItemList(text: string, warn: SpecWarn): ItemList {
  const line = text.trim();
  return line.startsWith("[") ? parseJsonItems(line) : { items: splitItems(line, warn) };
}

function parseJsonItems(line: string): ItemList {
  try {
    return toItemList(jsonItems.parse(parse(line)));
  } catch (error) {
    const hasNull = /[[,:]\s*null\s*[\],}]/.test(line);
    const cause = error instanceof Failure ? `: ${error.message}` : hasNull ? ": null cannot be an item" : "";
    throw badInput(
      `${shorten(line, 80)} starts like a list, but is not a JSON list of values or of rows${cause}`,
      hasNull ? NULL_HINT : "Print it with json.dumps, or join the items with commas.",
    );
  }
}

function splitItems(line: string, warn: SpecWarn): string[] {
  const items = line.split(",").map((item) => item.trim());
  const shown = shorten(line, 80);
  if (items.length === 1 && /[\s，、;]/.test(line))
    warn(`"${shown}" is one item: only commas separate items`, DIGESTED.oneItem(shown));
  if (items.slice(0, -1).includes(""))
    warn(`"${shown}" has empty items, which are left out`, DIGESTED.emptyItems(shown));
  return items.filter(Boolean);
}

/** The items of the rounds: packed, and within the limit. */
export function roundItems({ kind, mode, range, pack = 1, maxIterations }: Loop, items: Items): Items {
  const rounds = pack > 1 ? packed(items, pack) : items;
  if (kind === "for-each" && rounds.length > maxIterations) {
    if (range) throw tooLongRange(rounds.length, maxIterations, mode);
    const raise = rounds.length <= MOST_ITERATIONS ? `Raise maxIterations to ${rounds.length}, or set` : "Set";
    const advice = `${raise} pack: ${Math.ceil(items.length / maxIterations)} to join several items in each round`;
    throw badInput(`${rounds.length} rounds are more than maxIterations (${maxIterations}). ${advice}`);
  }
  return rounds;
}

function tooLongRange(rounds: number, maxIterations: number, mode: Loop["mode"]): Failure {
  const unlimited = `${mode === "native" ? "write mode: driven and " : ""}leave maxIterations out`;
  const advice =
    rounds <= MOST_ITERATIONS ? `Write maxIterations: ${rounds}, or ${unlimited}` : `To run them all, ${unlimited}`;
  return badInput(`the range's ${rounds} rounds are more than maxIterations (${maxIterations}). ${advice}`);
}

export function packed(items: Items, size: number): string[] {
  if (hasRows(items) && items.some((row) => row.length > 1))
    throw badInput("pack joins single items, and these are rows");
  const list = items.flat();
  const clash = list.find((item) => item.includes("#"));
  if (clash) throw badInput(`pack joins items with #, but the item «${clash}» contains #`);
  return Array.from({ length: Math.ceil(list.length / size) }, (_, at) =>
    list.slice(at * size, (at + 1) * size).join("#"),
  );
}
