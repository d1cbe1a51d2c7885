import * as z from "zod/mini";
import { idText } from "../../support/parsing/schema.ts";
import { readCron } from "../tasks/cron.ts";
import { liveContent } from "../tasks/life-cycle.ts";
import { startBackfill, startRerun } from "../tasks/start-run.ts";
import type { World } from "../world.ts";
import { ADMIN, type Endpoints, endpoint, envelope, numeric, pageOf, paging } from "./endpoint.ts";
import { describeRun, listedRuns } from "./runs.ts";

const MOST_RANGES = 4;
const PARALLEL = 1;

const ranges = z.array(z.object({ bizStartDate: numeric, bizEndDate: numeric })).check(z.minLength(1));

/** Backfill jobs and reruns. As in Studio, the dates are planned times, and no call stops a job. */
export function backfillEndpoints(world: World): Endpoints {
  return {
    [`${ADMIN}/complementTask/createComplementJob`]: endpoint(
      {
        scheduleTaskId: idText,
        projectId: idText,
        userId: idText,
        createBy: z.string().check(z.minLength(1)),
        sqlVcCode: z.string(),
        nextType: numeric,
        complementType: numeric,
        isConcurrence: numeric,
        concurrenceNumber: numeric,
        selfDep: z.optional(numeric),
        dateList: ranges,
        complementBizDateBeanList: ranges,
      },
      async ({ scheduleTaskId, dateList, isConcurrence, concurrenceNumber, selfDep }) => {
        const task = world.store.task(scheduleTaskId);
        const live = liveContent(task);
        const line = live?.schedule?.cronExpress;
        if (!live || !line) throw new Error(`The task ${task.name} has no published schedule`);
        const isInOrder = selfDep === 1 || Number(live.schedule?.selfDependsJob) === 1;
        const concurrency = isConcurrence === PARALLEL && !isInOrder ? Math.max(1, concurrenceNumber) : 1;
        return envelope(
          await startBackfill(world, task, live, plannedTimes(line, dateList), { concurrency, isInOrder }),
        );
      },
    ),
    [`${ADMIN}/complementTask/pageList`]: endpoint(
      { complementTaskId: numeric, pageIndex: paging.pageIndex, pageSize: paging.pageSize },
      ({ complementTaskId, pageIndex, pageSize }) => {
        const found = listedRuns(world).filter(({ backfillId }) => backfillId === complementTaskId);
        const page = pageOf(found, pageIndex, pageSize).map((run) => describeRun(world, run));
        return envelope(page, { count: found.length });
      },
    ),
    [`${ADMIN}/taskInst/reRunTaskInstance`]: endpoint(
      { taskInstanceId: idText, nextType: numeric, updateBy: idText },
      async ({ taskInstanceId }) => {
        await startRerun(world, world.runs.get(taskInstanceId));
        return envelope(true);
      },
    ),
  };
}

function plannedTimes(line: string, given: z.output<typeof ranges>): number[] {
  if (given.length > MOST_RANGES) throw new Error(`A backfill takes at most ${MOST_RANGES} ranges`);
  const sorted = given.toSorted((one, other) => one.bizStartDate - other.bizStartDate);
  if (sorted.some(({ bizStartDate }, at) => bizStartDate <= (sorted[at - 1]?.bizEndDate ?? -1)))
    throw new Error("The ranges of a backfill must not overlap");
  const cron = readCron(line);
  const times: number[] = [];
  for (const { bizStartDate, bizEndDate } of sorted) {
    for (let time = cron.nextRun(new Date(bizStartDate - 1)); time && +time <= bizEndDate; time = cron.nextRun(time))
      times.push(+time);
  }
  if (times.length === 0) throw new Error("The schedule has no run in these ranges");
  return times;
}
