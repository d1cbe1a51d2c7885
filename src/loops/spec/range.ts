import { badInput, type Failure } from "../../support/failure.ts";
import { STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import {
  add,
  formatter,
  parseDate,
  parseSpan,
  type TimeSpan,
  type Unit,
  type Wall,
  type WrittenDate,
} from "../code/calendar.ts";
import { isNamedTime, type Moment, momentAt, momentOf, type TimeExpression } from "../code/time.ts";
import { compileTime } from "../code/time-spelling.ts";

/** Enough for every hour of a year. */
export const MOST_RANGE_ITEMS = 10_000;

export type RangeEnd = string | TimeExpression;

/** Both ends are included. An end with a larger unit than `from` counts to its last instant. */
export type Range = DateRange | NumberRange;

export interface DateRange {
  from: RangeEnd;
  to: RangeEnd;
  /** The items' format, such as `yyyy-MM-dd`. */
  format: string;
  step: TimeSpan;
}

export type FixedDateRange = DateRange & { from: string; to: string };

export interface NumberRange {
  from: RangeEnd;
  to: RangeEnd;
  format?: undefined;
  step: { amount: number; unit: "number" };
}

export interface WrittenRange {
  from: string;
  to: string;
  step?: string;
}

const SPELLINGS = "Write an end like 2026-01-01, 20260101, 2026-01, 2026-01-01 08, 00 or $[yyyy-MM-dd, -7d].";
const HOUR_MS = 3_600_000;
const FINE_TO_COARSE: Unit[] = ["ms", "s", "m", "h", "d", "mon"];
const isWhole = (text: string): boolean => /^-?\d+$/.test(text);
const endAt = (end: RangeEnd, moment: Moment): string => (typeof end === "string" ? end : end.at(moment));

/** `FROM..TO`, or `undefined` for other text. */
export function splitRange(text: string): WrittenRange | undefined {
  const [from, to, ...more] = text.split("..").map((end) => end.trim());
  return from && to && more.length === 0 ? { from, to } : undefined;
}

export function compileRange(written: WrittenRange, warn: (message: string) => void): Range {
  const compileEnd = (text: string): RangeEnd =>
    compileTime(
      text.trim().replace(/^\$\{(\w+)\}$/, (whole, name) => (isNamedTime(name) ? name : whole)),
      warn,
    ) ?? text.trim();
  const [from, to] = [compileEnd(written.from), compileEnd(written.to)];
  const now = momentOf(undefined);
  const ends = [endAt(from, now), endAt(to, now)];
  const [first, last] = ends.map(parseDate);
  const count = written.step !== undefined && isWhole(written.step) ? Number(written.step) : undefined;
  const span = written.step === undefined ? undefined : parseSpan(written.step);
  if (written.step !== undefined && !((span?.amount ?? count ?? 0) > 0))
    throw badInput(`step "${written.step}" must be above 0, and like 7d, 1mon, 1h or 2`);

  if (first && last) {
    if (count && ends.every(isWhole))
      warn(`The range ${ends.join("..")} is read as dates, in steps of ${count}${unitOf(first)}`);
    return {
      from,
      to,
      format: first.format,
      step: dateStep(span ?? { amount: count ?? 1, unit: unitOf(first) }, first),
    };
  }
  // 20260101..20260230 is a mistyped date, and must not be counted as numbers through 20260199.
  const looksLikeDays = ends.every((end) => /^20\d\d[01]\d[0-3]\d$/.test(end));
  const looksDated = first || last || looksLikeDays;
  if (ends.every(isWhole) && !span && !looksLikeDays && (count || !looksDated))
    return { from, to, step: { amount: count ?? 1, unit: "number" } };
  const hint = ends.every(isWhole) && !looksLikeDays ? `${SPELLINGS} For plain numbers, write step: 1.` : SPELLINGS;
  const wrong = ends.find((end) => !parseDate(end) && (looksDated || !isWhole(end))) ?? ends[0];
  throw badInput(`"${wrong}" is not a date${looksDated || span ? "" : " or a whole number"}`, hint);
}

/** `08:00:00` is how people write an hour. It does not ask for a round each second. */
function unitOf({ unit }: WrittenDate): Unit {
  return unit === "m" || unit === "s" ? "h" : unit;
}

function dateStep(step: TimeSpan, { format, unit }: WrittenDate): TimeSpan {
  if (FINE_TO_COARSE.indexOf(step.unit) >= FINE_TO_COARSE.indexOf(unit)) return step;
  const remedy =
    step.unit === "m" ? "m is minutes, and months are mon" : "Write from with that unit, or take a longer step";
  throw badInput(`a step of ${step.amount}${step.unit} is finer than from, which has the format ${format}. ${remedy}`);
}

/** Whether the items are the same at every run. */
export function isFixed({ from, to }: Range): boolean {
  return typeof from === "string" && typeof to === "string";
}

/** The items of a run that is planned for `moment`. */
export function rangeItems(range: Range, moment: Moment): string[] {
  const [from, to] = [endAt(range.from, moment), endAt(range.to, moment)];
  const itemAt = range.format === undefined ? numbersBetween(from, to, range) : datesBetween(from, to, range);
  if (itemAt(0) === undefined)
    throw badInput(`the range ends at ${to}, before its start at ${from}`, "Swap from and to.");
  if (itemAt(MOST_RANGE_ITEMS) !== undefined)
    throw badInput(
      `the range ${from}..${to} has more than ${MOST_RANGE_ITEMS} items`,
      "Take a longer step, or run it in parts with --range.",
    );
  const items: string[] = [];
  for (let item = itemAt(0); item !== undefined; item = itemAt(items.length)) items.push(item);
  return items;
}

type ItemAt = (index: number) => string | undefined;

function widthOf(from: RangeEnd): number {
  return typeof from === "string" && /^0\d/.test(from) ? from.length : 0;
}

/** Code written for `00` to `63` would take `8` for another shard than `08`. */
export function requireSameZeros({ from, format }: Range, items: string[], flag: string): void {
  const width = format === undefined ? widthOf(from) : 0;
  const padded = (item: string): string => String(BigInt(item)).padStart(width, "0");
  const odd = width > 0 && items.find((item) => /^\d+$/.test(item) && item !== padded(item));
  if (odd)
    throw badInput(`${flag} gives ${odd}, which the spec's range writes as ${padded(odd)}`, `Write ${padded(odd)}.`);
}

function numbersBetween(from: string, to: string, { step }: NumberRange): ItemAt {
  const width = widthOf(from);
  return (index) => {
    const value = BigInt(from) + BigInt(index) * BigInt(step.amount);
    return value <= BigInt(to) ? String(value).padStart(width, "0") : undefined;
  };
}

/** Each item counts from the start, so that 31 January leads to 28 February and then to 31 March. */
function datesBetween(from: string, to: string, { format, step }: DateRange): ItemAt {
  const [first, last] = [dateOf(from, format), dateOf(to, format)];
  const end = add(last.wall, { amount: 1, unit: last.unit });
  const show = formatter(format);
  return (index) => {
    const wall = add(first.wall, { ...step, amount: step.amount * index });
    return wall < end ? show(wall, STUDIO_OFFSET_MINUTES) : undefined;
  };
}

/** A range of dates with the ends that it has at `moment`. It is plain data, so a run's record can keep it. */
export function fixRange(range: DateRange, moment: Moment): FixedDateRange {
  return { ...range, from: endAt(range.from, moment), to: endAt(range.to, moment) };
}

/**
 * Where the last window ends, in the items' format. `to` is included, so this is the instant after it. But
 * `23:00:00` stands for its whole hour, and `23:45` for its whole quarter in steps of 15 minutes.
 */
export function rangeEnd({ from, to, format, step }: FixedDateRange): string {
  const [first, last] = [dateOf(from, format), dateOf(to, format)];
  const grainMs = Math.min(+add(first.wall, step) - +first.wall, HOUR_MS);
  const isOnGrain = (last.unit === "m" || last.unit === "s") && (+last.wall - +first.wall) % grainMs === 0;
  const end = add(last.wall, isOnGrain ? { amount: grainMs, unit: "ms" } : { amount: 1, unit: last.unit });
  const show = formatter(format);
  const cut = dateOf(show(end, STUDIO_OFFSET_MINUTES), format).wall;
  return show(cut < end ? add(cut, { amount: 1, unit: first.unit }) : end, STUDIO_OFFSET_MINUTES);
}

/** An item's step. It ends, exclusively, at the next item or where the range does. An item outside the range has a whole step. */
export function windowOf(range: FixedDateRange, item: string): { start: string; end: string } {
  const { from, format, step } = range;
  const wallOf = (text: string): Wall => dateOf(text, format).wall;
  const [first, start, limit] = [wallOf(from), wallOf(item), wallOf(rangeEnd(range))];
  // Months count from the start, as the items do: after 31 January and 28 February comes 31 March.
  const months = (start.getUTCFullYear() - first.getUTCFullYear()) * 12 + start.getUTCMonth() - first.getUTCMonth();
  const isCounted = step.unit === "mon" && +add(first, { amount: months, unit: "mon" }) === +start;
  const next = isCounted ? add(first, { ...step, amount: months + step.amount }) : add(start, step);
  return { start: item, end: formatter(format)(start < limit && limit < next ? limit : next, STUDIO_OFFSET_MINUTES) };
}

/**
 * A day or month is a business date: its run is planned for the midnight after it, so that `bizdate` is that date. A
 * month counts as its first day. An hour is the planned time itself. Studio's own backfill form probably takes planned
 * times, so the same dates typed there cover one day earlier.
 */
export function plannedTimeOf({ format }: DateRange, item: string): Moment {
  const { wall, unit, format: itemFormat } = dateOf(item, format);
  if (itemFormat !== format) throw wrongFormat(item, format);
  const planned = unit === "d" || unit === "mon" ? add(wall, { amount: 1, unit: "d" }) : wall;
  return momentAt(+planned - STUDIO_OFFSET_MINUTES * 60_000);
}

/** The reverse of `plannedTimeOf`. */
export function itemPlannedFor({ format }: DateRange, { epochMs }: Moment): string {
  const planned = new Date(epochMs + STUDIO_OFFSET_MINUTES * 60_000);
  const wall = format.includes("HH") ? planned : add(planned, { amount: -1, unit: "d" });
  return formatter(format)(wall, STUDIO_OFFSET_MINUTES);
}

function dateOf(text: string, format: string): WrittenDate {
  const date = parseDate(text);
  if (!date) throw wrongFormat(text, format);
  return date;
}

function wrongFormat(text: string, format: string): Failure {
  return badInput(`"${text}" is not a date in the format ${format}, as the items of this range are`);
}
