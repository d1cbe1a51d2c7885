// A backfill's result. Dates are ranges, so its length does not grow with them.

import type { RouteName } from "../../routes/route.ts";
import type { Verdict } from "../../studio/evidence.ts";
import type { Hint } from "../../support/failure.ts";
import { hintAfter } from "../../support/hint.ts";
import { studioInstant } from "../../support/parsing/instant.ts";
import type { Summary } from "../engine/runs.ts";
import type { Destructive } from "../plan/destructive.ts";
import type { RunListing, RunResult } from "../remote/results.ts";
import type { BackfillPlan, PlannedDate } from "./plan-backfill.ts";
import { type DateKind, rangesOf } from "./timetable.ts";

export type DateStanding = "succeeded" | "failed" | "running" | "not_run";

/** How each chosen date stands, by planned time. */
export type DateOutcomes = Map<number, DateStanding>;

export interface BackfillResult
  extends Partial<Omit<Verdict, "warnings">>,
    Pick<RunResult, "run_id" | "task_id" | "iterations" | "unknown"> {
  name: string;
  via: RouteName;
  /** Who runs the dates: this computer, or Studio's backfill job. */
  runs_in: "here" | "studio";
  status: "succeeded" | "failed" | "running" | "dry_run" | "nothing_to_do";
  backfill_ids?: string[];
  /** In rounds from here, and in runs in Studio. */
  summary?: Summary;
  date_kind: DateKind;
  date_count: number;
  dates: Partial<Record<DateStanding | "to_run", string[]>>;
  planned_times?: string;
  /** Of the range's dates, before this backfill. */
  already_succeeded?: string[];
  failed_before?: string[];
  unknown_dates?: string[];
  failed_runs?: RunListing[];
  repeatable?: boolean | null;
  destructive?: Destructive[];
  warnings: Hint[];
}

export const chosenTimes = ({ dates }: BackfillPlan): number[] =>
  dates.flatMap(({ isChosen, plannedAt }) => (isChosen ? plannedAt : []));

export function rangesIn(
  { timetable, dates }: BackfillPlan,
  isWanted: (date: PlannedDate) => boolean,
): string[] | undefined {
  const ranges = rangesOf(timetable, dates, isWanted);
  return ranges.length > 0 ? ranges : undefined;
}

/** Without `outcomes`, the dates are still to run. */
export function reportOf(
  plan: BackfillPlan,
  via: RouteName,
  status: BackfillResult["status"],
  outcomes?: DateOutcomes,
): BackfillResult {
  const { subject, timetable, warnings } = plan;
  const times = chosenTimes(plan);
  const those = (outcome: DateStanding): string[] | undefined =>
    rangesIn(plan, ({ isChosen, plannedAt }) => isChosen && (outcomes?.get(plannedAt) ?? "not_run") === outcome);
  const ends = [...new Set([times[0], times.at(-1)])].flatMap((time) =>
    time === undefined ? [] : studioInstant(time),
  );
  return {
    name: subject.name,
    via,
    runs_in: subject.where,
    task_id: subject.where === "studio" ? subject.task.taskId : undefined,
    status,
    date_kind: timetable.kind,
    date_count: times.length,
    dates: outcomes
      ? { succeeded: those("succeeded"), failed: those("failed"), running: those("running"), not_run: those("not_run") }
      : { to_run: those("not_run") ?? [] },
    planned_times: ends.join("..") || undefined,
    already_succeeded: rangesIn(plan, ({ hasSucceeded }) => hasSucceeded),
    unknown_dates: rangesIn(
      plan,
      ({ state, isDue, isChosen }) => isDue && state === "unknown" && !(isChosen && outcomes),
    ),
    warnings,
  };
}

export function dryRunOf(plan: BackfillPlan, via: RouteName): BackfillResult {
  const { subject, destructive, refusal, warnings } = plan;
  const refused = refusal ? [hintAfter(`Without --dry-run this is refused: ${refusal.message}.`, refusal.advice)] : [];
  return {
    ...reportOf(plan, via, "dry_run"),
    already_succeeded: rangesIn(plan, ({ hasSucceeded }) => hasSucceeded) ?? [],
    failed_before: rangesIn(plan, ({ state }) => state === "failed"),
    repeatable: subject.safety.repeatable,
    destructive,
    warnings: [...refused, ...warnings],
  };
}
