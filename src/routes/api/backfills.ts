// Backfill jobs and reruns. Only the API has them, since the agent's word could not be checked before the harm is done.
import { lookAwhile } from "../../studio/pause.ts";
import {
  type BackfillJob,
  createBackfill,
  listBackfillRuns,
  MOST_BACKFILL_RUNS,
  requireUserName,
} from "../../studio/tasks/backfills.ts";
import { listAttempts, listRuns, readRun, rerunRun } from "../../studio/tasks/runs.ts";
import { readDraftSchedule } from "../../studio/tasks/schedules.ts";
import { getTaskDetail } from "../../studio/tasks/tasks.ts";
import { badInput } from "../../support/failure.ts";
import type { StudioLink } from "../link.ts";
import type { Backfills, RouteName } from "../route.ts";
import { lostAnswer, writeOnce } from "./read-back.ts";
import { untilEnd } from "./runs.ts";

/** `approve` resolves once the change that it describes may go. */
export function backfills(
  link: StudioLink,
  via: RouteName | undefined,
  approve: (summary: string) => Promise<void>,
): Backfills {
  const { api } = link;
  const change = (summary: string): Promise<void> => {
    if (via !== "agent") return approve(summary);
    throw badInput("Only Studio's API can start a backfill job or a rerun", "Leave out --via agent.");
  };
  return {
    async startBackfill(job) {
      requireUserName(api);
      await change(`start the backfill job ${job.name}`);
      return startBackfill(link, job);
    },
    backfillRuns: (taskId, jobId) => listBackfillRuns(api, taskId, jobId),
    async rerun(runId) {
      await change(`rerun run ${runId}`);
      return rerun(link, runId);
    },
    waitForRun: (runId, waitMs) => untilEnd(link, runId, waitMs),
    savedSchedule: async (taskId) => readDraftSchedule(api, taskId, await getTaskDetail(api, taskId)),
  };
}

/** After a lost answer, ours is the one new job that has a run in our ranges. */
async function startBackfill({ api, signal }: StudioLink, job: BackfillJob): Promise<string> {
  const jobIds = async (): Promise<Set<string | undefined>> => {
    const runs = await listRuns(api, job.taskId, { kind: "backfill", limit: MOST_BACKFILL_RUNS });
    const asked = runs.filter(({ plannedAt = 0 }) =>
      job.ranges.some(({ from, to }) => from <= plannedAt && plannedAt <= to),
    );
    return new Set(asked.map(({ backfillId }) => backfillId));
  };
  const earlier = await jobIds();
  const findNew = async (): Promise<string | undefined> => {
    const added = [...(await jobIds())].filter((id) => !earlier.has(id));
    return added.length === 1 ? added[0] : undefined;
  };
  return writeOnce(`start the backfill job ${job.name}`, signal, () => createBackfill(api, job), findNew);
}

/** The run keeps its id, so until the new attempt shows, its status is still the old attempt's. */
async function rerun({ api, signal }: StudioLink, runId: string): Promise<void> {
  const [before, attempts] = await Promise.all([readRun(api, runId), listAttempts(api, runId)]);
  const hasBegun = async (): Promise<boolean> => {
    const [run, now] = await Promise.all([readRun(api, runId), listAttempts(api, runId)]);
    return run?.state === "running" || (now.length > attempts.length && run?.endedAt !== before?.endedAt);
  };
  const what = `rerun run ${runId}`;
  await writeOnce(what, signal, () => rerunRun(api, runId).then(() => true), hasBegun);
  for (let looks = 0; looks < 10; looks++) if (await lookAwhile(hasBegun, signal)) return;
  throw lostAnswer(what, "Studio accepted it, and shows no new attempt");
}
