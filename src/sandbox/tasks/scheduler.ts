import { readSpan, scheduledDates } from "../../loops/backfill/asked-dates.ts";
import { someRanges, timetableOf } from "../../loops/backfill/timetable.ts";
import { failureIn } from "../../loops/remote/script/rounds.ts";
import { readScriptLog } from "../../loops/script/log.ts";
import { badInput, Failure } from "../../support/failure.ts";
import { parseInstant, STUDIO_OFFSET_MINUTES, studioClock, studioInstant } from "../../support/parsing/instant.ts";
import type { Schedule, StoredContent, StoredTask } from "../task-store.ts";
import type { World } from "../world.ts";
import { readCron } from "./cron.ts";
import { liveContent, upstreamIds } from "./life-cycle.ts";
import { startScheduledRun } from "./start-run.ts";

const OUTDATED = "The task has changed since it was published, and the published version ran";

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
): Promise<{ run: FiredRun; cause?: string; failure?: Failure }> {
  const { task, live, line } = publishedTask(world, name);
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
      ...(task.published ? [OUTDATED] : []),
      ...waitsFor(world, live.schedule, plannedAt),
    ],
  };
  if (ended.succeeded) return { run };
  const cause = failureIn(readScriptLog(run.log))?.message ?? ended.error;
  const message = `The scheduled run failed: ${cause}`;
  return { run, cause, failure: new Failure("REMOTE_ERROR", "RUN_FAILED", message, { delivery: "sent" }) };
}

export interface Nights {
  /** Business dates, as FROM..TO. */
  dates?: string;
  /** In place of `dates`: the schedule's latest past times. */
  last?: number;
  /** Dates, or places in the list from 1, whose runs never start. */
  skip?: string;
}

export interface FiredNights {
  name: string;
  task_id: string;
  runs: { date: string; status: FiredRun["status"] | "skipped"; run_id?: string }[];
  warnings: string[];
}

/** Plays the scheduler for several nights, oldest first. A night that fails is part of the history, not an error. */
export async function fireNights(world: World, name: string, { dates, last, skip }: Nights): Promise<FiredNights> {
  const { task, live, line } = publishedTask(world, name);
  const timetable = timetableOf(line);
  const times =
    dates === undefined
      ? readCron(line)
          .previousRuns(last ?? 1, new Date())
          .map(Number)
          .reverse()
      : scheduledDates(timetable, readSpan(dates), false).map(({ plannedAt }) => plannedAt);
  if (times.length === 0) throw badInput(`The schedule "${line}" has no run ${dates ? `for ${dates}` : "in the past"}`);
  const labels = times.map(timetable.labelOf);
  const skipped = (skip?.split(",") ?? []).map((word) => {
    const date = /^\d+$/.test(word.trim()) ? labels[Number(word) - 1] : labels.find((label) => label === word.trim());
    if (date) return date;
    throw badInput(
      `--skip ${word} is not one of these runs`,
      `Give a date from ${labels[0]} to ${labels.at(-1)}, or a number from 1 to ${labels.length}.`,
    );
  });
  const runs: FiredNights["runs"] = [];
  for (const plannedAt of times) {
    world.signal.throwIfAborted();
    const date = timetable.labelOf(plannedAt);
    const id = skipped.includes(date) ? undefined : await startScheduledRun(world, task, live, plannedAt);
    const ended = id && (await world.runs.waitFor(id, Infinity));
    runs.push(
      ended
        ? { date, status: ended.succeeded ? "succeeded" : "failed", run_id: String(id) }
        : { date, status: "skipped" },
    );
  }
  const failed = runs.filter(({ status }) => status === "failed").map(({ date }) => date);
  const warnings = [
    ...(failed.length > 0 ? [`The scheduled run failed for ${someRanges(failed)}`] : []),
    ...(task.published ? [OUTDATED] : []),
  ];
  return { name: task.name, task_id: String(task.id), runs, warnings };
}

function publishedTask(world: World, name: string): { task: StoredTask; live: StoredContent; line: string } {
  const named = world.store.tasks.all().filter((task) => task.name === name || String(task.id) === name);
  const [task, other] = named.filter(({ publishedAt }) => publishedAt);
  if (named.length === 0) throw badInput(`The sandbox has no task named ${name}`);
  if (other) throw badInput(`Several published tasks are named ${name}`, `Give an id, such as ${other.id}.`);
  const live = task && liveContent(task);
  if (!live)
    throw badInput(`The task ${name} is not published, so Studio would not run it`, "Create it with --publish.");
  const line = live.schedule?.cronExpress;
  if (!line) throw badInput(`The task ${name} was published without a schedule, so Studio would not run it`);
  return { task, live, line };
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
