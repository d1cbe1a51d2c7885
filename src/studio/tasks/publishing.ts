import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN, optionalId, optionalText, optionalTime, projectOf, unlessMissing, unwrapping } from "./admin.ts";
import { getTaskDetail } from "./tasks.ts";

const EDIT_STATE = { changedSincePublishing: "80", published: "100" };
const OFFLINE = "2";

export interface LiveSchedule {
  cron?: string;
  cluster?: string;
  /** Epoch milliseconds. */
  publishedAt?: number;
  /** The last day on which the schedule is active. */
  activeUntil?: number;
  /** The task was saved again after it was published, so the scheduler runs an older version. */
  isOutdated: boolean;
}

/** `undefined` when the task is not published. */
export async function readLiveSchedule(api: StudioApi, taskId: string): Promise<LiveSchedule | undefined> {
  const fields = z.object({
    publishTime: optionalTime,
    activeEndTime: optionalTime,
    cronExpression: optionalText,
    vcCode: optionalText,
    taskStatus: optionalId,
  });
  const body = { scheduleTaskId: numericId(taskId), projectId: projectOf(api) };
  const reply = unwrapping(["scheduleTaskDetail"], z.nullish(fields));
  const live = await api.read({ path: `${ADMIN}/scheduleTask/getDetail`, body, reply }).catch(unlessMissing);
  if (live?.taskStatus === OFFLINE) return undefined;
  const { fileFlowStatus, deployStatus } = await getTaskDetail(api, taskId);
  const isOutdated = fileFlowStatus === EDIT_STATE.changedSincePublishing;
  // A composite task has no schedule entry even when it is published.
  const isDeployed = deployStatus === "1" && (isOutdated || fileFlowStatus === EDIT_STATE.published);
  return live?.publishTime || live?.cronExpression || isDeployed
    ? {
        cron: live?.cronExpression,
        cluster: live?.vcCode,
        publishedAt: live?.publishTime,
        activeUntil: live?.activeEndTime,
        isOutdated,
      }
    : undefined;
}

/** Studio's own check of a task's parameters, which comes before publishing. */
export async function requirePublishable(api: StudioApi, taskId: string): Promise<void> {
  const invalid = z.object({ paramKey: optionalText, reason: optionalText });
  const { pass, details = [] } = await api.read({
    path: `${ADMIN}/workspaceParams/task/preCheck`,
    body: { projectId: projectOf(api), fileIds: [numericId(taskId)] },
    reply: z.object({
      pass: lenient(z.boolean()),
      details: lenient(z.array(z.object({ invalidParams: lenient(z.array(invalid)) }))),
    }),
  });
  const faults = details.flatMap(({ invalidParams = [] }) => invalidParams);
  if (pass && faults.length === 0) return;
  const causes = faults.map(({ paramKey, reason }) => `${paramKey}: ${reason}`).join("; ") || "it gave no reason";
  throw new Failure("REMOTE_ERROR", "API_ERROR", `Studio's check before publishing failed (${causes})`);
}

export async function submitTask(api: StudioApi, taskId: string): Promise<void> {
  const body = {
    commitMsg: "Published by studio-agent",
    dataFileId: numericId(taskId),
    projectId: projectOf(api),
    updatedBy: api.scope.userId,
  };
  await api.write({ path: `${ADMIN}/dataFile/submit`, body, reply: z.unknown() });
}

/** Erases the task's runs permanently. */
export async function offlineTask(api: StudioApi, taskId: string): Promise<void> {
  const { workspace, userId } = api.scope;
  const body = { scheduleTasks: [{ entityId: numericId(taskId), workspace }], updatedBy: userId };
  await api.write({ path: `${ADMIN}/scheduleTask/batchDeleteCycleTask`, body, reply: z.unknown() });
}
