// Studio's own backfill job, which its API calls a complement task.
import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { idText } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN, optionalId, projectOf, unlessMissing } from "./admin.ts";
import { listRuns, type RunSummary, readRunPages } from "./runs.ts";

/** Studio takes this many ranges in one job. */
export const MOST_BACKFILL_RANGES = 4;
export const MOST_BACKFILL_RUNS = 10_000;

export interface BackfillJob {
  taskId: string;
  name: string;
  /** Planned times in epoch milliseconds, with both ends included. They must not overlap. */
  ranges: { from: number; to: number }[];
  concurrency: number;
  cluster?: string;
}

const IS_CONCURRENT = { yes: 1, no: 2 };

/** The vendor's clients read the id from a bare value or from one of these keys. */
const jobIdSchema = z.pipe(
  z.union([
    idText,
    z.pipe(
      z.object({ complementTaskId: optionalId, complementJobId: optionalId, id: optionalId }),
      z.transform((reply) => reply.complementTaskId ?? reply.complementJobId ?? reply.id),
    ),
  ]),
  z.string(),
);

export function requireUserName({ scope }: StudioApi): string {
  if (scope.username) return scope.username;
  throw new Failure("PROTOCOL_ERROR", "BAD_SETTING", "Studio's backfill needs your user name, and the token has none", {
    hint: "Set CZ_USERNAME to your user name in Studio.",
  });
}

/** Returns the job's id. No known call stops a job. */
export function createBackfill(api: StudioApi, job: BackfillJob): Promise<string> {
  const { userId, workspace, vcluster } = api.scope;
  const dateList = job.ranges.map(({ from, to }) => ({ bizStartDate: from, bizEndDate: to }));
  const isSerial = job.concurrency === 1;
  const body = {
    scheduleTaskId: numericId(job.taskId),
    projectId: projectOf(api),
    workspace,
    userId: numericId(userId),
    createBy: requireUserName(api),
    sqlVcCode: job.cluster ?? vcluster ?? "DEFAULT",
    complementJobName: job.name,
    complementType: 1,
    // The task itself, and nothing downstream.
    includeRoot: 1,
    nextType: 0,
    isConcurrence: isSerial ? IS_CONCURRENT.no : IS_CONCURRENT.yes,
    concurrenceNumber: job.concurrency,
    // Without this, Studio takes the dates in random order.
    selfDep: isSerial ? 1 : 0,
    dateList,
    complementBizDateBeanList: dateList,
  };
  return api.write({ path: `${ADMIN}/complementTask/createComplementJob`, body, reply: jobIdSchema });
}

/** No source names the fields of a job's own list. If they are not a run's, the task's list is searched. */
export async function listBackfillRuns(api: StudioApi, taskId: string, jobId: string): Promise<RunSummary[]> {
  const body = { complementTaskId: numericId(jobId), orderByFields: "plan_trigger_time" };
  const own = await readRunPages(api, "complementTask/pageList", body, MOST_BACKFILL_RUNS).catch(unlessMissing);
  if (own?.every(({ id, status, plannedAt }) => id && status && plannedAt !== undefined)) return own;
  const all = await listRuns(api, taskId, { kind: "backfill", limit: MOST_BACKFILL_RUNS });
  return all.filter(({ backfillId }) => backfillId === jobId);
}
