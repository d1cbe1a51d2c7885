import { notLocal } from "../failures.ts";
import { zoneName } from "../session.ts";
import {
  BIGINT,
  DATE,
  DOUBLE,
  duckString,
  INT,
  isInterval,
  isNumeric,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
} from "../types.ts";
import { cast } from "../values/casts.ts";
import { formatTime, parseTime } from "../values/date-patterns.ts";
import { interval, unitOf } from "../values/intervals.ts";
import { operate } from "../values/operators.ts";
import { typed, unmatched, Value } from "../values/value.ts";
import { type CallSite, custom, type FunctionTable, fn, type SqlFunction } from "./define.ts";

const part = (sql: string): SqlFunction => fn(["time"], INT, sql);

const PARTS = {
  year: part("year($1)"),
  quarter: part("quarter($1)"),
  month: part("month($1)"),
  week: part("week($1)"),
  day: part("day($1)"),
  hour: part("hour($1)"),
  minute: part("minute($1)"),
  second: part("second($1)"),
  dayofweek: part("dayofweek($1) + 1"),
  dayofweek_iso: part("isodow($1)"),
  dayofyear: part("dayofyear($1)"),
  yearofweek: part("isoyear($1)"),
} satisfies FunctionTable;

const SHORT_UNITS: Record<string, string> = {
  y: "year",
  yr: "year",
  yy: "year",
  yyyy: "year",
  qtr: "quarter",
  mon: "month",
  mm: "month",
  w: "week",
  d: "day",
  dd: "day",
  dow: "dayofweek",
  dow_iso: "dayofweek_iso",
  doy: "dayofyear",
  h: "hour",
  hr: "hour",
  m: "minute",
  min: "minute",
  s: "second",
  ss: "second",
  sec: "second",
};
const WEEKDAYS = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];
const MONTHS_IN: Record<string, number> = { year: 12, quarter: 3, month: 1 };

/** `ms` is not the plural of `m`. */
function unitName({ constant }: Value): string {
  const word = String(constant)
    .toLowerCase()
    .replace(/(?<=..)s$/, "");
  return SHORT_UNITS[word] ?? word;
}

function knownUnit(word: Value, call: CallSite): string {
  const unit = unitName(word);
  if (!unitOf(unit)) throw notLocal(`${call.name} with the unit ${word.constant}`);
  return unit;
}

/** Past the year 9999 a date is NULL. */
function moveDate(unit: string, sign: "+" | "-"): SqlFunction {
  return custom(["any", "any"], (call, start, count) => {
    if (isInterval(count.type)) {
      const isDay = /^\d{4}-\d\d-\d\d$/.test(String(start.constant));
      return operate(sign, [isDay ? cast(start, DATE, call) : start, count], call);
    }
    const moved = typed(`${cast(start, DATE, call)} ${sign} ${interval(cast(count, INT, call), unit, call)}`, DATE);
    return new Value(`CASE WHEN year(${moved}) BETWEEN 0 AND 9999 THEN ${moved} END`, DATE);
  });
}

function toTime(call: CallSite, value: Value, pattern?: Value): Value {
  if (pattern && value.type.kind === "string") return parseTime(value, String(pattern.constant), call);
  if (pattern && isNumeric(value.type)) return toTime(call, cast(value, STRING, call), pattern);
  if (isNumeric(value.type)) call.warn(unmatched(`${call.name} of a number, taken as seconds since 1970,`));
  return cast(value, TIMESTAMP, call);
}

/** Whole units from `start` to `end`. */
function difference(call: CallSite, word: Value, from: Value, to: Value): string {
  const [unit, start, end] = [knownUnit(word, call), cast(from, TIMESTAMP_NTZ, call), cast(to, TIMESTAMP_NTZ, call)];
  if (!MONTHS_IN[unit]) return `date_sub('${unit}', ${start}, ${end})`;
  const [early, late] = [start, end].map((time) => `strftime(${time}, '%d%H%M%S%f')`);
  const unfinished = `CASE WHEN ${end} > ${start} AND ${late} < ${early} THEN 1 WHEN ${end} < ${start} AND ${late} > ${early} THEN -1 ELSE 0 END`;
  return `(date_diff('month', ${start}, ${end}) - ${unfinished}) // ${MONTHS_IN[unit]}`;
}

function monthsBetween(_: CallSite, end: Value, start: Value, rounds?: Value): string {
  const isLast = (time: Value): string => `day(${time}) = day(last_day(${time}))`;
  const intoMonth = (time: Value): string => `date_sub('second', date_trunc('month', ${time}), ${time})`;
  const rest = `CASE WHEN day(${end}) = day(${start}) OR (${isLast(end)} AND ${isLast(start)}) THEN 0
    ELSE (${intoMonth(end)} - ${intoMonth(start)}) / (31 * 86400) END`;
  const months = `date_diff('month', ${start}, ${end}) + ${rest}`;
  return `CASE WHEN ${rounds ?? "true"} THEN round(${months}, 8) ELSE ${months} END`;
}

const zone = (name: Value): string =>
  typeof name.constant === "string" ? duckString(zoneName(name.constant)) : name.sql;
const fromEpoch = (micros: number): SqlFunction =>
  fn(
    ["bigint"],
    TIMESTAMP,
    `CASE WHEN abs($1) < ${9e18 / micros} THEN make_timestamptz(CAST($1 AS BIGINT) * ${micros}) END`,
  );
const toEpoch = (write: (time: Value) => string): SqlFunction =>
  fn(["any?", "constant?"], BIGINT, (call, value = new Value("now()", TIMESTAMP), pattern?: Value) =>
    write(toTime(call, value, pattern)),
  );

const now = fn([], TIMESTAMP, "now()");
const addDays = moveDate("DAY", "+");
const subtractDays = moveDate("DAY", "-");
const unixSeconds = toEpoch((time) => `floor(epoch(${time}))`);
const addUnits = custom(["constant", "bigint", "time"], (call, unit, count, time) =>
  operate(
    "+",
    [time.type.kind === "date" ? cast(time, TIMESTAMP, call) : time, interval(count, String(unit.constant), call)],
    call,
  ),
);

export const DATE_FUNCTIONS: FunctionTable = {
  ...PARTS,
  dayofmonth: PARTS.day,
  weekofyear: PARTS.week,
  weekday: part("isodow($1) - 1"),
  extract: custom(["constant", "time"], (call, unit, time) => {
    const found = (PARTS as FunctionTable)[unitName(unit)];
    if (!found) throw notLocal(`EXTRACT of ${unit.constant}`);
    return found.write(call, time);
  }),

  now,
  current_timestamp: now,
  localtimestamp: fn([], TIMESTAMP_NTZ, "now()"),
  current_date: fn([], DATE, "now()"),

  date_add: addDays,
  adddate: addDays,
  add_days: addDays,
  date_sub: subtractDays,
  subdate: subtractDays,
  sub_days: subtractDays,
  add_months: moveDate("MONTH", "+"),
  add_years: moveDate("YEAR", "+"),
  dateadd: addUnits,
  timestampadd: addUnits,
  timestampdiff: fn(["constant", "time", "time"], BIGINT, difference),
  datediff: fn(["any", "time", "time?"], BIGINT, (call, first, second, third?: Value) =>
    third ? difference(call, first, second, third) : `${cast(first, DATE, call)} - ${cast(second, DATE, call)}`,
  ),
  months_between: fn(["timestamp_ntz", "timestamp_ntz", "boolean?"], DOUBLE, monthsBetween),
  last_day: fn(["date"], DATE, "last_day($1)"),
  next_day: fn(
    ["date", "string"],
    DATE,
    `$1 + (list_position(['${WEEKDAYS.join("', '")}'], upper(left($2, 2))) - isodow($1) + 6)::INT % 7 + 1`,
  ),
  make_date: fn(["int", "int", "int"], DATE, "TRY_CAST($1 || '-' || $2 || '-' || $3 AS DATE)"),
  trunc: fn(["date", "constant"], DATE, (call, date, unit) => {
    if (!/^(year|quarter|month|week)$/.test(unitName(unit))) throw notLocal(`trunc with the unit ${unit.constant}`);
    return `date_trunc('${knownUnit(unit, call)}', ${date})`;
  }),
  date_trunc: fn(
    ["constant", "timestamp_ltz"],
    TIMESTAMP,
    (call, unit, time) => `date_trunc('${knownUnit(unit, call)}', ${time})`,
  ),

  to_date: custom(["any", "constant?"], (call, value, pattern?: Value) =>
    cast(pattern ? toTime(call, value, pattern) : value, DATE, call),
  ),
  to_timestamp: custom(["any", "constant?"], toTime),
  to_timestamp_ntz: custom(["any", "constant?"], (call, value, pattern?: Value) =>
    cast(pattern ? toTime(call, value, pattern) : value, TIMESTAMP_NTZ, call),
  ),
  date_format: custom(["timestamp_ntz", "constant"], (call, time, pattern) =>
    formatTime(time, String(pattern.constant), call),
  ),
  from_unixtime: custom(["bigint", "constant=yyyy-MM-dd HH:mm:ss"], (call, seconds, pattern) =>
    formatTime(cast(seconds, TIMESTAMP, call), String(pattern.constant), call),
  ),
  unix_timestamp: unixSeconds,
  to_unix_timestamp: unixSeconds,
  to_unix_timestamp_ms: toEpoch((time) => `epoch_ms(${time})`),
  to_unix_timestamp_us: toEpoch((time) => `epoch_us(${time})`),
  timestamp_seconds: fn(["double"], TIMESTAMP, "CASE WHEN abs($1) < 9e12 THEN to_timestamp($1) END"),
  timestamp_millis: fromEpoch(1000),
  timestamp_micros: fromEpoch(1),
  from_utc_timestamp: fn(
    ["timestamp_ltz", "string"],
    TIMESTAMP,
    (_, time, to) => `timezone('UTC', timezone(${zone(to)}, ${time}))`,
  ),
  to_utc_timestamp: fn(
    ["timestamp_ltz", "string"],
    TIMESTAMP,
    (_, time, from) => `timezone(${zone(from)}, timezone('UTC', ${time}))`,
  ),
};
