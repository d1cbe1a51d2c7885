import type { Route, RouteName, RunSummary } from "../../../routes/route.ts";
import { fillersOf } from "../../backfill/known-runs.ts";
import { tally } from "../../engine/summary.ts";
import { readScriptLog } from "../../script/log.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf, type RunRecord, runIdOf } from "../history/run-record.ts";
import { lookUpEach } from "../in-parallel.ts";
import { type RunListing, studioTime } from "../results.ts";
import { failureIn, roundsOf } from "../script/rounds.ts";
import { requireTaskId } from "../tasks.ts";

export interface LoopRuns {
  name: string;
  via: RouteName;
  task_id?: string;
  runs: RunListing[];
}

/** Newest first: Studio's runs, scheduled ones included, and those whose SQL this computer sent. */
export async function listRuns(context: LoopContext, named: NamedLoop, limit: number): Promise<LoopRuns> {
  const { route } = context;
  const { name } = named;
  const records = new RunHistory(context, name).list();
  const taskId = await taskIdOf(route, named, records);
  const inStudio = taskId ? await route.listRuns(taskId, { limit }) : undefined;
  const listed = mergedRuns(inStudio, records).slice(0, limit);
  const loop = named.spec?.loop;
  const cron =
    taskId && listed.some(({ status }) => status === "failed")
      ? (await route.liveSchedule(taskId).catch(() => undefined))?.cron
      : undefined;
  const fillerOf =
    loop || cron ? fillersOf(context, { name, loop, cron: cron ?? loop?.schedule }, inStudio ?? []) : undefined;
  const runs = await lookUpEach(listed, async (run) => {
    const repair = records.find(({ mends }) => mends === run.run_id);
    return { ...(await withCause(route, named, run)), mended_by: repair ? runIdOf(repair) : fillerOf?.(run.run_id) };
  });
  return { name, via: taskId ? "api" : route.via, task_id: taskId, runs };
}

/** A driven loop has no task. A loop that has only been backfilled from here may have none yet. */
export async function taskIdOf(
  route: Route,
  named: Omit<NamedLoop, "isByName">,
  records: RunRecord[],
): Promise<string | undefined> {
  if (named.mode === "driven") return undefined;
  const hasOwnRuns = !named.taskId && records.some(({ mode }) => mode === "driven");
  return hasOwnRuns && (await route.lookUpTask({ name: named.name })).ids?.length === 0
    ? undefined
    : requireTaskId(route, named);
}

/** Both lists are newest first. A script's own record is only a note on a run that Studio lists. */
export function mergedRuns(inStudio: RunSummary[] | undefined, records: RunRecord[]): RunListing[] {
  if (!inStudio) return records.map(listingOf);
  const own = records.filter(({ mode }) => mode === "driven");
  const merged = inStudio.flatMap((run) => {
    const later = own.splice(0, own.findLastIndex((record) => isLaterThan(record, run)) + 1);
    return [...later.map(listingOf), studioListing(run, records)];
  });
  return [...merged, ...own.map(listingOf)];
}

/** A long backfill from here stays the latest run while the nights go by. */
export function isLaterThan(record: RunRecord, { startedAt, plannedAt = 0 }: RunSummary): boolean {
  return listingOf(record).status === "running" || (record.endedAt ?? record.startedAt) >= (startedAt ?? plannedAt);
}

/** Studio knows how a run stands. Our own record of it knows the time that its parameters were for, and its rounds. */
export function studioListing(run: RunSummary, records: RunRecord[]): RunListing {
  const record = records.find(({ studioRunId }) => studioRunId === run.id);
  const own = record && listingOf(record);
  return {
    ...own,
    run_id: run.id,
    status: run.isWaiting ? "waiting" : (run.state ?? "unknown"),
    kind: run.kind,
    planned_time: own?.planned_time ?? studioTime(run.plannedAt),
    started_at: studioTime(run.startedAt),
    ended_at: studioTime(run.endedAt),
    error: own?.error ?? run.error,
  };
}

/** If this computer did not see a script's run fail, only its log has the rounds and the cause. */
export async function withCause(
  route: Route,
  { mode, spec }: Pick<NamedLoop, "mode" | "spec">,
  run: RunListing,
): Promise<RunListing> {
  // Studio's ids are numbers. Any other run was sent from here, and has no log.
  if (mode === "native" || !/^\d+$/.test(run.run_id) || run.status !== "failed" || run.summary) return run;
  const log = readScriptLog(await route.readLog(run.run_id).catch(() => ""));
  const isDoWhile = spec?.loop.kind === "do-while";
  const error = failureIn(log, isDoWhile)?.message;
  return log && error ? { ...run, summary: tally(roundsOf(log, isDoWhile)).summary, error } : run;
}
