// How far a run that has not ended has come, and when it may end.
import type { RunSummary } from "../../../routes/route.ts";
import type { Hint } from "../../../support/failure.ts";
import { studioInstant } from "../../../support/parsing/instant.ts";
import { progressOf } from "../history/local-dates.ts";
import type { RunHistory } from "../history/run-history.ts";
import { listingOf, type RunRecord } from "../history/run-record.ts";

export interface RunProgress {
  unit: "dates" | "rounds";
  done: number;
  failed: number;
  /** A do-while has none. */
  total?: number;
  /** From the pace so far. Absent until something has ended. */
  seconds_left?: number;
  estimated_end?: string;
}

/** `paced` is how many ended since `sinceMs`. A resumed run had done the others before. */
function withEstimate(progress: RunProgress, sinceMs: number, paced = progress.done): RunProgress {
  const { done, total } = progress;
  if (total === undefined || paced <= 0) return progress;
  const leftMs = ((Date.now() - sinceMs) / paced) * (total - done);
  return { ...progress, seconds_left: Math.ceil(leftMs / 1000), estimated_end: studioInstant(Date.now() + leftMs) };
}

export function localProgress(history: RunHistory, record: RunRecord): RunProgress {
  const { sinceMs, paced, ...progress } = progressOf(history, record);
  return listingOf(record).status === "running" ? withEstimate(progress, sinceMs, paced) : progress;
}

export function resumeHint(name: string, runId: string): Hint {
  return { text: "To resume the run:", command: ["loop", "run", name, runId, "--resume"] };
}

export function describeProgress({ done, total, failed, unit }: RunProgress): string {
  return `${done}${total === undefined ? "" : ` of ${total}`} ${unit} have ended${failed > 0 ? `, and ${failed} failed` : ""}`;
}

/** Of the task's backfill jobs that have not ended. */
export function backfillProgress(runs: RunSummary[]): RunProgress | undefined {
  const busy = new Set(
    runs.flatMap(({ kind, state, backfillId }) => (kind === "backfill" && state === "running" ? [backfillId] : [])),
  );
  const own = runs.filter(({ backfillId }) => backfillId !== undefined && busy.has(backfillId));
  if (own.length === 0) return undefined;
  const ended = own.filter(({ state }) => state === "succeeded" || state === "failed");
  const failed = ended.filter(({ state }) => state === "failed").length;
  const sinceMs = own.reduce((time, { startedAt }) => Math.min(time, startedAt || time), Date.now());
  return withEstimate({ unit: "dates", done: ended.length, failed, total: own.length }, sinceMs);
}
