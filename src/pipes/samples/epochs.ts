import { parseInstant } from "../../support/parsing/instant.ts";
import { PER_SECOND } from "../spec/model.ts";

/** 2000 to 2100, in seconds. */
const EPOCH_RANGE = [946_684_800, 4_102_444_800] as const;
const UNITS = ["seconds", "milliseconds", "microseconds"] as const;

export type EpochUnit = (typeof UNITS)[number];

/** Ids and phone numbers have ten or thirteen digits too, so the name must also suggest a time. */
const TIME_NAME = /(^|_)(ts|tm|at|on|dt|ms|epoch|date|created|updated|modified|expires?)(_|$)|time|date$|时间|日期/;
const DURATION_NAME =
  /timeout|duration|elapsed|latency|interval|uptime|(^|_)(ttl|delay|cost|wait|took)(_|$)|耗时|时长|超时/;
const COMPACT_DATE = /^((?:19|20)\d\d)(\d\d)(\d\d)(?:(?:[01]\d|2[0-3])(?:[0-5]\d){0,2})?$/;

/** A key's words in lower case, with _ between them. */
export function wordsOf(key: string): string {
  return key
    .replace(/([a-z\d])([A-Z])/g, "$1_$2")
    .replace(/[\s.@-]+/g, "_")
    .toLowerCase();
}

export function suggestsTime(key: string): boolean {
  const words = wordsOf(key);
  return TIME_NAME.test(words) && !/(^|_)(id|seq|no)$/.test(words);
}

/** The unit in which this number is a time of this century. */
export function epochUnit(value: number): EpochUnit | undefined {
  return UNITS.find((unit) => value >= EPOCH_RANGE[0] * PER_SECOND[unit] && value < EPOCH_RANGE[1] * PER_SECOND[unit]);
}

/** Why this integer, under this key, is probably not an epoch time, even where it is in range. */
export function epochDoubt(key: string, digits: string): string | undefined {
  const [, year, month, day] = COMPACT_DATE.exec(digits) ?? [];
  if (year && parseInstant(`${year}-${month}-${day}`, 0))
    return `${digits} reads like the date ${year}-${month}-${day}`;
  const words = wordsOf(key);
  const isLength = DURATION_NAME.test(words) && !/_(at|ts)$/.test(words);
  const isInSeconds = /_(ms|millis)$/.test(words) && epochUnit(Number(digits)) === "seconds";
  if (isInSeconds) return "its name suggests milliseconds";
  return isLength && epochUnit(Number(digits)) === "seconds" ? "its name suggests a duration" : undefined;
}
