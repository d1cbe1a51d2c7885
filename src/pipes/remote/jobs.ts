import { quoteString } from "../../sql/quote.ts";
import { cellText, rowsAsObjects } from "../../support/text/table.ts";
import { shorten } from "../../support/text/text.ts";
import { lastJobSql, queryTag } from "../health/monitor.ts";
import { unlessInterrupted } from "./absence.ts";
import type { PipeClient } from "./pipe-client.ts";

/** The vendor says that the job history is about 15 minutes late. */
const HISTORY_DELAY_MS = 20 * 60_000;

export interface FailedJob {
  job_id: string;
  at: string;
  message: string;
}

export interface JobNews {
  /** The last job that failed since yesterday began. */
  failed?: FailedJob;
  isFailing: boolean;
}

/** By the API alone, since an error may quote the statement with its password. Not every user may read the history. */
export async function readJobs(client: PipeClient, intervalMs: number): Promise<JobNews> {
  const { name, workspace, schema } = client;
  if (!workspace) return { isFailing: false };
  const tag = queryTag(name, workspace, schema);
  const failed = await lastInHistory(client, tag, "FAILED");
  const isRecent = failed !== undefined && Date.now() - Date.parse(failed.at) <= HISTORY_DELAY_MS + 3 * intervalMs;
  const newest = await newestStatus(client, tag);
  if (newest) return { failed, isFailing: newest === "FAILED" };
  const succeeded = isRecent ? await lastInHistory(client, tag, "SUCCEED") : undefined;
  return { failed, isFailing: isRecent && !(succeeded && succeeded.at > failed.at) };
}

async function lastInHistory(
  client: PipeClient,
  tag: string,
  status: "FAILED" | "SUCCEED",
): Promise<FailedJob | undefined> {
  const found = await client.look(lastJobSql(tag, status)).catch(unlessInterrupted);
  const [id, startedMs, message] = found?.rows[0] ?? [];
  const started = new Date(Number(startedMs));
  if (message === undefined || Number.isNaN(+started)) return undefined;
  return { job_id: cellText(id), at: started.toISOString(), message: shorten(cellText(message), 1000) };
}

/** SHOW JOBS has no delay, but it shows only the caller's own jobs, and no error text. */
async function newestStatus(client: PipeClient, tag: string): Promise<string | undefined> {
  const found = await client.look(`SHOW JOBS WHERE query_tag = ${quoteString(tag)} LIMIT 10`).catch(unlessInterrupted);
  const [newest] = (found ? rowsAsObjects(found) : [])
    .filter(({ status }) => status === "FAILED" || status === "SUCCEED")
    .sort((one, other) => cellText(other.start_time).localeCompare(cellText(one.start_time)));
  return newest && cellText(newest.status);
}
