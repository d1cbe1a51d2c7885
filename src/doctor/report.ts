import { isRecord, tryParseJson } from "../support/parsing/json.ts";
import { redact } from "../support/secrets/redact.ts";
import type { LiveResult } from "./live.ts";

export function isReport(text: string): boolean {
  const value = tryParseJson(text);
  return text === "" || (isRecord(value) && "objects_left_behind" in value);
}

/**
 * The result for a bug report. It is built from the fields that hold only our own words and test data. Studio's
 * messages are left out, because no filter could know every name that they may hold.
 */
export function reportText({ summary, assumptions, left_behind }: LiveResult, about: Record<string, unknown>): string {
  const report = {
    version: 1,
    ...about,
    summary,
    objects_left_behind: left_behind.length,
    assumptions: assumptions.map(({ id, status, seen }) => ({ id, status, seen })),
  };
  return `${redact(JSON.stringify(report, null, 2))}\n`;
}
