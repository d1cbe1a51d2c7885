import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/instant.ts";

const FRACTION = /(?<=:\d\d)\.(\d+)/;

export type TimeForm = "date" | "local" | "zoned";

/** How text is written, if it is an ISO date or time. */
export function timeFormOf(text: string): TimeForm | undefined {
  if (text.length > 40 || !/^\d{4}-\S+( \S+)?$/.test(text) || !parseInstant(text, 0)) return undefined;
  if (text.length === "yyyy-MM-dd".length) return "date";
  return parseInstant(text) ? "zoned" : "local";
}

/** The instant of an ISO date or time, to the nanosecond. Without a zone it is in UTC+8, as Studio takes it. */
export function nanosOf(text: string): bigint | undefined {
  const instant = parseInstant(text.replace(FRACTION, ""), STUDIO_OFFSET_MINUTES);
  const fraction = FRACTION.exec(text)?.[1] ?? "";
  return instant && BigInt(instant.epochMs) * 1_000_000n + BigInt(fraction.slice(0, 9).padEnd(9, "0"));
}
