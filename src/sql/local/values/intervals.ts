import { notLocal } from "../failures.ts";
import { DOUBLE, type SqlType } from "../types.ts";
import { cast } from "./casts.ts";
import { type Context, Value } from "./value.ts";

const MONTHS: Record<string, number> = { YEAR: 12, QUARTER: 3, MONTH: 1 };
const DAYS: Record<string, number> = { WEEK: 7, DAY: 1, DAYOFYEAR: 1 };
const MICROS: Record<string, number> = { HOUR: 3.6e9, MINUTE: 6e7, SECOND: 1e6, MILLISECOND: 1e3, MICROSECOND: 1 };

/** `days` and `Day` are both DAY. */
export function unitOf(word: string): string | undefined {
  const unit = word.toUpperCase().replace(/S$/, "");
  return (MONTHS[unit] ?? DAYS[unit] ?? MICROS[unit]) ? unit : undefined;
}

export function interval(count: Value, word: string, context: Context): Value {
  const unit = unitOf(word);
  if (!unit) throw notLocal(`The unit of time ${word}`);
  const amount = `${cast(count, DOUBLE, context)} * ${MONTHS[unit] ?? DAYS[unit] ?? MICROS[unit]}`;
  if (MONTHS[unit]) return new Value(`to_months(CAST(${amount} AS INTEGER))`, { kind: "interval_year_month" });
  const type: SqlType = { kind: "interval_day_time", isWholeDays: unit in DAYS };
  return new Value(
    DAYS[unit] ? `to_days(CAST(${amount} AS INTEGER))` : `to_microseconds(CAST(${amount} AS BIGINT))`,
    type,
  );
}
