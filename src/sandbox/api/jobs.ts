import * as z from "zod/mini";
import type { SandboxJob } from "../lakehouse/jobs.ts";
import type { World } from "../world.ts";
import { WORKSPACE_NAMES } from "./account.ts";
import { checked, type Endpoints, endpoint } from "./endpoint.ts";

const LONGEST_HOLD_SECONDS = 60;
/** The vendor's TypeScript client reads this code in either place, and its Python connector only in `status`. */
const NO_SUCH_JOB = { ...failed("CZLH-60005", "job not found"), ...respStatus("CZLH-60005", "job not found") };

const jobId = z.object({ id: z.string().check(z.minLength(1)), workspace: z.string() });
const jobDesc = z.object({
  jobId,
  virtualCluster: z.string(),
  hybridPollingTimeout: z.optional(z.number()),
  jobTimeoutMs: z.optional(z.int().check(z.nonnegative())),
  sqlJob: z.object({
    query: z.array(z.string()),
    defaultNamespace: z.array(z.string()),
    sqlConfig: z.optional(z.object({ hint: z.optional(z.record(z.string(), z.string())) })),
  }),
});

/** The vendor's TypeScript client uses the first spelling, and its Python connector the second. */
const jobRequest = {
  getResultRequest: z.optional(z.object({ jobId })),
  get_result_request: z.optional(z.object({ job_id: jobId })),
};

/** SQL jobs. Their replies have no envelope. */
export function jobEndpoints({ jobs }: World): Endpoints {
  return {
    "/lh/submitJob": endpoint({ jobDesc }, async ({ jobDesc }) => {
      const { jobId, sqlJob, hybridPollingTimeout = 0, jobTimeoutMs: timeoutMs } = jobDesc;
      const [workspace = jobId.workspace, schema] = sqlJob.defaultNamespace;
      if (![jobId.workspace, workspace].every((name) => WORKSPACE_NAMES.includes(name)))
        return failed("CZLH-42000", "workspace not found");
      const sql = sqlJob.query.join("\n;\n");
      if (!(await jobs.submit(jobId.id, { sql, schema, hints: sqlJob.sqlConfig?.hint, timeoutMs })))
        return failed("CZLH-60007", "job already exists");
      return replyOf(await jobs.get(jobId.id, Math.min(hybridPollingTimeout, LONGEST_HOLD_SECONDS) * 1000));
    }),
    "/lh/getJob": endpoint(jobRequest, async ({ getResultRequest, get_result_request }) =>
      replyOf(await jobs.get(checked(jobId, getResultRequest?.jobId ?? get_result_request?.job_id).id)),
    ),
    "/lh/cancelJob": endpoint({ job_id: jobId }, async ({ job_id }) =>
      (await jobs.cancel(job_id.id)) ? respStatus("", "") : NO_SUCH_JOB,
    ),
  };
}

function replyOf(job: SandboxJob | undefined): object {
  if (!job) return NO_SUCH_JOB;
  const { state, errorCode = "", errorMessage = "", resultSet } = job;
  // The Python connector needs `resultSet` in every successful reply.
  return { status: { state, errorCode, errorMessage }, resultSet: resultSet ?? (state === "SUCCEED" ? {} : undefined) };
}

function failed(errorCode: string, errorMessage: string): object {
  return { status: { state: "FAILED", errorCode, errorMessage } };
}

function respStatus(errorCode: string, errorMsg: string): object {
  return { respStatus: { errorCode, errorMsg } };
}
