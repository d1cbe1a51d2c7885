import { badInput } from "../../support/failure.ts";
import { DAY_MS, parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import { add, formatter, parseSpan, type Wall } from "./calendar.ts";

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

export function momentAt(epochMs: number): Moment {
  return { epochMs, offsetMinutes: STUDIO_OFFSET_MINUTES };
}

/** A zone in `text` names the instant only: Studio writes every date in UTC+8. */
export function momentOf(text: string | undefined): Moment {
  if (text === undefined) return momentAt(Date.now());
  const moment = parseInstant(text, STUDIO_OFFSET_MINUTES);
  if (!moment) throw badInput(`--at ${JSON.stringify(text)} is not a time`, "Write it like 2026-03-01T02:00:00+08:00.");
  return momentAt(moment.epochMs);
}

type Shift = (wall: Wall) => Wall;
type Show = (wall: Wall, offsetMinutes: number) => string;

const addDays = (wall: Wall, amount: number): Wall => add(wall, { amount, unit: "d" });
const weekday = (wall: Wall): number => wall.getUTCDay() || 7;
const midnight: Shift = (wall) => new Date(Math.floor(+wall / DAY_MS) * DAY_MS);
const firstOfMonth: Shift = (wall) => addDays(wall, 1 - wall.getUTCDate());
const lastOfMonth: Shift = (wall) => addDays(add(firstOfMonth(wall), { amount: 1, unit: "mon" }), -1);
const onWeekday =
  (day: number): Shift =>
  (wall) =>
    addDays(wall, day - weekday(wall));
const epochIn =
  (unitMs: number): Show =>
  (wall, offset) =>
    String(Math.floor((+wall - offset * 60_000) / unitMs));

function shiftOf(offset: string): Shift {
  const span = parseSpan(offset);
  if (!span) throw badInput(`"${offset}" is not an offset: write a number and one of ms, s, m, h, d, w, mon, y`);
  return (wall) => add(wall, span);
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

const NAMED: Record<string, string> = {
  bizdate: "$[yyyyMMdd, -1d]",
  sys_biz_day: "$[yyyy-MM-dd, -1d]",
  sys_biz_datetime: "$[yyyy-MM-dd HH:mm:ss, -1d]",
  sys_plan_day: "$[yyyy-MM-dd]",
  sys_plan_datetime: "$[yyyy-MM-dd HH:mm:ss]",
  sys_plan_timestamp: "timestamp()",
};

export const TIME_NAMES = Object.keys(NAMED);
export const TIME_FUNCTIONS = Object.keys(FUNCTIONS);

export function isNamedTime(name: string): boolean {
  return Object.hasOwn(NAMED, name);
}

/** `undefined` for text that is not a time parameter; an error for one that is written wrongly. */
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

function recipeOf(spelling: string): Recipe | undefined {
  const { name = "", args = [] } = timeCall(spelling) ?? {};
  if (name === "$") return dated()(args.length > 0 ? args : [""]);
  return Object.hasOwn(FUNCTIONS, name) ? FUNCTIONS[name]?.(args) : undefined;
}

/** A time parameter's function and arguments. `$[…]` is the function `$`. */
export function timeCall(spelling: string): { name: string; args: string[] } | undefined {
  const text = isNamedTime(spelling) ? (NAMED[spelling] as string) : spelling;
  const [, name, list = ""] = /^(\$)\[([^\]]*)\]$/.exec(text) ?? /^(\w+)\(([^()]*)\)$/.exec(text) ?? [];
  const args = list.trim() ? list.split(",").map((arg) => arg.trim().replace(/^(['"])(.*)\1$/, "$2")) : [];
  return name ? { name, args } : undefined;
}
