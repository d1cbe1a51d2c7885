import { badInput } from "../../support/failure.ts";
import { DAY_MS, parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/instant.ts";

/** A planned time, with the zone in which its dates are written. */
export interface Moment {
  epochMs: number;
  offsetMinutes: number;
}

/** A time parameter: how Studio spells it, and what it comes to. */
export interface TimeExpression {
  spelling: string;
  at(moment: Moment): string;
}

const DAY = "yyyy-MM-dd";
const DATETIME = "yyyy-MM-dd HH:mm:ss";

const UNIT_MS: [RegExp, number][] = [
  [/^(ms|milli(second)?s?)$/, 1],
  [/^(s|sec(ond)?s?)$/, 1000],
  [/^(m|min(ute)?s?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
];
const UNIT_MONTHS: [RegExp, number][] = [
  [/^(mon|months?)$/, 1],
  [/^(y|years?)$/, 12],
];

export function momentOf(text: string | undefined): Moment {
  if (text === undefined) return { epochMs: Date.now(), offsetMinutes: STUDIO_OFFSET_MINUTES };
  const moment = parseInstant(text, STUDIO_OFFSET_MINUTES);
  if (!moment) throw badInput(`--at ${JSON.stringify(text)} is not a time`, "Write it like 2026-03-01T02:00:00+08:00.");
  return moment;
}

/** Wall-clock time, held in a Date's UTC fields so that this computer's zone plays no part. */
type Wall = Date;
type Shift = (wall: Wall) => Wall;
type Show = (wall: Wall, offsetMinutes: number) => string;

const addDays = (wall: Wall, days: number): Wall => new Date(+wall + days * DAY_MS);
const weekday = (wall: Wall): number => wall.getUTCDay() || 7;
const midnight: Shift = (wall) => new Date(Math.floor(+wall / DAY_MS) * DAY_MS);
const firstOfMonth: Shift = (wall) => addDays(wall, 1 - wall.getUTCDate());
const lastOfMonth: Shift = (wall) => addDays(addMonths(firstOfMonth(wall), 1), -1);
const onWeekday =
  (day: number): Shift =>
  (wall) =>
    addDays(wall, day - weekday(wall));
const epochIn =
  (unitMs: number): Show =>
  (wall, offset) =>
    String(Math.floor((+wall - offset * 60_000) / unitMs));

/** The 31st less a month is the last day of a shorter month. */
function addMonths(wall: Wall, months: number): Wall {
  const moved = new Date(wall);
  moved.setUTCMonth(wall.getUTCMonth() + months);
  return moved.getUTCDate() === wall.getUTCDate() ? moved : addDays(moved, -moved.getUTCDate());
}

function shiftOf(offset: string): Shift {
  const [, amount, unit = ""] = /^([+-]?\d{1,9}) ?([a-z]+)$/.exec(offset) ?? [];
  const ms = UNIT_MS.find(([names]) => names.test(unit))?.[1];
  const months = UNIT_MONTHS.find(([names]) => names.test(unit))?.[1];
  if (ms) return (wall) => new Date(+wall + Number(amount) * ms);
  if (months) return (wall) => addMonths(wall, Number(amount) * months);
  throw badInput(`"${offset}" is not an offset: write a number and one of ms, s, m, h, d, w, mon, y`);
}

const FIELDS: Record<string, [number, number]> = {
  yyyy: [0, 4],
  yy: [2, 4],
  MM: [5, 7],
  dd: [8, 10],
  HH: [11, 13],
  mm: [14, 16],
  ss: [17, 19],
  SSS: [20, 23],
};

function formatter(format: string): Show {
  const field = /yyyy|yy|MM|dd|HH|mm|ss|SSS|ZZ/g;
  const stray = /[A-SU-Za-z]+/.exec(format.replace(field, " "))?.[0];
  if (stray || !format)
    throw badInput(`"${format}" is not a time format: use yyyy, yy, MM, dd, HH, mm, ss, SSS and ZZ`);
  return (wall, offset) => {
    if (!(wall.getUTCFullYear() >= 0 && wall.getUTCFullYear() <= 9999))
      throw badInput("the offset leaves the calendar");
    const zone = (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
    return format.replace(field, (name) => (name === "ZZ" ? zone : wall.toISOString().slice(...(FIELDS[name] ?? []))));
  };
}

function isoWeek(wall: Wall): string {
  const thursday = onWeekday(4)(wall);
  return String(1 + Math.floor((+thursday - Date.UTC(thursday.getUTCFullYear(), 0, 1)) / (7 * DAY_MS)));
}

interface Recipe {
  offsets: string[];
  align?: Shift;
  show: Show;
}

const dated =
  (align?: Shift) =>
  ([format = DAY, ...offsets]: string[]): Recipe => ({ offsets, align, show: formatter(format) });
const counted =
  (show: Show, align?: Shift) =>
  (offsets: string[]): Recipe => ({ offsets, align, show });

const FUNCTIONS: Record<string, (args: string[]) => Recipe> = {
  first_day_of_month: dated(firstOfMonth),
  last_day_of_month: dated(lastOfMonth),
  first_day_of_week: dated(onWeekday(1)),
  last_day_of_week: dated(onWeekday(7)),
  get_day_of_week: ([format = DAY, day = "", ...offsets]) => {
    if (!/^[1-7]$/.test(day)) throw badInput("get_day_of_week takes a format, then a day from 1 (Monday) to 7");
    return dated(onWeekday(+day))([format, ...offsets]);
  },
  add_days: ([format = DAY, days = "0"]) => dated()([format, `${days}d`]),
  biz_format: dated((wall) => addDays(wall, -1)),
  day_of_week: counted((wall) => String(weekday(wall))),
  week_of_month: counted((wall) => String(Math.ceil((wall.getUTCDate() + weekday(firstOfMonth(wall)) - 1) / 7))),
  week_of_year: counted(isoWeek),
  timestamp: counted(epochIn(1)),
  biz_timestamp: counted(epochIn(1), midnight),
  unix_timestamp: counted(epochIn(1000)),
  biz_unix_timestamp: counted(epochIn(1000), midnight),
};

const NAMED: Record<string, Recipe> = {
  bizdate: dated()(["yyyyMMdd", "-1d"]),
  sys_biz_day: dated()([DAY, "-1d"]),
  sys_biz_datetime: dated()([DATETIME, "-1d"]),
  sys_plan_day: dated()([DAY]),
  sys_plan_datetime: dated()([DATETIME]),
  sys_plan_timestamp: counted(epochIn(1))([]),
};

export function isNamedTime(name: string): boolean {
  return Object.hasOwn(NAMED, name);
}

/** `undefined` for text that is no time parameter; an error for one that is written wrongly. */
export function parseTime(spelling: string): TimeExpression | undefined {
  const recipe = recipeOf(spelling);
  if (!recipe) return undefined;
  const shifts = [...recipe.offsets.map(shiftOf), recipe.align ?? ((wall: Wall): Wall => wall)];
  const at = ({ epochMs, offsetMinutes }: Moment): string =>
    recipe.show(
      shifts.reduce((wall, shift) => shift(wall), new Date(epochMs + offsetMinutes * 60_000)),
      offsetMinutes,
    );
  return { spelling, at };
}

function recipeOf(text: string): Recipe | undefined {
  if (isNamedTime(text)) return NAMED[text];
  const split = (list: string): string[] =>
    list.trim() ? list.split(",").map((part) => part.trim().replace(/^(['"])(.*)\1$/, "$2")) : [];
  const bracketed = /^\$\[([^\]]*)\]$/.exec(text)?.[1];
  if (bracketed !== undefined) return dated()(bracketed.trim() ? split(bracketed) : [""]);
  const [, name = "", args = ""] = /^(\w+)\(([^()]*)\)$/.exec(text) ?? [];
  return Object.hasOwn(FUNCTIONS, name) ? FUNCTIONS[name]?.(split(args)) : undefined;
}
