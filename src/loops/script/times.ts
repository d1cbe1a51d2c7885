import { parseSpan, type TimeSpan } from "../code/calendar.ts";
import { timeCall } from "../code/time.ts";
import { pythonString } from "./python.ts";

/*
 * Studio works out a time parameter once for a run. In a range of dates each round has its own planned time, so there
 * the script does it.
 */

const DAY = "yyyy-MM-dd";
const DELTA_UNITS = { ms: "milliseconds", s: "seconds", m: "minutes", h: "hours", d: "days" };
const DIRECTIVES: Record<string, string> = {
  yyyy: "%Y",
  yy: "%y",
  MM: "%m",
  dd: "%d",
  HH: "%H",
  mm: "%M",
  ss: "%S",
  SSS: "000",
  ZZ: "+08:00",
  "%": "%%",
};

/** One of Studio's formats, as a string for strftime and strptime. */
export function pythonFormat(format: string): string {
  return pythonString(format.replace(/yyyy|yy|MM|dd|HH|mm|ss|SSS|ZZ|%/g, (field) => DIRECTIVES[field] as string));
}

/** `time` moved by a span, or by `times` of them. */
export function shifted(time: string, { amount, unit }: TimeSpan, times?: string): string {
  const count = (size: number): string => (times ? (size === 1 ? times : `${size} * ${times}`) : String(size));
  if (unit === "mon") return `add_months(${time}, ${count(amount)})`;
  return `${time} ${amount < 0 ? "-" : "+"} timedelta(${DELTA_UNITS[unit]}=${count(Math.abs(amount))})`;
}

/** A sum needs brackets before a dot. */
const whole = (time: string): string => (time.includes(" timedelta(") ? `(${time})` : time);
const midnight = (time: string): string => `${whole(time)}.replace(hour=0, minute=0, second=0, microsecond=0)`;

type Spell = (time: string, args: string[]) => string;

const moved = (time: string, offsets: string[]): string =>
  offsets.reduce((sofar, offset) => shifted(sofar, parseSpan(offset) as TimeSpan), time);
const dated =
  (align = (time: string): string => time): Spell =>
  (time, [format = DAY, ...offsets]) =>
    `${whole(align(moved(time, offsets)))}.strftime(${pythonFormat(format)})`;
const counted =
  (count: (time: string) => string): Spell =>
  (time, offsets) =>
    `str(${count(moved(time, offsets))})`;
const onWeekday = (day: string): Spell => dated((time) => `on_weekday(${time}, ${day})`);

const FUNCTIONS: Record<string, Spell> = {
  $: dated(),
  first_day_of_month: dated((time) => `${whole(time)}.replace(day=1)`),
  last_day_of_month: dated((time) => `month_end(${time})`),
  first_day_of_week: onWeekday("1"),
  last_day_of_week: onWeekday("7"),
  get_day_of_week: (time, [format = DAY, day = "", ...offsets]) => onWeekday(day)(time, [format, ...offsets]),
  add_days: (time, [format = DAY, days = "0"]) => dated()(time, [format, `${days}d`]),
  biz_format: (time, [format = DAY, ...offsets]) => dated()(time, [format, ...offsets, "-1d"]),
  day_of_week: counted((time) => `${whole(time)}.isoweekday()`),
  week_of_month: counted((time) => `week_of_month(${time})`),
  week_of_year: counted((time) => `${whole(time)}.isocalendar()[1]`),
  timestamp: counted((time) => `epoch_ms(${time})`),
  biz_timestamp: counted((time) => `epoch_ms(${midnight(time)})`),
  unix_timestamp: counted((time) => `epoch_ms(${time}) // 1000`),
  biz_unix_timestamp: counted((time) => `epoch_ms(${midnight(time)}) // 1000`),
};

/** Python for a time parameter's value at the datetime `time`. `undefined` if there is none. */
export function pythonTime(spelling: string, time: string): string | undefined {
  const { name = "", args = [] } = timeCall(spelling) ?? {};
  // strftime has no milliseconds. A round's time has none either, unless an offset brings some.
  if (spelling.includes("SSS") && args.some((arg) => parseSpan(arg)?.unit === "ms")) return undefined;
  return FUNCTIONS[name]?.(time, args);
}
