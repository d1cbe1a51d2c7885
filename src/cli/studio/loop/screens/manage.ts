import { textOf } from "../../../../loops/code/values.ts";
import type { Item, Summary } from "../../../../loops/engine/runs.ts";
import { describeSummary } from "../../../../loops/engine/summary.ts";
import type { LoopList } from "../../../../loops/remote/manage/list-loops.ts";
import type { LoopRuns } from "../../../../loops/remote/manage/list-runs.ts";
import type { RunLog } from "../../../../loops/remote/manage/logs.ts";
import type { LoopStatus } from "../../../../loops/remote/manage/status.ts";
import type { Stopped } from "../../../../loops/remote/manage/stop.ts";
import type { Unpublished } from "../../../../loops/remote/manage/unpublish.ts";
import {
  bad,
  code,
  counted,
  evidenceNote,
  facts,
  good,
  type NextCommand,
  quiet,
  type Screen,
  section,
  type Toned,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";
import { calendarOf, causes, firstFew, statusCell, stepsTable } from "./rounds.ts";
import { unknownSteps } from "./run.ts";

const ROUNDS_SHOWN = 50;

function howItWent(subject: string, status: string, summary: Summary | undefined): Toned {
  const hasEnded = status === "succeeded" || status === "failed";
  const tone = status === "succeeded" ? good : status === "failed" ? bad : warn;
  const rounds = summary && (status === "succeeded" ? counted(summary.succeeded, "round") : describeSummary(summary));
  return tone(`${subject} ${hasEnded ? "" : "is "}${status}${rounds ? `: ${rounds}` : ""}`);
}

function mending(which: string, runId: string, status: string, hasRounds: boolean): NextCommand[] {
  if (status === "unfinished") return [{ why: "Go on with it", args: ["loop", "run", which, runId, "--resume"] }];
  const mend = { why: "Mend the cause, then run what failed", args: ["loop", "run", which, runId, "--failed"] };
  return status === "failed" && hasRounds ? [mend] : [];
}

export function statusScreen(status: LoopStatus, which: string): Screen {
  const { name, mode, task_id, run_id, run_status, summary, published } = status;
  const isScheduled =
    mode === "driven" || published === undefined ? undefined : published ? "published" : "not published";
  const about = [mode && `${mode} loop`, mode !== "driven" && task_id && `task ${task_id}`, isScheduled];
  if (!run_id || !run_status) return { verdict: quiet(status.content), about };
  const few = (items: Item[] = []): string | undefined => firstFew(items.map(textOf)) || undefined;
  return {
    verdict: howItWent(`The latest run of ${name}`, run_status, summary),
    about: [`run ${run_id}`, ...about, evidenceNote(status)],
    body: [
      facts({ failed: few(status.failed_items), "not run": few(status.not_run_items) }),
      run_status !== "running" && unknownSteps(status.last_run?.unknown),
    ],
    next: [
      ...(run_status === "failed" ? [{ why: "See why", args: ["loop", "logs", which, run_id] }] : []),
      ...mending(which, run_id, run_status, Boolean(summary)),
    ],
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
      mended_by && "rerun later",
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

export function logsScreen(log: RunLog, which: string): Screen {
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
      // The rounds were read from the log, which would only say it all again.
      content &&
        (iterations.length > 0 ? text("--json has Studio's own log", "quiet") : section("Studio's log", code(content))),
    ],
    next: mended_by ? [] : mending(which, run_id, status, iterations.length > 0),
  };
}

export function listScreen({ loops }: LoopList): Screen {
  if (loops.length === 0) return { verdict: quiet("This computer has created or run no loop in this workspace") };
  const rows = loops.map(({ name, mode, published, last_run }) => [
    name,
    mode,
    published ? "yes" : "",
    last_run && statusCell(last_run.status),
    clockTime(last_run?.started_at),
  ]);
  return {
    verdict: quiet(`${counted(loops.length, "loop")} created or run from this computer`),
    body: [table(["name", "mode", "published", "last run", "started (UTC+8)"], rows)],
  };
}

export function stopScreen(result: Stopped): Screen {
  const { name, stopped } = result;
  if (stopped.length === 0) return { verdict: quiet(`Nothing of ${name} was running`) };
  return {
    verdict: good(`Stopped ${counted(stopped.length, "run")} of ${name}`),
    about: [stopped.join(", "), evidenceNote(result)],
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
