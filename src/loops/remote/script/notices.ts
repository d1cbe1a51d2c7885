import type { Route } from "../../../routes/route.ts";
import type { Hint } from "../../../support/hint.ts";
import type { ScriptLog } from "../../script/log.ts";
import { republishNotice } from "../../script/published.ts";
import type { Loop } from "../../spec/model.ts";

interface LookedAt {
  name: string;
  taskId?: string;
  loop?: Loop;
  /** The latest run, and its log. */
  runId?: string;
  log?: ScriptLog;
}

/** What `status` warns of for a script: faults that publishing it again would fix, and a run on the wrong weekday. */
export async function scriptNotices(route: Route, { name, taskId, loop, runId, log }: LookedAt): Promise<Hint[]> {
  const task = taskId ? await route.readTask(taskId).catch(() => undefined) : undefined;
  const notices = task ? republishNotice(name, task.code, loop) : [];
  const run = runId && log?.unscheduledWeekday ? await route.readRun(runId).catch(() => undefined) : undefined;
  if (run?.kind !== "scheduled") return notices;
  const day = `Run ${runId} was planned for a ${log?.unscheduledWeekday}, which its schedule does not name`;
  return [...notices, `${day}. This Studio may not count Monday as day 1. Check the task's next run time in Studio`];
}
