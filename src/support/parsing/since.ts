import { badInput } from "../failure.ts";
import { DAY_MS, dayNamed, parseInstant, STUDIO_OFFSET_MINUTES } from "./instant.ts";

const UNIT_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: DAY_MS };

/** Reads `--since`: a length such as `6h`, `today`, `yesterday`, or a date or time, in UTC+8 unless it has a zone. */
export function parseSince(text: string, now = Date.now()): number {
  const given = text.trim().toLowerCase();
  const [, count, unit = ""] = /^(\d+) ?(m|h|d)(?:in|inutes?|ours?|ays?)?$/.exec(given) ?? [];
  const start = dayNamed(given, now) ?? given;
  const since = count
    ? now - Number(count) * (UNIT_MS[unit] ?? 0)
    : parseInstant(start.toUpperCase(), STUDIO_OFFSET_MINUTES)?.epochMs;
  if (since === undefined)
    throw badInput(`--since ${text} is not a time`, "Write it like 6h, 7d, yesterday, 2026-03-01 or 2026-03-01T08:00.");
  if (since >= now) throw badInput(`--since ${text} is not in the past`);
  return Math.max(since, 1);
}
