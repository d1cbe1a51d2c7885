// What a backfill is about: a loop whose SQL is sent from here, or a task that Studio runs.
import { splitStatements } from "../../sql/statements.ts";
import { badInput, Failure } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import { parseTime } from "../code/time.ts";
import { flowOf } from "../flow/flow.ts";
import type { LoopContext } from "../remote/context.ts";
import type { NamedLoop } from "../remote/find-loop.ts";
import type { Spec } from "../remote/history/run-inputs.ts";
import { findScript, requireOne, requireTaskId } from "../remote/tasks.ts";
import { SCRIPT_HEADER } from "../script/log.ts";
import type { Loop } from "../spec/model.ts";
import { withOverrides } from "../spec/overrides.ts";
import { readLoop } from "../spec/read-loop.ts";
import { readTaskRuns, type TaskRuns } from "./known-runs.ts";
import { dateRangeOf, readsDate } from "./own-range.ts";
import { timetableOf } from "./timetable.ts";

/** What is safe to do with its dates. `null` where nothing can tell. */
export interface DateSafety {
  repeatable: boolean | null;
  /** A date's result is worked out from the dates before it. */
  dependsOnPast: boolean;
  /** Running it again from some date on gives what one run in order would have. */
  canReplay: boolean;
  /** Tables that every date fills anew, so two dates cannot run at once. */
  stagingTables: string[];
  /** A run that failed has left nothing behind. */
  isAtomic?: boolean;
}

interface SubjectBase {
  name: string;
  safety: DateSafety;
  cron?: string;
  /** The code, as far as it can be read as a loop. */
  loop?: Loop;
  warnings: string[];
}

export interface LoopSubject extends SubjectBase {
  where: "here";
  spec: Spec;
  task?: TaskRuns;
}

export interface TaskSubject extends SubjectBase {
  where: "studio";
  task: TaskRuns;
  cluster?: string;
  /** The published parameters, in Studio's spelling. */
  params: Record<string, string>;
}

export type BackfillSubject = LoopSubject | TaskSubject;

const SAMPLE_RUNS = 60;
const UNKNOWN: DateSafety = { repeatable: null, dependsOnPast: false, canReplay: false, stagingTables: [] };
/** The values of `rerunProperty` with which a task's owner says that it may run again. */
export const RERUN = { always: "1", afterFailure: "2" };

export async function subjectOf(
  context: LoopContext,
  named: NamedLoop,
  { inStudio, param }: { inStudio?: boolean; param?: string[] },
): Promise<BackfillSubject> {
  const { name, spec, specFault } = named;
  if (!inStudio && specFault) throw specFault;
  if (inStudio || !spec) return taskSubject(context, named);
  const { loop } = await withOverrides(spec.loop, { param, isBackfill: true });
  requireDates(loop);
  const task = await ownTask(context, named);
  const cron = loop.schedule ?? task?.live?.cron;
  return { where: "here", name, spec, loop, task, cron, safety: safetyOf(loop, cron), warnings: [] };
}

/** How the dates depend on each other is judged on some recent runs, since an hour's SQL may share what a day's does not. */
export function safetyOf(loop: Loop, cron: string | undefined): DateSafety {
  const timetable = cron && !dateRangeOf(loop) ? timetableOf(cron) : undefined;
  const days = timetable && timetable.runsPerDay > 1 ? 8 : 1200;
  const times = timetable?.between(Date.now() - days * DAY_MS, Date.now()).slice(-SAMPLE_RUNS);
  const { repeatable, dates } = flowOf(loop, times && times.length > 2 ? times : undefined);
  return { ...dates, repeatable };
}

export const buildsOnPast = ({ dependsOnPast, canReplay }: DateSafety): boolean => dependsOnPast && canReplay;

function requireDates(loop: Loop): void {
  if (readsDate(loop)) return;
  throw badInput(
    `No step of ${loop.name} reads a date, so every date of a backfill would do the same work`,
    "Use ${bizdate} or ${sys_biz_day} in the code, in place of current_date or a fixed date.",
  );
}

/** The task whose runs fill the same dates. A driven loop has one only if it was published as a script before. */
async function ownTask(context: LoopContext, named: NamedLoop): Promise<TaskRuns | undefined> {
  const { name, mode, taskId, spec } = named;
  if (mode === "driven") {
    const id = await findScript(context.route, name);
    return id === undefined ? undefined : readTaskRuns(context, id);
  }
  const found = await context.route.lookUpTask({ name, folder: spec?.loop.place.folder }, taskId);
  if (found.ids?.length === 0) return undefined;
  return readTaskRuns(context, requireOne(name, found) ?? (await requireTaskId(context.route, named)));
}

async function taskSubject(context: LoopContext, named: NamedLoop): Promise<TaskSubject> {
  const { route } = context;
  const { name, mode, spec } = named;
  if (mode === "driven")
    throw badInput(`${name} is a driven loop, which Studio's scheduler cannot run`, "Leave out --in-studio.");
  const id = await requireTaskId(route, named);
  const [task, saved, schedule] = await Promise.all([
    readTaskRuns(context, id),
    route.readTask(id),
    route.savedSchedule(id),
  ]);
  const { live } = task;
  if (!live?.cron) {
    const message = `${name} is not published${live ? " with a schedule" : ""}, so Studio cannot backfill it`;
    throw new Failure("PROTOCOL_ERROR", "NOT_PUBLISHED", message, {
      hint: spec ? "Leave out --in-studio to run the dates from this computer." : "Publish it in Studio first.",
    });
  }
  if (spec) requireDates(spec.loop);
  const params = live.isOutdated ? {} : (saved.params ?? {});
  const isPlainSql = !spec && saved.language === "sql" && !live.isOutdated;
  const loop = spec?.loop ?? (isPlainSql ? await asLoop(saved.code, params) : undefined);
  const flow = loop ? safetyOf(loop, live.cron) : UNKNOWN;
  const { rerunProperty, selfDependsJob } = schedule;
  const safety = {
    ...flow,
    repeatable: flow.repeatable ?? (rerunProperty === RERUN.always || null),
    dependsOnPast: flow.dependsOnPast || selfDependsJob === 1,
    isAtomic: rerunProperty === RERUN.afterFailure || (isPlainSql && hasOneStatement(saved.code)),
  };
  const hasTime = /\$\[|\$\{(bizdate|sys_)/.test(saved.code) || Object.values(params).some(isTime);
  const warnings = [
    live.isOutdated && `${name} was changed after it was published. The backfill runs the published version`,
    !spec &&
      saved.language &&
      !live.isOutdated &&
      !hasTime &&
      `${name} has no time parameter, so every date may do the same work`,
    !loop &&
      `This computer cannot tell what ${name} writes, so it cannot list what a backfill would delete or overwrite. ${
        saved.code.startsWith(SCRIPT_HEADER)
          ? "The task was made from a loop spec: give that file in place of the name"
          : "Read the task's code in Studio"
      }`,
    flow.repeatable === null &&
      safety.repeatable &&
      `${name} counts as repeatable only because its schedule settings allow Rerun after a success`,
  ].filter((warning) => typeof warning === "string");
  const cluster = live.cluster ?? schedule.etlVcCode;
  return { where: "studio", name, loop, task, cron: live.cron, cluster, params, safety, warnings };
}

function isTime(value: string): boolean {
  try {
    return value.includes("$[") || parseTime(value) !== undefined;
  } catch {
    return true;
  }
}

function hasOneStatement(code: string): boolean {
  return splitStatements(code).filter(({ text }) => !/^(set|use)\b/i.test(text)).length === 1;
}

/** A SQL task is a loop of one step, and so can be judged as one. `undefined` if a spec could not hold its code. */
function asLoop(code: string, params: Record<string, string>): Promise<Loop | undefined> {
  const spec = { kind: "for-each", name: "task", mode: "driven", params, body: [{ name: "task", type: "sql", code }] };
  return readLoop(new SpecFile("task.json", JSON.stringify(spec))).catch(() => undefined);
}
