import type { Route, RouteName, RunSummary } from "../../../routes/route.ts";
import { tally } from "../../engine/summary.ts";
import { readScriptLog } from "../../script/log.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf, type RunRecord, runIdOf } from "../history/run-record.ts";
import { type RunListing, studioTime } from "../results.ts";
import { failureIn, roundsOf } from "../script/rounds.ts";
import { requireTaskId } from "../tasks.ts";

export interface LoopRuns {
  name: string;
  via: RouteName;
  task_id?: string;
  runs: RunListing[];
}

/** Newest first: a driven loop's from this computer, and any other's from Studio, scheduled ones included. */
export async function listRuns(context: LoopContext, named: NamedLoop, limit: number): Promise<LoopRuns> {
  const { name } = named;
  const records = new RunHistory(context, name).list();
  const withMend = (run: RunListing): RunListing => {
    const mend = records.find(({ mends }) => mends === run.run_id);
    return { ...run, mended_by: mend && runIdOf(mend) };
  };
  if (named.mode === "driven")
    return { name, via: context.route.via, runs: records.slice(0, limit).map(listingOf).map(withMend) };

  const taskId = await requireTaskId(context.route, named);
  const runs: RunListing[] = [];
  for (const run of await context.route.listRuns(taskId, { limit }))
    runs.push(withMend(await withCause(context.route, named, studioListing(run, records))));
  return { name, via: "api", task_id: taskId, runs };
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

/** Of a script's failed run that this computer did not see end, only the log has the rounds and the cause. */
export async function withCause(
  route: Route,
  { mode, spec }: Pick<NamedLoop, "mode" | "spec">,
  run: RunListing,
): Promise<RunListing> {
  if (mode === "native" || run.status !== "failed" || run.summary) return run;
  const log = readScriptLog(await route.readLog(run.run_id).catch(() => ""));
  const isDoWhile = spec?.loop.kind === "do-while";
  const error = failureIn(log, isDoWhile)?.message;
  return log && error ? { ...run, summary: tally(roundsOf(log, isDoWhile)).summary, error } : run;
}
