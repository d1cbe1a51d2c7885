// Which of a loop's dates are filled. It is worked out from the runs each time, and never stored.

export type DateState = "succeeded" | "failed" | "running" | "missing" | "unknown";

/** What one run, in Studio or from this computer, did for one planned time. */
export interface DateRun {
  plannedAt: number;
  /** `not_run`: a backfill had this date, and ended before it. */
  status: "succeeded" | "failed" | "running" | "not_run";
  runId: string;
  endedAt?: number;
  /** It had other parameters, so it does not fill the date. It may still have added rows. */
  isVariant?: boolean;
  /** It counts as failed, but its run was stopped or killed. */
  isCutOff?: boolean;
}

export interface DueTimes {
  /** The planned times to judge, in epoch milliseconds. */
  times: number[];
  /** Equal for planned times whose runs do the same work, such as any two on one day for a daily loop. */
  slotOf(plannedAt: number): number;
  /** Studio may have forgotten the runs that were planned before this. */
  forgottenBefore?: number;
  /** Running a date again makes the later ones out of date, and running those again corrects them. */
  buildsOnPast?: boolean;
}

export interface CoveredDate {
  plannedAt: number;
  state: DateState;
  /** The run that decides the state. */
  runId?: string;
  /** Some run has succeeded, so another could add its rows again. */
  hasSucceeded: boolean;
  /** Why it is open, if it neither failed nor was left out. */
  cause?: "stale" | "cut_off";
}

/** A date with several runs is judged by the latest that has one of these statuses, in this order. */
const DECIDING: DateRun["status"][][] = [["running"], ["succeeded", "failed"], ["not_run"]];

export function coverage(due: DueTimes, runs: DateRun[]): CoveredDate[] {
  const { times, slotOf, forgottenBefore = -Infinity, buildsOnPast } = due;
  const bySlot = new Map<number, DateRun[]>();
  const latestFirst = runs.toSorted((one, other) => (other.endedAt ?? 0) - (one.endedAt ?? 0));
  for (const run of latestFirst) {
    const slot = slotOf(run.plannedAt);
    bySlot.set(slot, [...(bySlot.get(slot) ?? []), run]);
  }
  const stale = buildsOnPast ? staleRuns(bySlot) : undefined;
  return times.map((plannedAt) => {
    const own = bySlot.get(slotOf(plannedAt)) ?? [];
    const [run] = DECIDING.flatMap(
      (wanted) => own.find(({ status, isVariant }) => wanted.includes(status) && !isVariant) ?? [],
    );
    const hasSucceeded = own.some(({ status }) => status === "succeeded");
    if (!run) return { plannedAt, state: plannedAt < forgottenBefore ? "unknown" : "missing", hasSucceeded };
    const cause = stale?.has(run) ? "stale" : run.isCutOff ? "cut_off" : undefined;
    const state = run.status === "not_run" || cause === "stale" ? "missing" : run.status;
    return { plannedAt, state, runId: run.runId, hasSucceeded, cause };
  });
}

/** Each date's latest success, if an earlier date has succeeded since. `bySlot` has the latest run first. */
function staleRuns(bySlot: Map<number, DateRun[]>): Set<DateRun> {
  const stale = new Set<DateRun>();
  let changedAt = -Infinity;
  for (const [, own] of [...bySlot].sort(([one], [other]) => one - other)) {
    const run = own.find(({ status, isVariant }) => status === "succeeded" && !isVariant);
    if (run?.endedAt === undefined) continue;
    if (run.endedAt < changedAt) stale.add(run);
    changedAt = Math.max(changedAt, run.endedAt);
  }
  return stale;
}

/** It never ran, is stale, or its latest run failed. A rebuild that failed half-way may have removed what was there. */
export function isOpen({ state }: CoveredDate): boolean {
  return state === "failed" || state === "missing";
}

/** Tells, for a run that did not succeed, which later run has filled its dates. `undefined` while one of them is open. */
export function fillersAmong(slotOf: DueTimes["slotOf"], runs: DateRun[]): (runId: string) => string | undefined {
  return (id) => {
    const times = runs.flatMap(({ runId, status, plannedAt }) =>
      runId === id && status !== "succeeded" ? plannedAt : [],
    );
    const dates = times.length > 0 ? coverage({ times, slotOf }, runs) : [];
    return dates.every(({ state, runId }) => state === "succeeded" && runId !== id) ? dates[0]?.runId : undefined;
  };
}
