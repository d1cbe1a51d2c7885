import { setTimeout as sleep } from "node:timers/promises";
import type { Evidence } from "../../studio/evidence.ts";
import { cellText } from "../../support/text/table.ts";
import { shorten } from "../../support/text/text.ts";
import { lastFailureSql, queryTag } from "../health/monitor.ts";
import { type Health, intervalOf, jobsAreFailing, judge } from "../health/verdict.ts";
import { unlessInterrupted } from "./absence.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface StatusOptions {
  readings?: number;
  everySeconds?: number;
}

export interface FailedJob {
  job_id: string;
  at: string;
  message: string;
}

export interface StatusResult extends Health {
  pipe_status: string;
  properties?: Record<string, string>;
  readings: { offset_lag?: number; time_lag_ms?: number }[];
  /** The last job that failed since yesterday began. */
  last_error?: FailedJob;
  evidence: Evidence;
  warnings: string[];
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
  const failed = await lastFailedJob(client);
  const spanMs = (readings.length - 1) * everySeconds * 1000;
  const watch = { spanMs, failedMsAgo: failed && Date.now() - Date.parse(failed.at) };
  const health = judge(readings, watch);
  const isHasty =
    health.next &&
    last.status === "RUNNING" &&
    health.verdict !== "unknown" &&
    !(health.verdict === "stalled" && jobsAreFailing(last, watch)) &&
    spanMs < intervalOf(last) * 1000;
  const warnings = [
    isHasty &&
      `The readings span less than one batch, and nothing is loaded between batches. To be sure: --readings 5 --every-seconds ${intervalOf(last)}`,
    failed &&
      !health.next &&
      `A job of this pipe failed at ${failed.at}, and Studio may skip a batch that keeps failing: see last_error`,
  ];
  return {
    ...health,
    pipe_status: last.status,
    properties: last.properties,
    readings: readings.map(({ offsetLag, timeLagMs }) => ({ offset_lag: offsetLag, time_lag_ms: timeLagMs })),
    last_error: failed,
    evidence: client.evidence,
    warnings: warnings.filter((warning) => typeof warning === "string"),
  };
}

/** By the API alone, since an error may quote the statement, password and all. Not every user may read the history. */
async function lastFailedJob(client: PipeClient): Promise<FailedJob | undefined> {
  const { name, workspace, schema } = client;
  if (!workspace) return undefined;
  const found = await client.look(lastFailureSql(queryTag(name, workspace, schema))).catch(unlessInterrupted);
  const [id, startedMs, message] = found?.rows[0] ?? [];
  const started = new Date(Number(startedMs));
  if (message === undefined || Number.isNaN(+started)) return undefined;
  return { job_id: cellText(id), at: started.toISOString(), message: shorten(cellText(message), 1000) };
}
