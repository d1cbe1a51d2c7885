import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";

const FRACTION = /(?<=:\d\d)\.(\d+)/;

export type TimeForm = "date" | "local" | "zoned";

/** How text is written, if it is an ISO date or time. */
export function timeFormOf(text: string): TimeForm | undefined {
  if (text.length > 40 || !/^\d{4}-\S+( \S+)?$/.test(text) || !parseInstant(text, 0)) return undefined;
  if (text.length === "yyyy-MM-dd".length) return "date";
  return parseInstant(text) ? "zoned" : "local";
}

/** Common spellings that a cast does not read, as patterns of to_timestamp. */
const OTHER_SPELLINGS: [RegExp, string][] = [
  [/^\d{4}\/\d\d\/\d\d \d\d:\d\d:\d\d$/, "yyyy/MM/dd HH:mm:ss"],
  [/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3}$/, "yyyy-MM-dd HH:mm:ss,SSS"],
  // nginx's. The manual shows no pattern for a month's name.
  [/^\d\d\/[A-Z][a-z]{2}\/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}$/, ""],
];
const LIKE_A_TIME = /^\d{4}([-/]\d\d?[-/]\d\d?|年\d\d?月\d\d?日)($|[ T]?\d\d?[:时][\d:.,分秒 +Z-]*$)/;

/** For text that reads as a date or time without being an ISO one: its pattern, or "" if none is known. */
export function otherSpellingOf(text: string): string | undefined {
  if (text.length > 40) return undefined;
  return OTHER_SPELLINGS.find(([form]) => form.test(text))?.[1] ?? (LIKE_A_TIME.test(text) ? "" : undefined);
}

/** The instant of an ISO date or time, to the nanosecond. Without a zone it is in UTC+8, as Studio takes it. */
export function nanosOf(text: string): bigint | undefined {
  const instant = parseInstant(text.replace(FRACTION, ""), STUDIO_OFFSET_MINUTES);
  const fraction = FRACTION.exec(text)?.[1] ?? "";
  return instant && BigInt(instant.epochMs) * 1_000_000n + BigInt(fraction.slice(0, 9).padEnd(9, "0"));
}
