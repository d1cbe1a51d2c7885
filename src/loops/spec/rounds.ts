import type { ItemList } from "../code/item-list.ts";
import type { Reference } from "../code/template.ts";
import type { Moment } from "../code/time.ts";
import type { NamedRound } from "../code/values.ts";
import type { Loop } from "./model.ts";
import { fixRange, itemPlannedFor, plannedTimeOf, rangeItems, windowOf } from "./range.ts";
import { roundReferences } from "./workflow.ts";

/** The items of a run that is planned for `moment`, before packing. `undefined` with an upstream, or with no input. */
export function inputOf({ items, itemNames, range }: Loop, moment: Moment): ItemList | undefined {
  if (items) return { items, names: itemNames };
  return range && { items: rangeItems(range, moment) };
}

/** The items of one date of a backfill. A range of dates is the backfill's own there, and each date has one item of it. */
export function inputOfDate(loop: Loop, moment: Moment): ItemList | undefined {
  const { range } = loop;
  if (range?.format === undefined) return inputOf(loop, moment);
  return { items: [itemPlannedFor(range, moment)] };
}

/**
 * The values of one round, among the packed items of a run that is planned for `moment`. Nothing else goes into them,
 * so a round that is run again later gets the same.
 */
export function roundOf(loop: Loop, { items, names }: ItemList, index: number, moment: Moment): NamedRound {
  const { range, pack = 1 } = loop;
  const item = items[index];
  const round = { loopName: loop.name, moment, items, names, index };
  if (range?.format === undefined || pack > 1 || typeof item !== "string") return round;
  return { ...round, moment: plannedTimeOf(range, item), window: () => windowOf(fixRange(range, moment), item) };
}

/** The first variable that reads a round's window. A loop that has one loads every date of a step, not just the first. */
export function windowRead(loop: Loop): Reference | undefined {
  return roundReferences(loop).find(({ source }) => source.kind === "window");
}
