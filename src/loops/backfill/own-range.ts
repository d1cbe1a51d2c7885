// A loop whose spec has a range of dates. There the items are the dates, and one run can fill several.
import { momentAt } from "../code/time.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { type DateRange, isFixed, plannedTimeOf, rangeItems } from "../spec/range.ts";
import { windowRead } from "../spec/rounds.ts";
import { referencesOf } from "../spec/workflow.ts";

export function dateRangeOf(loop: Loop | undefined): DateRange | undefined {
  return loop?.range?.format === undefined ? undefined : loop.range;
}

/** Whether a round loads more than the one date that it is known by. */
export function hasBatches(loop: Loop): boolean {
  const range = dateRangeOf(loop);
  if (!range || !windowRead(loop)) return false;
  const { amount, unit } = range.step;
  if (unit === "m") return 60 % amount !== 0;
  return amount > 1 || unit !== (range.format.includes("HH") ? "h" : range.format.includes("dd") ? "d" : "mon");
}

/** A run has its own planned time. But in a range of dates, it has one for each item. */
export function timesOfRun(range: DateRange | undefined, plannedAt: number): number[] {
  if (!range) return [plannedAt];
  try {
    const items = rangeItems(range, momentAt(plannedAt));
    return items.map((item) => plannedTimeOf(range, item).epochMs);
  } catch {
    // A moving range can be empty on some days, and that run filled nothing.
    return [];
  }
}

/** Whether one date's run differs from another's. */
export function readsDate(loop: Loop): boolean {
  const references = codeSteps(loop).flatMap(referencesOf);
  const hasMovingRange = loop.range !== undefined && !isFixed(loop.range);
  return hasMovingRange || dateRangeOf(loop) !== undefined || references.some(({ source }) => source.kind === "time");
}
