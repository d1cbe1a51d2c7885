import type { ItemList } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";
import type { NamedRound } from "../code/values.ts";
import type { Loop } from "./model.ts";
import { plannedTimeOf, rangeItems } from "./range.ts";

/** The items of a run that is planned for `moment`, before packing. `undefined` with an upstream, or with no input. */
export function inputOf({ items, itemNames, range }: Loop, moment: Moment): ItemList | undefined {
  if (items) return { items, names: itemNames };
  return range && { items: rangeItems(range, moment) };
}

/**
 * The values of one round, among the packed items of a run that is planned for `moment`. Nothing else goes into them,
 * so a round that is run again later gets the same.
 */
export function roundOf(loop: Loop, { items, names }: ItemList, index: number, moment: Moment): NamedRound {
  const { range, pack = 1 } = loop;
  const item = items[index];
  const isDated = range?.format !== undefined && pack === 1 && typeof item === "string";
  return { loopName: loop.name, moment: isDated ? plannedTimeOf(range, item) : moment, items, names, index };
}
