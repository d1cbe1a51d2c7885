// The holes in a loop's history: from its first known run to its last due one.
import { messageOf } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import type { LoopContext } from "../remote/context.ts";
import type { Loop } from "../spec/model.ts";
import { isFixed, MOST_RANGE_ITEMS } from "../spec/range.ts";
import { type CoveredDate, coverage, isOpen } from "./coverage.ts";
import { type DatedWork, type KnownRuns, knownRuns, type TaskRuns } from "./known-runs.ts";
import { dateRangeOf, readsDate, timesOfRun } from "./own-range.ts";
import { buildsOnPast, type DateSafety, safetyOf } from "./subject.ts";
import { type DateKind, rangesOf, type Timetable, timetableOf } from "./timetable.ts";

/** Where nothing was due and nothing ran, a date is `unknown` and not `isDue`. */
export type DueDate = CoveredDate & { isDue: boolean };

export interface DateHistory {
  timetable: Timetable;
  /** In order. */
  dates: DueDate[];
}

/** Each list is of ranges, such as `2026-03-01..2026-03-11`. */
export interface OpenDates {
  date_kind: DateKind;
  /** Dates that no run has filled: those that never ran, and the next three lists. */
  missing_dates: string[];
  missing_count: number;
  failed_dates?: string[];
  /** Their run was stopped or killed. */
  unfinished_dates?: string[];
  /** They build on an earlier date that has run again since. */
  stale_dates?: string[];
  running_dates?: string[];
  unknown_dates?: string[];
}

/** `undefined` for a loop that has no dates, or no run yet. */
export function dateHistory(
  context: LoopContext,
  { name, loop, param, safety }: DatedWork & { safety?: DateSafety },
  task: TaskRuns | undefined,
): DateHistory | undefined {
  if (loop && !readsDate(loop)) return undefined;
  const cron = task?.live?.cron ?? loop?.schedule;
  const known = knownRuns(context, { name, loop, param, cron }, task);
  const { timetable, runs, forgottenBefore } = known;
  if (runs.length === 0) return undefined;
  const { slotOf, runsPerDay, between } = timetable;
  const ran = runs.map(({ plannedAt }) => slotOf(plannedAt)).sort((one, other) => one - other);
  const [first = 0, last = 0] = [ran[0], ran.at(-1)];
  const from = Math.max(first, Date.now() - (MOST_RANGE_ITEMS / runsPerDay) * DAY_MS);
  const order = safety ?? (loop && safetyOf(loop, cron));
  // A backfill of one old date does not make the nights due that lie between it and the schedule's start.
  const start = order?.dependsOnPast ? -Infinity : scheduleStart(task);
  const scheduled = dueTimes(known, from, loop, task).filter((time) => time >= start || time < (forgottenBefore ?? 0));
  const due = new Set([...ran, ...scheduled.map(slotOf)]);
  const times = between(from, Math.max(last + DAY_MS, Date.now()));
  const dates = coverage({ times, slotOf, forgottenBefore, buildsOnPast: order && buildsOnPast(order) }, runs).map(
    (date) => {
      const isDue = due.has(slotOf(date.plannedAt));
      return { ...date, isDue, state: isDue ? date.state : "unknown" };
    },
  );
  return { timetable, dates };
}

/** When Studio's schedule is first known to have been in effect. */
function scheduleStart(task: TaskRuns | undefined): number {
  return (task?.runs ?? []).reduce(
    (time, { kind, plannedAt = time }) => (kind === "scheduled" ? Math.min(time, plannedAt) : time),
    task?.live?.publishedAt ?? -Infinity,
  );
}

/** A driven loop's schedule is kept by the user's own cron job. Any other is due only while it is published. */
function dueTimes(
  { timetable }: KnownRuns,
  from: number,
  loop: Loop | undefined,
  task: TaskRuns | undefined,
): number[] {
  const cron = task?.live?.cron ?? (loop?.mode === "driven" ? loop.schedule : undefined);
  const range = dateRangeOf(loop);
  if (!cron || (range && isFixed(range))) return [];
  const until = Math.min(Date.now(), (task?.live?.activeUntil ?? Infinity) + DAY_MS / 2);
  return (range ? timetableOf(cron) : timetable).between(from, until).flatMap((time) => timesOfRun(range, time));
}

export function openDatesOf({ timetable, dates }: DateHistory): OpenDates {
  const those = (kind: CoveredDate["state"] | CoveredDate["cause"]): string[] | undefined => {
    const ranges = rangesOf(timetable, dates, (date) => date.isDue && (date.cause ?? date.state) === kind);
    return ranges.length > 0 ? ranges : undefined;
  };
  return {
    date_kind: timetable.kind,
    missing_dates: rangesOf(timetable, dates, isOpen),
    missing_count: dates.filter(isOpen).length,
    failed_dates: those("failed"),
    unfinished_dates: those("cut_off"),
    stale_dates: those("stale"),
    running_dates: those("running"),
    unknown_dates: those("unknown"),
  };
}

/** A task's dates are a detail of its status, so a schedule that cannot be read is only a warning. */
export function tryDateHistory(
  warnings: { push(warning: string): unknown },
  ...args: Parameters<typeof dateHistory>
): DateHistory | undefined {
  try {
    return dateHistory(...args);
  } catch (error) {
    warnings.push(`The missing dates of ${args[1].name} are not known. ${messageOf(error)}`);
    return undefined;
  }
}
