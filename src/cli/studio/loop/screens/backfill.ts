import type { DueDate } from "../../../../loops/backfill/open-dates.ts";
import type { BackfillPlan } from "../../../../loops/backfill/plan-backfill.ts";
import type { BackfillResult } from "../../../../loops/backfill/report.ts";
import type { Reruns } from "../../../../loops/backfill/rerun.ts";
import { someRanges, type Timetable } from "../../../../loops/backfill/timetable.ts";
import { describeSummary } from "../../../../loops/engine/summary.ts";
import type { Failure } from "../../../../support/failure.ts";
import {
  counted,
  type Day,
  evidenceNote,
  facts,
  good,
  list,
  type OptionalBlock,
  quiet,
  type Screen,
  section,
  table,
} from "../../../terminal/screen.ts";
import { statusCell } from "./rounds.ts";
import { unknownSteps } from "./run.ts";

/** A day with several runs shows the first of these that any of them has. */
const WORST_FIRST: Day["outcome"][] = ["failed", "missing", "running", "to_run", "not_run", "unknown", "succeeded"];

export function datesCalendar<Dated extends DueDate>(
  { labelOf }: Timetable,
  dates: Dated[],
  outcomeOf: (date: Dated) => Day["outcome"] = ({ state }) => state,
): OptionalBlock {
  const days = new Map<string, Day["outcome"]>();
  for (const one of dates.filter(({ isDue }) => isDue)) {
    const date = `${labelOf(one.plannedAt)}-01`.slice(0, 10);
    const both = [outcomeOf(one), days.get(date)];
    days.set(date, WORST_FIRST.find((outcome) => both.includes(outcome)) ?? "unknown");
  }
  return days.size > 0 && { kind: "calendar", days: [...days].map(([date, outcome]) => ({ date, outcome })) };
}

export function backfillScreen(result: BackfillResult, plan: BackfillPlan, failure: Failure | undefined): Screen {
  const {
    name,
    status,
    date_kind,
    date_count,
    dates,
    summary,
    run_id,
    backfill_ids,
    destructive = [],
    repeatable,
  } = result;
  const unit = date_kind === "business_date" ? "date" : "planned time";
  const isIn = (ranges: string[] = [], label: string): boolean =>
    ranges.some(
      (range) => range.split("..")[0]?.localeCompare(label) !== 1 && label <= (range.split("..").at(-1) ?? ""),
    );
  const outcomeOf = ({ plannedAt, isChosen, state }: BackfillPlan["dates"][number]): Day["outcome"] =>
    isChosen
      ? (WORST_FIRST.find((one) => isIn(dates[one as keyof typeof dates], plan.timetable.labelOf(plannedAt))) ??
        "unknown")
      : state;
  const listed = (ranges: string[] | undefined): string | undefined =>
    ranges?.length ? someRanges(ranges) : undefined;
  const all = counted(date_count, unit);
  const verdicts: Record<BackfillResult["status"], Screen["verdict"]> = {
    dry_run: quiet(`A backfill of ${name} would run ${all}`),
    nothing_to_do: result.unknown_dates
      ? quiet(`No ${unit} of ${name} is known to be missing`)
      : good(`No ${unit} of ${name} is left to run`),
    succeeded: good(`${name}: ${date_count > 2 ? "all " : ""}${all} succeeded`),
    running: good(`The backfill of ${name} is still running`),
    failed: good(`The backfill of ${name} ${failure?.code === "TIMEOUT" ? "was stopped" : "did not succeed"}`),
  };
  const isDry = status === "dry_run";
  return {
    verdict: verdicts[status],
    about: [
      backfill_ids ? `Studio's backfill job ${backfill_ids.join(", ")}` : run_id && `run ${run_id}`,
      result.runs_in === "here" && summary && `rounds: ${describeSummary(summary)}`,
      isDry && `dry run: nothing was sent`,
      isDry && (result.runs_in === "here" ? "it would run from this computer" : "it would run in Studio"),
      date_kind === "planned_time" && "days are those of the planned times, in UTC+8",
      evidenceNote(result),
    ],
    body: [
      datesCalendar(plan.timetable, plan.dates, outcomeOf),
      facts({
        "to run": listed(dates.to_run),
        "already succeeded": isDry ? listed(result.already_succeeded) : undefined,
        failed: listed(dates.failed),
        "not run": listed(dates.not_run),
        repeatable: isDry ? (repeatable === null ? "not known" : repeatable ? "yes" : "no") : undefined,
      }),
      section("Each date changes data, like the first", list(destructive.map(({ statement }) => statement))),
      unknownSteps(result.unknown),
    ],
  };
}

export function rerunScreen({ runs, status, evidence }: Reruns): Screen {
  const subject = runs.length === 1 ? "The rerun" : `The ${runs.length} reruns`;
  return {
    verdict: good(
      status === "running"
        ? "A rerun is still running"
        : `${subject} ${status === "succeeded" ? status : "did not succeed"}`,
    ),
    about: [evidenceNote({ evidence })],
    body: [
      table(
        ["run", "task", "status"],
        runs.map((run) => [run.run_id, run.name, statusCell(run.status)]),
      ),
    ],
  };
}
