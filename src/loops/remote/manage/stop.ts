import type { RouteName, RunSummary } from "../../../routes/route.ts";
import { type Check, requireUncontradicted, type Verdict } from "../../../studio/evidence.ts";
import { MOST_BACKFILL_RUNS } from "../../../studio/tasks/backfills.ts";
import { Failure, type Hint } from "../../../support/failure.ts";
import { countOf } from "../../../support/text/text.ts";
import type { LoopContext } from "../context.ts";
import { cancelSent } from "../driven/stop.ts";
import type { NamedLoop } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { runAlone, takeOver } from "../history/run-lock.ts";
import { listingOf } from "../history/run-record.ts";
import { unknownOutcome } from "../run-request.ts";
import { findStudioRun, requireOne } from "../tasks.ts";
import { localProgress, type RunProgress, resumeHint } from "./progress.ts";

export interface Stopped extends Partial<Verdict> {
  name: string;
  via: RouteName;
  /** The ids of the runs that were running. */
  stopped: string[];
  /** How far the run from this computer had come. */
  progress?: RunProgress;
  next?: Hint;
}

/** Ends what a loop has running. Its schedule stays. */
export async function stopLoop(context: LoopContext, named: NamedLoop, runId: string | undefined): Promise<Stopped> {
  const { name } = named;
  context.route.announce({ summary: `stop ${runId ? `run ${runId}` : "the runs"} of the loop ${name}` });
  const sentFromHere = new RunHistory(context, name).list().filter(({ mode }) => mode === "driven");
  const isOwn = named.mode === "driven" || sentFromHere.some(({ id, status }) => (runId ? id === runId : !status));
  const parts = [
    ...(isOwn ? [await stopDriven(context, named, runId)] : []),
    ...(named.mode === "driven" || (isOwn && runId)
      ? []
      : [await stopInStudio(context, named, runId, sentFromHere.length > 0)]),
  ];
  const stopped = parts.flatMap((part) => part.stopped);
  const waiting = parts.reduce((count, part) => count + (part.waiting ?? 0), 0);
  const { progress, next } = parts[0] ?? {};
  const about = { name, via: context.route.via, stopped, progress, next };
  if (waiting > 0) {
    const message = `Studio's backfill of ${name} still has ${countOf(waiting, "date")} to run, and no known call stops a backfill job`;
    throw new Failure("REMOTE_ERROR", "RUN_UNFINISHED", message, {
      hint: "Stop the job in Studio, under Operations Monitoring. Only the runs in `stopped` were stopped.",
      fields: about,
    });
  }
  return stopped.length > 0
    ? { ...about, ...requireUncontradicted(parts.flatMap(({ checks }) => checks)) }
    : { ...about, warnings: [`Nothing of ${name} was running`] };
}

interface Stopping extends Pick<Stopped, "stopped" | "progress" | "next"> {
  checks: Check[];
  /** Runs that a backfill job still has. Only a running run can be stopped. */
  waiting?: number;
}

/** The process is asked to stop. If it was killed, the jobs that it left are cancelled from here. */
async function stopDriven(context: LoopContext, { name }: NamedLoop, runId: string | undefined): Promise<Stopping> {
  const history = new RunHistory(context, name);
  const record = runId
    ? history.driven(runId)
    : (history.list().find((run) => run.mode === "driven" && listingOf(run).status === "running") ??
      history.list().find(({ mode }) => mode === "driven"));
  const isRunning = record && listingOf(record).status === "running";
  if (!record || record.status || (!isRunning && history.journalOf(record).unknownSteps.length === 0))
    return { stopped: [], checks: [] };
  await context.route.prepare();
  return (isRunning ? takeOver : runAlone)<Stopping>(context, name, async () => {
    const journal = history.journalOf(record);
    // It may have ended by itself meanwhile.
    if (journal.ending) return { stopped: [], checks: [] };
    const unsettled = await cancelSent(context, name, journal);
    if (unsettled.length > 0)
      throw unknownOutcome(
        unsettled,
        `No more rounds of run ${record.id} will start, but these may still be running. Look in Studio.`,
      );
    return {
      stopped: [record.id],
      checks: [{ name: `nothing of run ${record.id} is running`, status: "confirmed" }],
      progress: localProgress(history, { ...record, process: undefined }),
      next: resumeHint(name, record.id),
    };
  });
}

async function stopInStudio(
  context: LoopContext,
  { name, taskId, spec }: NamedLoop,
  runId: string | undefined,
  mayHaveNoTask: boolean,
): Promise<Stopping> {
  const { route } = context;
  const folder = spec?.loop.place.folder;
  const found = await route.lookUpTask({ name, folder }, taskId);
  if (mayHaveNoTask && found.ids?.length === 0) return { stopped: [], checks: [] };
  const task = { name, folder, id: requireOne(name, found) };
  const stop = async (ids: string[]): Promise<Stopping> => {
    const checks: Check[] = [];
    for (const id of ids) checks.push(...(await route.stopRun(task, id)).checks);
    return { stopped: ids, checks };
  };
  if (!task.id) {
    const latest = runId ? { runId, runStatus: "running" } : await route.taskStatus(task);
    return stop(latest.runId && latest.runStatus === "running" ? [latest.runId] : []);
  }
  if (runId) return stop((await findStudioRun(route, task, runId)).state === "running" ? [runId] : []);

  // Studio makes a day's scheduled runs ahead of their time. Such a run is stopped only if it is named.
  const openRuns = async (): Promise<RunSummary[]> =>
    (await route.listRuns(task.id, { limit: MOST_BACKFILL_RUNS })).filter(({ state }) => state === "running");
  const isBackfill = ({ kind }: RunSummary): boolean => kind === "backfill";
  const open = await openRuns();
  const running = open.flatMap(({ id, isWaiting }) => (isWaiting ? [] : id));
  if (!open.some(isBackfill)) return stop(running);
  // The process that follows the job must not go on to start another.
  await route.prepare();
  await takeOver(context, name, async () => {});
  return { ...(await stop(running)), waiting: (await openRuns()).filter(isBackfill).length };
}
