import * as z from "zod/mini";
import type { Job } from "../lakehouse/jobs.ts";
import type { World } from "../world.ts";
import { WORKSPACE_NAMES } from "./account.ts";
import { type Endpoints, endpoint } from "./endpoint.ts";

const LONGEST_HOLD_SECONDS = 60;
const NO_SUCH_JOB = respStatus("CZLH-60005", "job not found");

const jobId = z.object({ id: z.string().check(z.minLength(1)), workspace: z.string() });
const jobDesc = z.object({
  jobId,
  virtualCluster: z.string(),
  hybridPollingTimeout: z.optional(z.number()),
  jobTimeoutMs: z.optional(z.int().check(z.positive())),
  sqlJob: z.object({
    query: z.array(z.string()),
    defaultNamespace: z.array(z.string()),
    sqlConfig: z.optional(z.object({ hint: z.optional(z.record(z.string(), z.string())) })),
  }),
});

/** SQL jobs. Their replies have no envelope. */
export function jobEndpoints({ jobs }: World): Endpoints {
  return {
    "/lh/submitJob": endpoint({ jobDesc }, async ({ jobDesc }) => {
      const { jobId, sqlJob, hybridPollingTimeout = 0, jobTimeoutMs: timeoutMs } = jobDesc;
      if (!WORKSPACE_NAMES.includes(jobId.workspace))
        return { status: { state: "FAILED", errorCode: "CZLH-42000", errorMessage: "workspace not found" } };
      const [sql, schema] = [sqlJob.query.join("\n;\n"), sqlJob.defaultNamespace[1]];
      if (!(await jobs.submit(jobId.id, { sql, schema, hints: sqlJob.sqlConfig?.hint, timeoutMs })))
        return { status: { state: "FAILED", errorCode: "CZLH-60007", errorMessage: "job already exists" } };
      return replyOf(await jobs.get(jobId.id, Math.min(hybridPollingTimeout, LONGEST_HOLD_SECONDS) * 1000));
    }),
    "/lh/getJob": endpoint({ getResultRequest: z.object({ jobId }) }, async ({ getResultRequest }) =>
      replyOf(await jobs.get(getResultRequest.jobId.id)),
    ),
    "/lh/cancelJob": endpoint({ job_id: jobId }, async ({ job_id }) =>
      (await jobs.cancel(job_id.id)) ? respStatus("", "") : NO_SUCH_JOB,
    ),
  };
}

function replyOf(job: Job | undefined): object {
  if (!job) return NO_SUCH_JOB;
  const { state, errorCode = "", errorMessage = "", resultSet } = job;
  return { status: { state, errorCode, errorMessage }, resultSet };
}

function respStatus(errorCode: string, errorMsg: string): object {
  return { respStatus: { errorCode, errorMsg } };
}
