import { runJob } from "../../studio/jobs/job.ts";
import type { StudioLink } from "../link.ts";
import type { RouteWrites, SqlOptions, SqlResult } from "../route.ts";
import { runInOrder } from "../scripts.ts";
import { runTask, stopRun, taskStatus } from "./runs.ts";
import { publishTask, saveTask, unpublishTask } from "./tasks.ts";

/** Studio's REST calls and SQL jobs, with no model in between. */
export function apiRoute(link: StudioLink): RouteWrites {
  return {
    runSql: (script, options = {}) => runSql(link, script, options),
    saveTask: (task, existingId) => saveTask(link, task, existingId),
    publishTask: (task) => publishTask(link, task),
    unpublishTask: (task) => unpublishTask(link, task),
    runTask: (request) => runTask(link, request),
    stopRun: (_task, runId) => stopRun(link, runId),
    taskStatus: (task) => taskStatus(link, task),
  };
}

function runSql({ api, signal, progress }: StudioLink, script: string, options: SqlOptions): Promise<SqlResult> {
  const { resume, beforeSend, finishedJobId } = options;
  return runInOrder(script, options, "api", async (statement, wantsRows) => {
    const job = await runJob(api, statement, {
      signal,
      progress,
      finishedJobId,
      beforeSend: (jobId) => beforeSend?.({ statement: statement.number, jobId }),
      resumeId: resume?.statement === statement.number ? resume.jobId : undefined,
    });
    const table = wantsRows ? await job.rows() : { columns: [], rows: [] };
    return { ...table, jobId: job.id, checks: [{ name: "SQL jobs succeeded", status: "confirmed" }] };
  });
}
