import * as z from "zod/mini";
import { idText } from "../../support/parsing/schema.ts";
import type { StoredRun } from "../task-store.ts";
import { RUN_STATUS, statusOf } from "../tasks/runs.ts";
import { startTemporaryRun } from "../tasks/start-run.ts";
import type { World } from "../world.ts";
import { ADMIN, type Endpoints, endpoint, envelope, numeric, pageOf, paging } from "./endpoint.ts";
import { TASK_TYPES } from "./tasks.ts";

const RUN_TYPE = { scheduled: 1, temporary: 3, backfill: 4 };
const LOG_ACTION = { forward: 1, back: 2, tail: 3 };
/** An attempt's id is its run's, followed by its number in this many digits. */
const ATTEMPT_BASE = 1000;

const listing = { projectId: idText, pageIndex: paging.pageIndex, pageSize: paging.pageSize };
const optionalNumber = z.optional(numeric);

/** Temporary runs, and every run's status, attempts and log. */
export function runEndpoints(world: World): Endpoints {
  const { store, runs } = world;
  const describe = (run: StoredRun): object => describeRun(world, run);

  return {
    [`${ADMIN}/adhoc/execute`]: endpoint(
      {
        dataFileId: idText,
        dataFileContent: z.string().check(z.minLength(1)),
        updateBy: idText,
        instanceName: z.string(),
        adhocVcCode: z.string(),
        adhocSchemaName: z.string(),
        params: z.nullish(z.record(z.string(), z.string())),
      },
      async ({ dataFileId, dataFileContent: code, params, adhocSchemaName: schema }) => {
        const task = store.task(dataFileId);
        if (task.spec) throw new Error("This call does not run a composite task");
        const scheduleInstanceId = await startTemporaryRun(world, task, { code, params: params ?? {}, schema });
        return envelope({ scheduleInstanceId });
      },
    ),
    [`${ADMIN}/taskInst/getDetail`]: endpoint({ taskInstanceId: idText }, ({ taskInstanceId }) =>
      envelope(describe(runs.get(taskInstanceId))),
    ),
    [`${ADMIN}/taskInst/list`]: endpoint(
      {
        ...listing,
        scheduleTaskId: optionalNumber,
        instanceType: optionalNumber,
        instanceStatusList: z.optional(z.array(numeric)),
        queryStartPlanTime: optionalNumber,
        queryEndPlanTime: optionalNumber,
        orderBy: z.optional(z.string()),
      },
      (body) => {
        const { instanceType, instanceStatusList, queryStartPlanTime = 0, queryEndPlanTime = Infinity } = body;
        const found = listedRuns(world, body.scheduleTaskId)
          .filter((run) => typeOf(run) === (instanceType ?? typeOf(run)))
          .filter((run) => !instanceStatusList?.length || instanceStatusList.includes(statusOf(run)))
          .filter((run) => plannedTimeOf(run) >= queryStartPlanTime && plannedTimeOf(run) <= queryEndPlanTime);
        if (body.orderBy !== "desc") found.reverse();
        return envelope(pageOf(found, body.pageIndex, body.pageSize).map(describe), { count: found.length });
      },
    ),
    [`${ADMIN}/taskInst/execute/logs`]: endpoint({ ...listing, taskInstanceId: idText }, (body) => {
      const run = runs.get(body.taskInstanceId);
      const attempts = attemptsOf(run).map((startTime, at, all) => ({
        executeLogId: run.id * ATTEMPT_BASE + at + 1,
        scheduleInstanceId: run.id,
        scheduleTaskId: run.taskId,
        startTime,
        endTime: all[at + 1] ?? run.endedAt ?? null,
        finishResult: all[at + 1] ? RUN_STATUS.failed : statusOf(run),
      }));
      return envelope(pageOf(attempts, body.pageIndex, body.pageSize), { count: attempts.length });
    }),
    [`${ADMIN}/adhoc/queryTempLogResults`]: endpoint(
      { tempInstanceId: idText, executeLogId: numeric, queryLogActionCode: numeric, offset: optionalNumber },
      ({ tempInstanceId, executeLogId, queryLogActionCode: action, offset }) => {
        const run = runs.get(tempInstanceId);
        const attempt = executeLogId - run.id * ATTEMPT_BASE;
        if (!attemptsOf(run)[attempt - 1]) throw new Error(`The run ${run.id} has no attempt ${executeLogId}`);
        const direction = action === LOG_ACTION.forward ? "forward" : "back";
        return envelope(runs.log(run, attempt).page(direction, action === LOG_ACTION.tail ? undefined : offset));
      },
    ),
    [`${ADMIN}/taskInst/killTaskInstance`]: endpoint(
      { taskInstanceId: idText, workspace: z.string(), tenantId: idText, updateBy: idText },
      async ({ taskInstanceId }) => {
        await runs.stop(taskInstanceId);
        return envelope(true);
      },
    ),
  };
}

export function listedRuns({ runs }: World, taskId?: number): StoredRun[] {
  return runs.list(taskId).filter(({ keptUntil = Infinity }) => keptUntil > Date.now());
}

export function describeRun({ store }: World, run: StoredRun): object {
  const task = store.tasks.get(run.taskId);
  return {
    taskInstanceId: run.id,
    scheduleTaskId: run.taskId,
    complementTaskId: run.backfillId ?? null,
    cycleTaskName: task?.name,
    cycleTaskType: task && TASK_TYPES[task.type].run,
    instanceType: typeOf(run),
    instanceStatus: statusOf(run),
    planTriggerTime: plannedTimeOf(run),
    executeStartTime: run.isWaiting ? null : run.startedAt,
    executeEndTime: run.endedAt ?? null,
    executeLogId: run.id * ATTEMPT_BASE + attemptsOf(run).length,
    showTaskParam: JSON.stringify(run.params ?? {}),
    failMsg: run.error ?? null,
  };
}

function typeOf({ isScheduled, backfillId }: StoredRun): number {
  return backfillId ? RUN_TYPE.backfill : isScheduled ? RUN_TYPE.scheduled : RUN_TYPE.temporary;
}

function plannedTimeOf({ plannedAt, startedAt }: StoredRun): number {
  return plannedAt ?? startedAt;
}

function attemptsOf({ attempts, startedAt }: StoredRun): number[] {
  return attempts ?? [startedAt];
}
