// For runs of any task in the workspace: which date each was for, whether that is still open, and how to repair it.
import type { RunSummary } from "../../routes/route.ts";
import { asFailure, type Failure } from "../../support/failure.ts";
import type { LoopContext } from "../remote/context.ts";
import { findByName } from "../remote/find-loop.ts";
import { RunHistory } from "../remote/history/run-history.ts";
import { runIdOf } from "../remote/history/run-record.ts";
import { lookUpEach } from "../remote/in-parallel.ts";
import { fillersAmong } from "./coverage.ts";
import { knownRuns, readTaskRuns } from "./known-runs.ts";
import { dateRangeOf, timesOfRun } from "./own-range.ts";
import { RERUN } from "./subject.ts";

export interface JudgedRun {
  run: RunSummary;
  name: string;
  date?: string;
  /** The later run that has filled its date. */
  filledBy?: string;
  allowsRerun: boolean;
  /** The arguments of the command that repairs it. */
  repair?: string[];
  /** Why its task could not be read. One such task must not hide the others. */
  fault?: Failure;
}

export async function judgeRuns(context: LoopContext, runs: RunSummary[]): Promise<JudgedRun[]> {
  const taskIds = [...new Set(runs.map(({ taskId = "" }) => taskId))];
  const judged = await lookUpEach(taskIds, (id) => {
    const own = runs.filter(({ taskId = "" }) => taskId === id);
    return judgeTask(context, id, own).catch((error): JudgedRun[] => {
      context.signal.throwIfAborted();
      return own.map((run) => ({
        run,
        name: run.taskName ?? `task ${id}`,
        allowsRerun: false,
        fault: asFailure(error),
      }));
    });
  });
  return judged.flat().sort((one, other) => runs.indexOf(one.run) - runs.indexOf(other.run));
}

async function judgeTask(context: LoopContext, taskId: string, runs: RunSummary[]): Promise<JudgedRun[]> {
  const [task, { rerunProperty }] = await Promise.all([
    readTaskRuns(context, taskId),
    context.route.savedSchedule(taskId),
  ]);
  const name = [...runs, ...task.runs].find(({ taskName }) => taskName)?.taskName ?? `task ${taskId}`;
  const named = await findByName(context, name);
  const loop = (named.taskId ?? taskId) === taskId ? named.spec?.loop : undefined;
  const range = dateRangeOf(loop);
  const known = knownRuns(context, { name, loop, cron: task.live?.cron }, task);
  const { timetable } = known;
  const fillerOf = fillersAmong(timetable.slotOf, known.runs);
  const history = new RunHistory(context, name);

  return runs.map((run) => {
    const { id, kind, plannedAt, state } = run;
    const times = kind === "temporary" || plannedAt === undefined ? [] : timesOfRun(range, plannedAt);
    const lastRepair = history.lastRepairOf(id);
    const repairedBy = lastRepair?.status === "succeeded" ? runIdOf(lastRepair) : undefined;
    const date = [...new Set([times[0], times.at(-1)])]
      .flatMap((time) => (time ? timetable.labelOf(time) : []))
      .join("..");
    const allowsRerun = rerunProperty === RERUN.always || (rerunProperty === RERUN.afterFailure && state === "failed");
    const backfill = ["loop", "backfill", name, date, ...(timetable.kind === "planned_time" ? ["--planned"] : [])];
    // Our own repair runs only the rounds that failed, with the spec as it is now.
    const isRepairable = loop?.mode === "script" && loop.kind === "for-each" && state === "failed";
    const inStudio = allowsRerun ? ["loop", "rerun", id] : backfill;
    return {
      run,
      name,
      date: date || undefined,
      filledBy: repairedBy ?? fillerOf(id),
      allowsRerun,
      repair: isRepairable ? ["loop", "run", name, id, "--failed"] : date && task.live ? inStudio : undefined,
    };
  });
}
