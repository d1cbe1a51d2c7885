import { isLosslessNumber, parse } from "lossless-json";
import * as z from "zod/mini";
import { badInput } from "../../support/failure.ts";
import { shorten } from "../../support/text.ts";
import { hasRows, type Items } from "../code/item-list.ts";
import { type Loop, MOST_ITERATIONS } from "./model.ts";

const cell = z.pipe(
  z.union([z.string(), z.boolean(), z.custom(isLosslessNumber)]),
  z.transform((value) => String(value)),
);
const evenRows = z.array(z.array(cell)).check(z.refine((rows) => rows.every((row) => row.length === rows[0]?.length)));
const jsonItems = z.union([z.array(cell), evenRows]);

/** Items as an upstream prints them or a temporary run takes them: `a,b,c`, or a JSON list of values or of equally long rows. */
export function parseItems(text: string, warn: (message: string) => void): Items {
  const line = text.trim();
  if (line.startsWith("[")) {
    try {
      return jsonItems.parse(parse(line));
    } catch {
      throw badInput(
        `${shorten(line, 80)} starts like a list, but is not a JSON list of values or of rows`,
        "Print it with json.dumps, or join the items with commas.",
      );
    }
  }
  const items = line.split(",").map((item) => item.trim());
  if (items.length === 1 && /[\s，、;]/.test(line)) {
    warn(`"${shorten(line, 80)}" is one item: only commas separate items`);
  }
  if (items.slice(0, -1).includes("")) warn(`"${shorten(line, 80)}" has empty items, which are left out`);
  return items.filter(Boolean);
}

/** The items of the rounds: packed, and within the limit. */
export function roundItems({ kind, pack = 1, maxIterations }: Loop, items: Items): Items {
  const rounds = pack > 1 ? packed(items, pack) : items;
  if (kind === "for-each" && rounds.length > maxIterations) {
    const raise = rounds.length <= MOST_ITERATIONS ? `Raise maxIterations to ${rounds.length}, or set` : "Set";
    const advice = `${raise} pack: ${Math.ceil(items.length / maxIterations)} to join several items in each round`;
    throw badInput(`${rounds.length} rounds are more than maxIterations (${maxIterations}). ${advice}`);
  }
  return rounds;
}

function packed(items: Items, size: number): string[] {
  if (hasRows(items) && items.some((row) => row.length > 1))
    throw badInput("pack joins single items, and these are rows");
  const list = items.flat();
  const clash = list.find((item) => item.includes("#"));
  if (clash) throw badInput(`pack joins items with #, which the item «${clash}» holds itself`);
  return Array.from({ length: Math.ceil(list.length / size) }, (_, at) =>
    list.slice(at * size, (at + 1) * size).join("#"),
  );
}
