import type { RouteName } from "../../../routes/route.ts";
import { type Check, requireUncontradicted, type Verdict } from "../../../studio/evidence.ts";
import type { LoopContext } from "../context.ts";
import { cancelSent } from "../driven/stop.ts";
import type { NamedLoop } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { runAlone, takeOver } from "../history/run-lock.ts";
import { listingOf } from "../history/run-record.ts";
import { unknownOutcome } from "../run-request.ts";
import { findStudioRun, requireOne } from "../tasks.ts";

export interface Stopped extends Partial<Verdict> {
  name: string;
  via: RouteName;
  /** The ids of the runs that were going on. */
  stopped: string[];
}

/** Ends what a loop has running. Its schedule stays. */
export async function stopLoop(context: LoopContext, named: NamedLoop, runId: string | undefined): Promise<Stopped> {
  const { name } = named;
  context.route.announce({ summary: `stop ${runId ? `run ${runId}` : "the runs"} of the loop ${name}` });
  const { stopped, checks } = await (named.mode === "driven" ? stopDriven : stopInStudio)(context, named, runId);
  const about = { name, via: context.route.via, stopped };
  return stopped.length > 0
    ? { ...about, ...requireUncontradicted(checks) }
    : { ...about, warnings: [`Nothing of ${name} was running`] };
}

interface Stopping {
  stopped: string[];
  checks: Check[];
}

/** The process is asked to stop. If it was killed, the jobs that it left are cancelled from here. */
async function stopDriven(context: LoopContext, { name }: NamedLoop, runId: string | undefined): Promise<Stopping> {
  const history = new RunHistory(context, name);
  const record = runId
    ? history.driven(runId)
    : (history.list().find((run) => listingOf(run).status === "running") ?? history.list(1)[0]);
  const isRunning = record && listingOf(record).status === "running";
  if (!record || record.status || (!isRunning && history.journalOf(record).unknownSteps.length === 0))
    return { stopped: [], checks: [] };
  await context.route.prepare();
  return (isRunning ? takeOver : runAlone)<Stopping>(context, name, async () => {
    const journal = history.journalOf(record);
    // It may have come to its end by itself meanwhile.
    if (journal.ending) return { stopped: [], checks: [] };
    const unsettled = await cancelSent(context, name, journal);
    if (unsettled.length > 0)
      throw unknownOutcome(
        unsettled,
        `No more rounds of run ${record.id} will start, but these may still be running. Look in Studio.`,
      );
    return { stopped: [record.id], checks: [{ name: `nothing of run ${record.id} is running`, status: "confirmed" }] };
  });
}

async function stopInStudio(
  { route }: LoopContext,
  { name, taskId, spec }: NamedLoop,
  runId: string | undefined,
): Promise<Stopping> {
  const folder = spec?.loop.place.folder;
  const task = { name, folder, id: requireOne(name, await route.lookUpTask({ name, folder }, taskId)) };
  let running: string[];
  if (!task.id) {
    const latest = runId ? { runId, runStatus: "running" } : await route.taskStatus(task);
    running = latest.runId && latest.runStatus === "running" ? [latest.runId] : [];
  } else {
    // Studio makes a day's scheduled runs ahead of their time, and only one that is named is stopped then.
    const runs = runId
      ? [await findStudioRun(route, task, runId)]
      : (await route.listRuns(task.id)).filter(({ isWaiting }) => !isWaiting);
    running = runs.filter(({ state }) => state === "running").map(({ id }) => id);
  }
  const checks: Check[] = [];
  for (const id of running) checks.push(...(await route.stopRun(task, id)).checks);
  return { stopped: running, checks };
}
