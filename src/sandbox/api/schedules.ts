import * as z from "zod/mini";
import { idText } from "../../support/parsing/schema.ts";
import { liveContent, publish, takeOffline } from "../tasks/life-cycle.ts";
import { invalidParameters } from "../tasks/parameters.ts";
import { statusOf } from "../tasks/runs.ts";
import type { World } from "../world.ts";
import { ADMIN, type Endpoints, endpoint, envelope } from "./endpoint.ts";
import { TASK_TYPES } from "./tasks.ts";

const ONLINE = 1;

/** Saved schedules, publishing and taking offline. */
export function scheduleEndpoints(world: World): Endpoints {
  const { store, runs } = world;
  return {
    // The two lists are read under other names than they are saved under.
    [`${ADMIN}/dataFileConfiguration/getFileConfigurationDetail`]: endpoint(
      { projectId: idText, dataFileId: idText },
      ({ dataFileId }) => {
        const { id, schedule } = store.task(dataFileId);
        const { dataFileInputListReqs = [], dataFileOutputListReqs = [], ...fields } = schedule ?? {};
        const lists = { dataFileDependencyDTOS: dataFileInputListReqs, fileOutputTableDTOS: dataFileOutputListReqs };
        return envelope({ ...fields, ...lists, dataFileId: id });
      },
    ),
    [`${ADMIN}/workspaceParams/task/preCheck`]: endpoint({ projectId: idText, fileIds: z.array(idText) }, (body) => {
      const details = body.fileIds
        .map((id) => store.task(id))
        .map((task) => ({ fileId: task.id, fileName: task.name, invalidParams: invalidParameters(task) }));
      return envelope({ pass: details.every(({ invalidParams }) => invalidParams.length === 0), details });
    }),
    [`${ADMIN}/dataFile/submit`]: endpoint(
      { dataFileId: idText, projectId: idText, commitMsg: z.string(), updatedBy: idText },
      async ({ dataFileId }) => {
        if (store.task(dataFileId).spec) throw new Error("This call does not publish a composite task");
        await publish(world, dataFileId);
        return envelope(true);
      },
    ),
    // Studio gives an error, not an empty reply, for a draft, for a composite task, and for a task published without a cron line.
    [`${ADMIN}/scheduleTask/getDetail`]: endpoint({ scheduleTaskId: idText, projectId: idText }, (body) => {
      const task = store.task(body.scheduleTaskId);
      const schedule = liveContent(task)?.schedule;
      if (task.spec || !schedule?.cronExpress) throw new Error("系统异常");
      const latest = runs.list(task.id).find(({ isScheduled }) => isScheduled);
      return envelope({
        scheduleTaskId: task.id,
        dataFileId: task.id,
        dataFileVersion: task.publishCount,
        cycleTaskName: task.name,
        cycleTaskType: TASK_TYPES[task.type].run,
        cronExpression: schedule.cronExpress,
        taskStatus: ONLINE,
        publishTime: task.publishedAt,
        retryCount: schedule.retryCount,
        vcCode: schedule.etlVcCode,
        latestInstanceId: latest?.id ?? null,
        latestInstancePlanTime: latest?.plannedAt ?? null,
        latestInstanceStatus: latest ? statusOf(latest) : null,
      });
    }),
    [`${ADMIN}/scheduleTask/batchDeleteCycleTask`]: endpoint(
      { scheduleTasks: z.array(z.object({ entityId: idText, workspace: z.string() })), updatedBy: idText },
      async ({ scheduleTasks }) => {
        for (const { entityId } of scheduleTasks) await takeOffline(world, entityId);
        return envelope(true);
      },
    ),
  };
}
