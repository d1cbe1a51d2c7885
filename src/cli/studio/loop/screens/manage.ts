import { isOpen } from "../../../../loops/backfill/coverage.ts";
import type { DateHistory, DueDate } from "../../../../loops/backfill/open-dates.ts";
import { someRanges } from "../../../../loops/backfill/timetable.ts";
import { textOf } from "../../../../loops/code/values.ts";
import type { Item, Summary } from "../../../../loops/engine/runs.ts";
import { describeSummary } from "../../../../loops/engine/summary.ts";
import type { FailedRuns } from "../../../../loops/remote/manage/failed-runs.ts";
import type { LoopList } from "../../../../loops/remote/manage/list-loops.ts";
import type { LoopRuns } from "../../../../loops/remote/manage/list-runs.ts";
import type { LogsResult } from "../../../../loops/remote/manage/logs.ts";
import { describeProgress, type RunProgress } from "../../../../loops/remote/manage/progress.ts";
import type { LoopStatus } from "../../../../loops/remote/manage/status.ts";
import type { Stopped } from "../../../../loops/remote/manage/stop.ts";
import type { Unpublished } from "../../../../loops/remote/manage/unpublish.ts";
import { DAY_MS } from "../../../../support/parsing/instant.ts";
import {
  bad,
  code,
  counted,
  duration,
  evidenceNote,
  facts,
  good,
  type NextCommand,
  type OptionalBlock,
  quiet,
  type Screen,
  section,
  type Toned,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";
import { datesCalendar } from "./backfill.ts";
import { calendarOf, causes, firstFew, statusCell, stepsTable } from "./rounds.ts";
import { unknownSteps } from "./run.ts";

const ROUNDS_SHOWN = 50;

function howItWent(subject: string, status: string, summary: Summary | undefined): Toned {
  const hasEnded = status === "succeeded" || status === "failed";
  const tone = status === "succeeded" ? good : status === "failed" ? bad : warn;
  const rounds = summary && (status === "succeeded" ? counted(summary.succeeded, "round") : describeSummary(summary));
  return tone(`${subject} ${hasEnded ? "" : "is "}${status}${rounds ? `: ${rounds}` : ""}`);
}

function repairing(which: string, runId: string, status: string, hasRounds: boolean): NextCommand[] {
  if (status === "unfinished") return [{ why: "Resume it", args: ["loop", "run", which, runId, "--resume"] }];
  const repair = { why: "Fix the cause, then repair the run", args: ["loop", "run", which, runId, "--failed"] };
  return status === "failed" && hasRounds ? [repair] : [];
}

export function statusScreen(status: LoopStatus, which: string, history?: DateHistory): Screen {
  const { name, mode, task_id, run_id, run_status, summary, published } = status;
  const isScheduled =
    mode === "driven" || published === undefined ? undefined : published ? "published" : "not published";
  const about = [mode && `${mode} loop`, mode !== "driven" && task_id && `task ${task_id}`, isScheduled];
  if (!run_id || !run_status) return { verdict: quiet(status.content), about };
  const few = (items: Item[] = []): string | undefined => firstFew(items.map(textOf)) || undefined;
  const { missing_dates = [], missing_count = 0, unknown_dates, progress } = status;
  const latest = howItWent(`The latest run of ${name}`, run_status, progress ? undefined : summary);
  const unit = status.date_kind === "planned_time" ? "planned time" : "date";
  const holes = `${counted(missing_count, unit)} ${missing_count === 1 ? "is" : "are"} missing`;
  // A good night must not hide the bad night before it.
  const hidesHoles = missing_count > 0 && run_status === "succeeded";
  return {
    verdict: hidesHoles ? warn(`The latest run of ${name} succeeded, but ${holes}`) : latest,
    about: [`run ${run_id}`, ...about, evidenceNote(status)],
    body: [
      facts({
        progress: progress && progressText(progress),
        failed: few(status.failed_items),
        "not run": progress ? undefined : few(status.not_run_items),
        missing: someRanges(missing_dates) || undefined,
        "out of date": status.stale_dates && someRanges(status.stale_dates),
        "too old to tell": unknown_dates && someRanges(unknown_dates),
      }),
      history && monthsOf(history),
      run_status !== "running" && unknownSteps(status.last_run?.unknown ?? status.unknown),
    ],
    next: [
      ...(run_status === "failed" ? [{ why: "See why", args: ["loop", "logs", which, run_id] }] : []),
      ...repairing(which, run_id, run_status, Boolean(summary)),
      ...(status.next && !progress
        ? [{ why: "Fill the missing dates", args: ["loop", "backfill", which, "--missing"] }]
        : []),
    ],
  };
}

function progressText(progress: RunProgress): string {
  const { seconds_left } = progress;
  return `${describeProgress(progress)}${seconds_left === undefined ? "" : `. About ${duration(seconds_left * 1000)} left`}`;
}

/** The last 31 days that were due, and every month that has a hole or a run in progress. */
function monthsOf({ timetable, dates }: DateHistory): OptionalBlock {
  const due = dates.filter(({ isDue }) => isDue);
  const monthOf = ({ plannedAt }: DueDate): string => timetable.labelOf(plannedAt).slice(0, 7);
  const months = new Set(due.filter((date) => isOpen(date) || date.state === "running").map(monthOf));
  const from = (due.at(-1)?.plannedAt ?? 0) - 31 * DAY_MS;
  return (
    due.length > 1 &&
    datesCalendar(
      timetable,
      due.filter((date) => date.plannedAt > from || months.has(monthOf(date))),
    )
  );
}

export function failedRunsScreen({ runs, since }: FailedRuns): Screen {
  const period = `since ${clockTime(since)} UTC+8`;
  if (runs.length === 0) return { verdict: good(`No run has failed ${period}`) };
  const open = runs.filter(({ mended_by }) => !mended_by);
  const rows = runs.map(({ name, run_id, kind, date, mended_by, error }) => [
    name,
    run_id,
    kind,
    date,
    mended_by && "yes",
    error,
  ]);
  return {
    verdict:
      open.length > 0
        ? bad(`${counted(runs.length, "run")} failed ${period}`)
        : good(`${counted(runs.length, "run")} failed ${period}, and later runs have done the work`),
    body: [table(["task", "run", "kind", "date", "filled since", "cause"], rows, "cause")],
    next: open
      .flatMap(({ name, date, repair }) =>
        repair ? { why: `Repair ${name}${date ? ` for ${date}` : ""}`, args: repair } : [],
      )
      .slice(0, 5),
  };
}

export function runsScreen({ name, runs }: LoopRuns, which: string): Screen {
  const [latest] = runs;
  if (!latest) return { verdict: quiet(`${name} has not run`) };
  const isDriven = runs.every(({ kind }) => kind === "driven");
  const rows = runs.map(({ run_id, status, kind, planned_time, started_at, summary, mended_by }) => [
    run_id,
    statusCell(status),
    isDriven ? "" : kind,
    isDriven ? "" : clockTime(planned_time),
    clockTime(started_at),
    [
      summary && `${summary.succeeded}/${summary.succeeded + summary.failed + summary.not_run}`,
      mended_by && "repaired later",
    ]
      .filter(Boolean)
      .join(", "),
  ]);
  const failed = runs.find(({ status, mended_by }) => status === "failed" && !mended_by);
  return {
    verdict: howItWent(`The latest run of ${name}`, latest.status, undefined),
    about: [`${counted(runs.length, "run")}, newest first`, "times in UTC+8"],
    body: [table(["run", "status", "kind", "planned", "started", "rounds"], rows)],
    next: failed && [{ why: "See why it failed", args: ["loop", "logs", which, failed.run_id] }],
  };
}

export function logsScreen(log: LogsResult, which: string): Screen {
  const { name, run_id, status, summary, iterations = [], run_error, content, mended_by } = log;
  const ofRounds = causes(iterations);
  return {
    verdict: howItWent(`This run of ${name}`, status, summary),
    about: [
      `run ${run_id}`,
      log.started_at && `started ${clockTime(log.started_at)} UTC+8`,
      mended_by && `its failed rounds ran again in ${mended_by}`,
    ],
    body: [
      ...(ofRounds.some(Boolean) ? ofRounds : [run_error && text(run_error)]),
      status !== "running" && unknownSteps(log.unknown),
      ...stepsTable(iterations, ROUNDS_SHOWN),
      calendarOf(iterations),
      // The rounds were read from the log, so showing the log would repeat them.
      content &&
        (iterations.length > 0 ? text("--json has Studio's own log", "quiet") : section("Studio's log", code(content))),
    ],
    next: mended_by ? [] : repairing(which, run_id, status, iterations.length > 0),
  };
}

export function listScreen({ loops }: LoopList): Screen {
  if (loops.length === 0) return { verdict: quiet("This computer has created or run no loop in this workspace") };
  const rows = loops.map(({ name, mode, published, last_run, missing_count }) => [
    name,
    mode,
    published ? "yes" : "",
    last_run && statusCell(last_run.status),
    clockTime(last_run?.started_at),
    missing_count ? warn(String(missing_count)) : "",
  ]);
  return {
    verdict: quiet(`${counted(loops.length, "loop")} created or run from this computer`),
    body: [table(["name", "mode", "published", "last run", "started (UTC+8)", "missing dates"], rows)],
  };
}

export function stopScreen(result: Stopped): Screen {
  const { name, stopped, progress } = result;
  if (stopped.length === 0) return { verdict: quiet(`Nothing of ${name} was running`) };
  return {
    verdict: good(`Stopped ${counted(stopped.length, "run")} of ${name}`),
    about: [stopped.join(", "), progress && describeProgress(progress), evidenceNote(result)],
    next: progress && repairing(name, stopped[0] ?? "", "unfinished", true),
  };
}

export function unpublishScreen(result: Unpublished): Screen {
  const { name, task_id, changed } = result;
  return {
    verdict: good(changed ? `${name} is off Studio's schedule` : `${name} was not published; nothing changed`),
    about: [task_id && `task ${task_id}`, evidenceNote(result)],
  };
}

function clockTime(time = ""): string {
  return time.slice(0, 16).replace("T", " ");
}
