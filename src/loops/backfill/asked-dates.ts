// From the FROM..TO that was typed to planned times.
import { badInput, type Failure } from "../../support/failure.ts";
import { DAY_MS, dayNamed, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import { add, formatter, parseDate, type WrittenDate } from "../code/calendar.ts";
import { momentOf } from "../code/time.ts";
import { type DateRange, MOST_RANGE_ITEMS, plannedTimeOf, rangeItems, windowOf } from "../spec/range.ts";
import { startOfDay, type Timetable } from "./timetable.ts";

/** Both ends are included, and each counts to its last instant. */
export interface DateSpan {
  text: string;
  from: WrittenDate;
  to: WrittenDate;
}

export interface AskedDate {
  plannedAt: number;
  /** When the data that it loads is complete. */
  endsAt: number;
}

const OFFSET_MS = STUDIO_OFFSET_MINUTES * 60_000;
const EXAMPLES = "Write it like 2026-03-01..2026-03-31, 2026-03-12 or 2026-03.";

const startOf = ({ wall }: WrittenDate): number => +wall - OFFSET_MS;
const endOf = ({ wall, unit }: WrittenDate): number => +add(wall, { amount: 1, unit }) - OFFSET_MS;
const hasTime = ({ format }: WrittenDate): boolean => format.includes("HH");

/** One date or month stands for both ends. */
export function readSpan(text: string): DateSpan {
  const ends = text.split("..").map((end) => end.trim());
  if (ends.length > 2 || ends.includes("")) throw badInput(`${JSON.stringify(text)} is not FROM..TO`, EXAMPLES);
  const [from, to = from] = ends.map((end) => {
    const date = parseDate(dayNamed(end) ?? end.replace(/(?<=[-/])\d(?!\d)/g, "0$&"));
    if (!date) throw badInput(`${JSON.stringify(end)} is not a date`, EXAMPLES);
    return date;
  }) as [WrittenDate, WrittenDate?];
  if (endOf(to) <= startOf(from))
    throw badInput(`The range ends at ${ends[1]}, before its start at ${ends[0]}`, "Swap the two ends.");
  return { text, from, to };
}

/** A business date's runs are those that are planned on the day after it. */
export function scheduledDates(timetable: Timetable, span: DateSpan, isPlanned: boolean): AskedDate[] {
  const { text, from, to } = span;
  if (!isPlanned && (hasTime(from) || hasTime(to)))
    throw badInput(`${text} has a time of day, and a business date has none`, "Add --planned to give planned times.");
  const shift = isPlanned ? 0 : DAY_MS;
  // 08 stands for its whole hour, and 08:00 for its minute.
  const [start, end] = [startOf(from) + shift, endOf(to) + shift];
  if (end - start > 100 * 366 * DAY_MS || ((end - start) / DAY_MS) * timetable.runsPerDay > 100 * MOST_RANGE_ITEMS)
    throw tooMany(text);
  const times = timetable.between(start, end);
  if (times.length > MOST_RANGE_ITEMS) throw tooMany(text);
  const isDaily = timetable.kind === "business_date";
  return times.map((plannedAt) => ({ plannedAt, endsAt: isDaily ? startOfDay(plannedAt) : plannedAt }));
}

/** The span takes the place of the spec's own range, and keeps its step and spelling. `range` is that, for `--range`. */
export function rangeDates(
  own: DateRange,
  { text, from, to }: DateSpan,
  { isPlanned, readsWindow }: { isPlanned: boolean; readsWindow: boolean },
): { dates: AskedDate[]; range: string } {
  const hasHours = own.format.includes("HH");
  if (!hasHours && !isPlanned && (hasTime(from) || hasTime(to)))
    throw badInput(`${text} has a time of day, and the spec's range has the format ${own.format}`, EXAMPLES);
  const spell = (epochMs: number): string =>
    formatter(own.format)(new Date(epochMs + OFFSET_MS - (isPlanned && !hasHours ? DAY_MS : 0)), STUDIO_OFFSET_MINUTES);
  const range = { ...own, from: spell(startOf(from)), to: spell(endOf(to) - 1) };
  const dates = rangeItems(range, momentOf(undefined)).map((item) => ({
    plannedAt: plannedTimeOf(range, item).epochMs,
    endsAt: readsWindow
      ? startOf(parseDate(windowOf(range, item).end) as WrittenDate)
      : endOf(parseDate(item) as WrittenDate),
  }));
  return { dates, range: `${range.from}..${range.to}` };
}

function tooMany(text: string): Failure {
  return badInput(`${text} has more than ${MOST_RANGE_ITEMS} scheduled times`, "Backfill it in parts.");
}
