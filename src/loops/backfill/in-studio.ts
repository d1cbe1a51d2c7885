// A backfill by Studio's own job, which continues when this computer is off.

import { DEFAULT_WAIT_SECONDS } from "../../routes/follow-run.ts";
import type { RunSummary } from "../../routes/route.ts";
import { pause, pollDelay } from "../../studio/pause.ts";
import { type BackfillJob, MOST_BACKFILL_RANGES } from "../../studio/tasks/backfills.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { DAY_MS, studioClock, studioInstant } from "../../support/parsing/instant.ts";
import { momentAt, parseTime } from "../code/time.ts";
import type { LoopContext } from "../remote/context.ts";
import { runAlone } from "../remote/history/run-lock.ts";
import { studioListing, withCause } from "../remote/manage/list-runs.ts";
import type { Ended } from "../remote/results.ts";
import type { BackfillPlan } from "./plan-backfill.ts";
import { type BackfillResult, type DateOutcomes, type DateStanding, reportOf } from "./report.ts";
import type { TaskSubject } from "./subject.ts";
import { someRanges, startOfDay, stretchesOf, type Timetable } from "./timetable.ts";

/** How long a job may show fewer runs than it has dates, with none of them in progress. */
const MISSING_RUNS_MS = 60_000;
const BLIND_LOOKS = 30;
const FAILED_RUNS_SHOWN = 3;
const NO_STOP = "No known call stops a backfill job, so stop it in Studio, under Operations Monitoring.";

export interface BackfillWatch {
  concurrency?: number;
  waitSeconds?: number;
  /** Called once the work is sure to continue without the caller. */
  onStarted?(result: BackfillResult): void;
  onDates?(counts: { total: number; succeeded: number; failed: number }): void;
}

/** A job takes four ranges at most. More need more jobs, and each waits for the one before it. */
export function backfillInStudio(
  context: LoopContext,
  plan: BackfillPlan,
  subject: TaskSubject,
  watch: BackfillWatch,
): Promise<Ended<BackfillResult>> {
  const { timetable } = plan;
  const stretches = stretchesOf(plan.dates, ({ isChosen }) => isChosen).map((dates) =>
    dates.map(({ plannedAt }) => plannedAt),
  );
  const total = stretches.flat().length;
  const deadline = Date.now() + (watch.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000;
  const jobIds: string[] = [];
  const outcomes: DateOutcomes = new Map();
  const runs = new Map<number, RunSummary>();
  const count = (wanted: DateStanding): number => [...outcomes.values()].filter((outcome) => outcome === wanted).length;
  const report = (status: BackfillResult["status"]): BackfillResult => ({
    ...reportOf(plan, "api", status, outcomes),
    run_id: runs.get(stretches[0]?.[0] ?? 0)?.id,
    backfill_ids: [...jobIds],
    summary: {
      succeeded: count("succeeded"),
      failed: count("failed"),
      not_run: total - count("succeeded") - count("failed"),
    },
  });

  const runJob = async (ranges: number[][]): Promise<void> => {
    const times = ranges.flat();
    const markSent = (): void => {
      for (const time of times) outcomes.set(time, "running");
    };
    const id = await context.route
      .startBackfill(jobOf(subject, timetable, ranges, watch.concurrency))
      .catch((error) => {
        // After a lost answer the job may exist, so its dates must not be reported as not run.
        const { delivery, reason } = asFailure(error);
        if (delivery === "sent" && reason !== "API_ERROR") markSent();
        throw error;
      });
    jobIds.push(id);
    markSent();
    const bySlot = new Map(times.map((time) => [timetable.slotOf(time), time]));
    let hasBegun = jobIds.length > 1;
    await follow(context, subject, { id, size: times.length, deadline }, (listed) => {
      for (const run of listed) {
        const time = bySlot.get(timetable.slotOf(run.plannedAt ?? 0));
        const fault = time === undefined ? wrongDate(timetable, run) : wrongParameter(subject, run);
        if (time === undefined || fault) throw contradicted(`Backfill job ${id} ${fault}`, subject.name);
        runs.set(time, run);
        outcomes.set(time, run.state ?? "running");
      }
      watch.onDates?.({ total, succeeded: count("succeeded"), failed: count("failed") });
      if (!hasBegun && listed.length > 0) watch.onStarted?.(report("running"));
      hasBegun ||= listed.length > 0;
    });
    for (const time of times) if (!runs.has(time)) outcomes.delete(time);
  };

  return runAlone(context, subject.name, async () => {
    try {
      for (let at = 0; at < stretches.length; at += MOST_BACKFILL_RANGES) {
        if (subject.safety.dependsOnPast && count("failed") > 0) break;
        await runJob(stretches.slice(at, at + MOST_BACKFILL_RANGES));
      }
    } catch (error) {
      if (jobIds.length === 0) throw error;
      const failure = asFailure(error);
      const isWrong = failure.reason === "CONTRADICTED";
      const result = {
        ...report(isWrong || count("running") === 0 ? "failed" : "running"),
        ...(isWrong && { dates: {}, evidence: "contradicted" as const }),
      };
      return {
        result,
        failure: failure.with({
          delivery: "sent",
          hint: isWrong || count("running") === 0 ? failure.advice : stillRunningHint(result, failure),
        }),
      };
    }
    const checks = [{ name: "each run has the planned time that was asked for", status: "confirmed" as const }];
    const result = {
      ...report(count("succeeded") === total ? "succeeded" : "failed"),
      evidence: "confirmed" as const,
      checks,
    };
    if (result.status === "succeeded") return { result };
    const failed = [...runs]
      .sort(([one], [other]) => one - other)
      .flatMap(([, run]) => (run.state === "failed" ? run : []));
    const listed = failed
      .slice(0, FAILED_RUNS_SHOWN)
      .map((run) => withCause(context.route, {}, studioListing(run, [])));
    const withRuns = { ...result, failed_runs: await Promise.all(listed) };
    return { result: withRuns, failure: failureOf(withRuns) };
  });
}

/** A daily task is given whole days in UTC+8, as Studio's own form does. */
function jobOf(
  { name, task, cluster }: TaskSubject,
  { kind }: Timetable,
  ranges: number[][],
  concurrency = 1,
): BackfillJob {
  const boundsOf = (times: number[]): BackfillJob["ranges"][number] => {
    const [from = 0, to = 0] = [times[0], times.at(-1)];
    return kind === "business_date" ? { from: startOfDay(from), to: startOfDay(to) + DAY_MS - 1000 } : { from, to };
  };
  const stamp = studioClock(Date.now()).replace(/\D/g, "").slice(0, 14);
  return { taskId: task.taskId, name: `${name}_${stamp}`, ranges: ranges.map(boundsOf), concurrency, cluster };
}

/** A job has no status that we can read, so it is judged by its runs. */
async function follow(
  { route, signal }: LoopContext,
  { task }: TaskSubject,
  { id, size, deadline }: { id: string; size: number; deadline: number },
  onRuns: (runs: RunSummary[]) => void,
): Promise<void> {
  const startedAt = Date.now();
  for (let misses = 0, busyAt = startedAt; ; ) {
    const runs = await route.backfillRuns(task.taskId, id).catch((error) => {
      if (signal.aborted || ++misses > BLIND_LOOKS) throw error;
    });
    if (runs) {
      misses = 0;
      onRuns(runs);
      const isBusy = runs.some(({ state = "running" }) => state === "running");
      const hasWaited = Date.now() - busyAt > MISSING_RUNS_MS;
      if (isBusy) busyAt = Date.now();
      else if (runs.length >= size || (hasWaited && runs.length > 0)) return;
      else if (hasWaited)
        throw unfinished(
          `Studio accepted backfill job ${id} and shows no run of it, so its dates could not be checked`,
        );
    }
    if (Date.now() >= deadline) throw unfinished(`Backfill job ${id} has not ended yet`);
    await pause(Math.min(pollDelay(startedAt, 100, 10_000), deadline - Date.now()), signal);
  }
}

function unfinished(message: string): Failure {
  return new Failure("TIMEOUT", "RUN_UNFINISHED", message);
}

function wrongDate({ labelOf }: Timetable, { id, plannedAt }: RunSummary): string {
  if (plannedAt === undefined) return `has run ${id}, whose planned time Studio does not show`;
  return `has run ${id} for ${labelOf(plannedAt)} (planned for ${studioInstant(plannedAt)}), which was not asked for`;
}

/** The planned time can be right and the date in the SQL still wrong, if Studio takes it for the business date. */
function wrongParameter(
  { params }: TaskSubject,
  { id, plannedAt = 0, params: given = {} }: RunSummary,
): string | undefined {
  for (const [name, spelling] of Object.entries(params)) {
    const [value, wanted] = [given[name], valueAt(spelling, plannedAt)];
    if (value && wanted && value !== spelling && value !== wanted)
      return `gave run ${id} ${name}=${value}, and not ${wanted}`;
  }
  return undefined;
}

/** Only dates are compared. A time of day, or a spelling that we cannot read, proves nothing. */
function valueAt(spelling: string, epochMs: number): string | undefined {
  try {
    const value = parseTime(spelling)?.at(momentAt(epochMs));
    return /^\d{4}\D?\d\d\D?\d\d$/.test(value ?? "") ? value : undefined;
  } catch {
    return undefined;
  }
}

function contradicted(message: string, name: string): Failure {
  const text = `The job is loading other dates than you asked for. ${NO_STOP} To see which runs it has made, run:`;
  return new Failure("REMOTE_ERROR", "CONTRADICTED", message, { hint: { text, command: ["loop", "runs", name] } });
}

function stillRunningHint({ name, dates }: BackfillResult, { advice }: Failure): Failure["advice"] {
  const rest = dates.not_run
    ? ` ${someRanges(dates.not_run)} was not sent: backfill that once this job has ended.`
    : "";
  return {
    before: advice,
    text: `The job may still be running in Studio, so do not start it again.${rest} To see its progress, run:`,
    command: ["loop", "status", name],
  };
}

function failureOf({ name, dates, failed_runs: [first] = [] }: BackfillResult): Failure {
  const parts = [
    dates.failed && `failed for ${someRanges(dates.failed)}`,
    dates.not_run && `made no run for ${someRanges(dates.not_run)}`,
  ].filter(Boolean);
  return new Failure(
    "REMOTE_ERROR",
    "RUN_FAILED",
    `Studio's backfill ${parts.join(", and ")}${first?.error ? `. Run ${first.run_id}: ${first.error}` : ""}`,
    {
      hint: first
        ? {
            text: "Fix the cause, then repeat this backfill with --missing. To read the log, run:",
            command: ["loop", "logs", name, first.run_id],
          }
        : "Check the task's schedule in Studio.",
      delivery: "sent",
    },
  );
}
