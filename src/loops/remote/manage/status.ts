import type { RouteName } from "../../../routes/route.ts";
import { requireUncontradicted, type Verdict } from "../../../studio/evidence.ts";
import { type Hint, messageOf } from "../../../support/failure.ts";
import { readTaskRuns, type TaskRuns } from "../../backfill/known-runs.ts";
import { offScheduleWarnings } from "../../backfill/off-schedule.ts";
import { type DateHistory, type OpenDates, openDatesOf, tryDateHistory } from "../../backfill/open-dates.ts";
import { hasBatches } from "../../backfill/own-range.ts";
import { someRanges } from "../../backfill/timetable.ts";
import type { Tally } from "../../engine/runs.ts";
import { describeSummary, tally } from "../../engine/summary.ts";
import { readScriptLog } from "../../script/log.ts";
import { isCodeStep, type Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import type { Journal } from "../history/journal.ts";
import { roundsIn } from "../history/journal-rounds.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf, type RunRecord } from "../history/run-record.ts";
import { scriptNotices } from "../script/notices.ts";
import { failureIn, roundsOf } from "../script/rounds.ts";
import { findScript, stillScheduled, taskNameOf, unpublishedNotice, versionOf } from "../tasks.ts";
import { isLaterThan } from "./list-runs.ts";
import { backfillProgress, describeProgress, localProgress, type RunProgress, resumeHint } from "./progress.ts";

export interface LoopStatus extends Omit<Verdict, "warnings">, Partial<Tally>, Partial<OpenDates> {
  name: string;
  mode?: Loop["mode"];
  via: RouteName;
  task_id?: string;
  run_id?: string;
  run_status?: string;
  published?: boolean;
  progress?: RunProgress;
  /** The latest run, if this computer sent its SQL and it is not a backfill. */
  last_run?: { status: string; succeeded_steps: number; failed_steps: number; unknown: string[] };
  /** Of a backfill from here: steps that may or may not have run. */
  unknown?: string[];
  next?: Hint;
  warnings: Hint[];
  content: string;
}

interface WithTask {
  status: LoopStatus;
  task?: TaskRuns;
}

/** The latest run, and the dates that no run has filled. `dates` has each date's state, for the calendar. */
export async function loopStatus(
  context: LoopContext,
  named: NamedLoop,
): Promise<{ status: LoopStatus; dates?: DateHistory }> {
  const { name, mode, spec } = named;
  const { status, task } = await (mode === "driven" ? drivenStatus : taskStatus)(context, named);
  // Without Studio's runs, every night would look missing.
  if (mode !== "driven" && !task) return { status };
  const dates = tryDateHistory(status.warnings, context, { name, loop: spec?.loop }, task);
  if (!dates) return { status };
  const open = openDatesOf(dates);
  const stale = open.stale_dates
    ? `. ${someRanges(open.stale_dates)} must run again, because an earlier date has run since`
    : "";
  const holes = open.missing_count > 0 ? `. Missing: ${someRanges(open.missing_dates)}${stale}` : "";
  const warnings = [...status.warnings, ...(task ? offScheduleWarnings(name, task) : [])];
  return {
    status: {
      ...status,
      ...open,
      next: status.next ?? nextOf(named, status, open),
      warnings,
      content: `${status.content.replace(/\.$/, "")}${holes}`,
    },
    dates,
  };
}

/** A run that is in progress or unfinished still has its own dates to fill. */
function nextOf({ name, spec }: NamedLoop, { progress }: LoopStatus, { missing_count }: OpenDates): Hint | undefined {
  if (missing_count === 0 || progress || (spec && hasBatches(spec.loop))) return undefined;
  return { text: "To fill the missing dates, run:", command: ["loop", "backfill", name, "--missing"] };
}

async function drivenStatus(context: LoopContext, { name, spec }: NamedLoop): Promise<WithTask> {
  const { route } = context;
  const lastStep = spec?.loop.body.findLast(isCodeStep);
  const stepTask = spec && lastStep && (await route.lookUpTask({ name: taskNameOf(spec.loop, lastStep.name) }));
  const warnings: Hint[] = [];
  // A script keeps running at night after its spec was made driven.
  const task = await tryTaskRuns(context, await findScript(route, name), warnings);
  const published = task?.live !== undefined;
  if (published) warnings.push(stillScheduled(name, "is driven"));
  const about = {
    name,
    mode: "driven" as const,
    via: route.via,
    task_id: stepTask?.id,
    published,
    checks: [],
    warnings,
  };
  const history = new RunHistory(context, name);
  const record = history.list().find(({ mode }) => mode === "driven");
  const latest = record
    ? localRun(history, record)
    : { evidence: "reported" as const, content: `${name} has not run from this computer` };
  return { status: { ...about, ...latest }, task };
}

type LatestRun = Omit<LoopStatus, "name" | "via" | "checks" | "warnings">;

/** Only the journal knows the whole run. In Studio, the latest job may have succeeded after an earlier round failed. */
function localRun(history: RunHistory, record: RunRecord): LatestRun {
  const journal = history.journalOf(record);
  const { run_id, status, error, evidence = "reported" } = listingOf(record);
  const { iterations, summary } = roundsIn(record, journal);
  // A backfill's items repeat for each date, so its dates say more.
  const rounds = summary ? { summary } : tally(iterations);
  const isUnended = status === "running" || status === "unfinished";
  const progress = isUnended ? localProgress(history, record) : undefined;
  const standing = progress
    ? [status === "unfinished" && error, describeProgress(progress)].filter(Boolean).join(". ")
    : (error ?? describeSummary(rounds.summary));
  // A resume looks up what has an id, so only the rest is a question for the user.
  const unknown = isUnended
    ? journal.parts.flatMap((part) =>
        part.sent.flatMap(({ step, jobId, runId }) => ((jobId ?? runId) ? [] : part.nameOf(step))),
      )
    : journal.unknownSteps;
  return {
    run_id,
    run_status: status,
    // The rounds of a date are not known until it begins, so their count would leave out most of what is left.
    ...(record.dates && isUnended ? {} : rounds),
    progress,
    next: status === "unfinished" ? resumeHint(history.name, run_id) : undefined,
    ...(record.dates
      ? { unknown: status === "running" ? undefined : unknown }
      : {
          last_run: { status: journal.ending ?? "unfinished", ...countSteps(journal), unknown: journal.unknownSteps },
        }),
    evidence,
    content: `Run ${run_id} ${isUnended ? "is " : ""}${status}: ${standing}`,
  };
}

function countSteps({ steps }: Journal): { succeeded_steps: number; failed_steps: number } {
  const count = (status: string): number =>
    [...steps.values()].filter((entry) => entry.state === "ended" && entry.run.status === status).length;
  return { succeeded_steps: count("succeeded"), failed_steps: count("failed") };
}

async function taskStatus(context: LoopContext, { name, mode, spec, taskId: id }: NamedLoop): Promise<WithTask> {
  const { route } = context;
  const history = new RunHistory(context, name);
  const record = history.list().find((run) => run.mode === "driven");
  const ref = { name, id, folder: spec?.loop.place.folder };
  // A loop can be backfilled from here before its task is created.
  if (record && !id && (await route.lookUpTask(ref)).ids?.length === 0)
    return {
      status: { name, mode, via: route.via, published: false, checks: [], warnings: [], ...localRun(history, record) },
      task: { taskId: "", runs: [] },
    };

  const { taskId, runId, runStatus, published, checks, content } = await route.taskStatus(ref);
  const verdict = requireUncontradicted(checks);
  const warnings: Hint[] = [...verdict.warnings];
  const task = await tryTaskRuns(context, taskId, route.via === "api" ? warnings : []);
  if (spec && task) warnings.unshift(...unpublishedNotice(spec.loop, versionOf(task.live)).warnings);
  const about = { name, mode, via: route.via, task_id: taskId, published, ...verdict, warnings };
  const inStudio = task?.runs.find((run) => run.id === runId);
  const hasEnded = runStatus === "succeeded" || runStatus === "failed";
  const hasRounds = runId && hasEnded && mode !== "native";
  const log = hasRounds ? readScriptLog(await route.readLog(runId).catch(() => "")) : undefined;
  if (mode !== "native") warnings.push(...(await scriptNotices(route, { name, taskId, loop: spec?.loop, runId, log })));
  if (record && (!runId || (inStudio && isLaterThan(record, inStudio))))
    return { status: { ...about, ...localRun(history, record) }, task };

  const isDoWhile = spec?.loop.kind === "do-while";
  const cause = failureIn(log, isDoWhile)?.message ?? inStudio?.error;
  const latest = content ?? (runId ? `The latest run of ${name} is ${runId}: ${runStatus}` : `${name} has not run`);
  const status = {
    ...about,
    run_id: runId,
    run_status: runStatus,
    progress: task && backfillProgress(task.runs),
    ...(log && tally(roundsOf(log, isDoWhile))),
    content: cause ? `${latest}. ${cause}` : latest,
  };
  return { status, task };
}

async function tryTaskRuns(
  context: LoopContext,
  taskId: string | undefined,
  warnings: Hint[],
): Promise<TaskRuns | undefined> {
  try {
    return taskId === undefined ? undefined : await readTaskRuns(context, taskId);
  } catch (error) {
    context.signal.throwIfAborted();
    warnings.push(`Studio's runs could not be listed, so the missing dates are not known: ${messageOf(error)}`);
    return undefined;
  }
}
