import { setTimeout as sleep } from "node:timers/promises";
import type { Evidence } from "../../studio/evidence.ts";
import type { Hint } from "../../support/hint.ts";
import type { RefreshHealth } from "../health/refreshes.ts";
import { type Health, intervalOf, jobsAreFailing, judge, lookLonger } from "../health/verdict.ts";
import { readRefreshes } from "./current-table.ts";
import { type FailedJob, readJobs } from "./jobs.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface StatusOptions {
  readings?: number;
  everySeconds?: number;
}

export interface StatusResult extends Health {
  pipe_status: string;
  properties?: Record<string, string>;
  readings: { offset_lag?: number; time_lag_ms?: number }[];
  /** The last job that failed since yesterday began. */
  last_error?: FailedJob;
  current?: RefreshHealth;
  evidence: Evidence;
  warnings: Hint[];
}

export async function readStatus(
  client: PipeClient,
  options: StatusOptions,
  signal: AbortSignal,
): Promise<StatusResult> {
  const { readings: count = 3, everySeconds = 1 } = options;
  let last = await client.requirePipe();
  const readings = [last];
  while (readings.length < count && last.status === "RUNNING") {
    await sleep(everySeconds * 1000, undefined, { signal });
    last = await client.requirePipe();
    readings.push(last);
  }
  const { failed, isFailing } = await readJobs(client, intervalOf(last) * 1000);
  const current = client.currentTable ? await readRefreshes(client, client.currentTable) : undefined;
  const spanMs = (readings.length - 1) * everySeconds * 1000;
  const watch = { spanMs, isFailing, subject: client.subject };
  const health = judge(readings, watch);
  const isHasty =
    health.next &&
    last.status === "RUNNING" &&
    health.verdict !== "unknown" &&
    !(health.verdict === "stalled" && jobsAreFailing(last, watch)) &&
    spanMs < intervalOf(last) * 1000;
  const warnings = [
    isHasty &&
      lookLonger(
        watch,
        "The readings span less than one batch, and nothing is loaded between batches. To be sure, run:",
        last,
      ),
    failed &&
      !health.next &&
      `A job of this pipe failed at ${failed.at}, and Studio may skip a batch that keeps failing: see last_error`,
    current && current.verdict !== "healthy" && current.verdict !== "failing" && current.explanation,
  ];
  return {
    ...(current?.verdict === "failing" ? withFailingRefresh(health, current) : health),
    pipe_status: last.status,
    properties: last.properties,
    readings: readings.map(({ offsetLag, timeLagMs }) => ({ offset_lag: offsetLag, time_lag_ms: timeLagMs })),
    last_error: failed,
    current,
    evidence: client.evidence,
    warnings: warnings.filter((warning) => warning !== false && warning !== undefined),
  };
}

/** Users read the current table, so a pipe whose changes do not reach it is not healthy. */
function withFailingRefresh(health: Health, { explanation }: RefreshHealth): Health {
  if (health.verdict !== "healthy" && health.verdict !== "idle")
    return { ...health, explanation: `${health.explanation}. ${explanation}` };
  return {
    verdict: "stalled",
    explanation: `The pipe keeps up. ${explanation}`,
    next: "Fix the cause, so that the current table is refreshed again.",
  };
}
