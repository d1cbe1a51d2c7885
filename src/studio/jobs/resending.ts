// Sending a write again under its id rests on two assumptions about Studio. They are tested before we rely on them.
import type { StudioApi } from "../api.ts";
import { pause, pollDelay } from "../pause.ts";
import { getJob, type JobKey, type JobReply, mayBeForgotten, newJobId, submitJob } from "./job-calls.ts";
import { hasEnded, readReply } from "./job-state.ts";
import { rowsOf } from "./rows.ts";
import type { SqlSession } from "./script.ts";

/** A suspended cluster needs time to start. */
const PROBE_WAIT_MS = 120_000;

export interface JobIdFindings {
  /** A second submission under one id does not run. */
  takesIdOnce: boolean;
  /** A job that has ended can still be found by its id. */
  remembersJobs: boolean;
}

const findings = new WeakMap<StudioApi, Promise<JobIdFindings>>();

/**
 * Why "no such job" does not make it safe to send this write again. `undefined` if it is safe.
 * It rejects when Studio cannot be asked.
 */
export async function whyNotResend(
  api: StudioApi,
  key: JobKey,
  session: SqlSession,
  options: { signal: AbortSignal; finishedJobId?: string },
): Promise<string | undefined> {
  const { signal, finishedJobId: id } = options;
  if (mayBeForgotten(key.id)) return "Studio does not know the job, but it is old enough to have been forgotten";
  // The older job may have run before a USE WORKSPACE.
  if (id && (await isAbsent(api, { id })) && (!key.workspace || (await isAbsent(api, { ...key, id }))))
    return `Studio does not know the job, but it has also forgotten job ${id}, which did run`;

  const probe = findings.get(api) ?? probeJobIds(api, session, signal);
  findings.set(api, probe);
  probe.catch(() => findings.delete(api));
  const { takesIdOnce, remembersJobs } = await probe;
  if (!remembersJobs) return "Studio does not know the job, but it also forgets jobs that have just ended";
  return takesIdOnce ? undefined : "the job may still arrive, and this Studio runs a repeated job id twice";
}

async function isAbsent(api: StudioApi, key: JobKey): Promise<boolean> {
  return readReply(await getJob(api, key)).state === "absent";
}

/** Sends `select 1`, and then `select 2` under the same id. */
export async function probeJobIds(api: StudioApi, place: SqlSession, signal: AbortSignal): Promise<JobIdFindings> {
  const key = { id: newJobId(), workspace: place.workspace };
  const session = { ...place, hints: {}, lines: [] };
  const select = async (number: number): Promise<JobReply> => {
    let reply = await submitJob(api, key.id, { number: 0, sql: `select ${number}`, isRead: true, session });
    for (const startedAt = Date.now(); !hasEnded(readReply(reply, true).state); reply = await getJob(api, key)) {
      if (readReply(reply).state === "absent") break;
      if (Date.now() - startedAt > PROBE_WAIT_MS) throw new Error("a test query did not end");
      await pause(pollDelay(startedAt, 25, 3000), signal);
    }
    return reply;
  };
  const first = readReply(await select(1), true);
  if (first.state !== "succeeded") throw new Error(`a test query failed (${first.code} ${first.message})`);
  const remembersJobs = !(await isAbsent(api, key));
  const second = await select(2);
  const rows = readReply(second).state === "succeeded" ? (await rowsOf(api, key.id, second, false)).rows : [];
  return { remembersJobs, takesIdOnce: String(rows[0]?.[0]) !== "2" };
}
