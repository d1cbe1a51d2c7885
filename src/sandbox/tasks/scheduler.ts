import { failureIn } from "../../loops/remote/script/rounds.ts";
import { readScriptLog } from "../../loops/script/log.ts";
import { badInput, Failure } from "../../support/failure.ts";
import { parseInstant, STUDIO_OFFSET_MINUTES, studioClock, studioInstant } from "../../support/parsing/instant.ts";
import type { Schedule } from "../task-store.ts";
import type { World } from "../world.ts";
import { readCron } from "./cron.ts";
import { liveContent, upstreamIds } from "./life-cycle.ts";
import { startScheduledRun } from "./start-run.ts";

export interface FiredRun {
  name: string;
  task_id: string;
  run_id: string;
  planned_at: string;
  params: Record<string, string>;
  status: "succeeded" | "failed";
  log: string;
  warnings: string[];
}

/**
 * The sandbox keeps no clock, so this is how a published task gets a scheduled run. It is planned for the schedule's
 * first time from `at` on, or else for its latest past time.
 */
export async function fire(
  world: World,
  name: string,
  at: string | undefined,
): Promise<{ run: FiredRun; failure?: Failure }> {
  const named = world.store.tasks.all().filter((task) => task.name === name || String(task.id) === name);
  const [task, other] = named.filter(({ publishedAt }) => publishedAt);
  if (named.length === 0) throw badInput(`The sandbox has no task named ${name}`);
  if (other) throw badInput(`Several published tasks are named ${name}`, `Give an id, such as ${other.id}.`);
  const live = task && liveContent(task);
  if (!live)
    throw badInput(`The task ${name} is not published, so Studio would not run it`, "Create it with --publish.");
  const line = live.schedule?.cronExpress;
  if (!line) throw badInput(`The task ${name} was published without a schedule, so Studio would not run it`);

  const plannedAt = plannedTime(line, at);
  const id = await startScheduledRun(world, task, live, plannedAt);
  const ended = await world.runs.waitFor(id, Infinity);
  const run: FiredRun = {
    name: task.name,
    task_id: String(task.id),
    run_id: String(id),
    planned_at: studioInstant(plannedAt),
    params: ended.params ?? {},
    status: ended.succeeded ? "succeeded" : "failed",
    log: world.runs.log(ended).text(),
    warnings: [
      ...(at && !isPlannedAs(at, plannedAt) ? [`The schedule "${line}" has no run at ${at}, so its next one ran`] : []),
      ...(task.published ? ["The task has changed since it was published, and the published version ran"] : []),
      ...waitsFor(world, live.schedule, plannedAt),
    ],
  };
  if (ended.succeeded) return { run };
  const message = `The scheduled run failed: ${failureIn(readScriptLog(run.log))?.message ?? ended.error}`;
  return { run, failure: new Failure("REMOTE_ERROR", "RUN_FAILED", message, { delivery: "sent" }) };
}

function plannedTime(line: string, at: string | undefined): number {
  const from = at === undefined ? undefined : parseInstant(at, STUDIO_OFFSET_MINUTES);
  if (at !== undefined && !from)
    throw badInput(`--at ${JSON.stringify(at)} is not a time`, "Write it like 2026-03-02.");
  const cron = readCron(line);
  const time = from ? cron.nextRun(new Date(from.epochMs - 1)) : cron.previousRuns(1, new Date())[0];
  if (!time) throw badInput(`The schedule "${line}" has no run ${at ? `from ${at} on` : "in the past"}`);
  return +time;
}

/** A date alone stands for any time of that day. */
function isPlannedAs(at: string, plannedAt: number): boolean {
  return (
    studioInstant(plannedAt).startsWith(`${at}T`) || parseInstant(at, STUDIO_OFFSET_MINUTES)?.epochMs === plannedAt
  );
}

function waitsFor({ store, runs }: World, schedule: Schedule | undefined, plannedAt: number): string[] {
  const dayOf = (time: number): string => studioClock(time).slice(0, 10);
  const hasRun = (id: number): boolean =>
    runs.list(id).some((run) => run.isScheduled && run.succeeded && dayOf(run.plannedAt ?? 0) === dayOf(plannedAt));
  return upstreamIds(schedule)
    .filter((id) => !hasRun(id))
    .map((id) => `Its upstream ${store.task(id).name} has not run that day, and Studio may have waited for it`);
}
