import { LOG_TAG } from "../../loops/script/log.ts";
import { isRecord } from "../../support/parsing/json.ts";
import type { Result } from "./result.ts";

/** A shorter result saves less than reading the rest from a file would cost. */
const SHORT_ENOUGH = 2000;
const SHOWN = { failedRounds: 2, rows: 3, logLength: 1200 };
const LEFT_OUT = "[left out: it is in the file that this result names]";

type Shortener = (value: unknown, result: Result) => unknown;

const ofList =
  (shorten: (list: unknown[], result: Result) => unknown[]): Shortener =>
  (value, result) =>
    Array.isArray(value) ? shorten(value, result) : value;

/** By field, what a model needs of it to tell the user. */
const SHORTENERS: Record<string, Shortener> = {
  request: () => LEFT_OUT,
  iterations: ofList(tellingRounds),
  rows: ofList((rows) => rows.slice(0, SHOWN.rows)),
  // Statements that succeeded are shortened. Those of a plan or a failure stay whole, for the reader to check.
  statements: ofList((statements, { ok, via }) => (ok && via ? statements.map(firstLine) : statements)),
  // Only a run's log has a start time. It opens with the task's code, and ends with what happened.
  content: (log, { started_at }) => (started_at && typeof log === "string" ? lastLines(log) : log),
};

/** A loop's or a pipe's result without its bulk, for a model in chat. It is the result itself if nothing is left out. */
export function briefResult(result: Result): Result {
  const { length } = JSON.stringify(result);
  if (result.approval_id || (length <= SHORT_ENOUGH && !("request" in result))) return result;
  const fields = Object.entries(result).map(([key, value]) => [
    key,
    value === undefined ? value : (SHORTENERS[key]?.(value, result) ?? value),
  ]);
  const brief = Object.fromEntries(fields) as Result;
  return JSON.stringify(brief).length < length ? brief : result;
}

/** The first round, the first that failed, and any that printed something. */
function tellingRounds(rounds: unknown[]): unknown[] {
  const has = (round: unknown, field: string): boolean =>
    isRecord(round) && Array.isArray(round.steps) && round.steps.some((step) => isRecord(step) && step[field]);
  const failed = rounds.filter((round) => has(round, "error")).slice(0, SHOWN.failedRounds);
  return rounds.filter((round, at) => at === 0 || failed.includes(round) || has(round, "output"));
}

function firstLine(statement: unknown): string {
  return String(statement).replace(/\s*\n[\s\S]*/, " …");
}

function lastLines(log: string): string {
  const from = Math.max(log.search(LOG_TAG), log.length - SHOWN.logLength);
  return from > 0 ? `${LEFT_OUT}\n${log.slice(log.lastIndexOf("\n", from) + 1)}` : log;
}
