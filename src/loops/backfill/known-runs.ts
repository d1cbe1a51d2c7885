// What Studio and this computer know of a loop's runs, in the form that `coverage` takes.
import type { LiveSchedule, RunSummary } from "../../routes/route.ts";
import { digest } from "../../support/disk/files.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import type { LoopContext } from "../remote/context.ts";
import { localDates } from "../remote/history/local-dates.ts";
import { RunHistory } from "../remote/history/run-history.ts";
import type { RunRecord } from "../remote/history/run-record.ts";
import type { Loop } from "../spec/model.ts";
import type { DateRange } from "../spec/range.ts";
import { type DateRun, fillersAmong } from "./coverage.ts";
import { dateRangeOf, readsDate, timesOfRun } from "./own-range.ts";
import { DAILY, type Timetable, timetableOf, timetableOfRange } from "./timetable.ts";

/** A trial account keeps scheduled and backfill runs this long. */
const STUDIO_KEEPS_MS = 32 * DAY_MS;
const MOST_RUNS = 3000;

/** A task as Studio's scheduler has it. */
export interface TaskRuns {
  taskId: string;
  /** `undefined` when it is not published. */
  live?: LiveSchedule;
  /** Newest first. */
  runs: RunSummary[];
}

export interface KnownRuns {
  timetable: Timetable;
  runs: DateRun[];
  forgottenBefore?: number;
}

export async function readTaskRuns({ route }: LoopContext, taskId: string): Promise<TaskRuns> {
  const [live, runs] = await Promise.all([route.liveSchedule(taskId), route.listRuns(taskId, { limit: MOST_RUNS })]);
  // Studio shows no live schedule for a composite task, so its saved one stands in.
  const cron = live && (live.cron ?? (await route.savedSchedule(taskId)).cronExpress);
  return { taskId, live: live && { ...live, cron }, runs };
}

/** The work whose dates are asked about. */
export interface DatedWork {
  name: string;
  loop?: Loop;
  cron?: string;
  /** `--param`. Runs with these same values count too. */
  param?: string[];
}

export function knownRuns(context: LoopContext, work: DatedWork, task: TaskRuns | undefined): KnownRuns {
  const range = dateRangeOf(work.loop);
  const history = new RunHistory(context, work.name);
  const inStudio = task?.runs ?? [];
  const horizons = [task?.live && forgottenBefore(inStudio), history.forgottenBefore()];
  return {
    timetable: range ? timetableOfRange(range) : timetableOf(work.cron ?? DAILY),
    runs: [...ownRuns(context, history, work, inStudio), ...inStudio.flatMap((run) => dateRunsOf(run, range))],
    forgottenBefore: Math.max(...horizons.map((time) => time ?? -Infinity)),
  };
}

/** A run in another schema, such as a trial in `dev`, has filled other tables. */
function ownRuns(
  { configured }: LoopContext,
  history: RunHistory,
  { loop, param = [] }: DatedWork,
  inStudio: RunSummary[],
): DateRun[] {
  const schema = (loop?.place.schema ?? configured.schema ?? "public").toLowerCase();
  const dates = localDates(history).filter(
    ({ record }) => !loop || (record.schema?.toLowerCase() ?? schema) === schema,
  );
  const records = new Map(dates.map(({ runId, record }) => [runId, record]));
  const isVariant = (record: RunRecord | undefined): boolean => {
    // A repair counts as the run that it repairs, whatever it had to change.
    if (record?.mends) return isVariant(records.get(record.mends));
    const given = record?.overrides?.param ?? [];
    return given.length > 0 && digest(given.toSorted()) !== digest(param.toSorted());
  };
  const states = new Map(inStudio.map(({ id, state }) => [id, state]));
  return dates.map(({ plannedAt, status, runId, startedAt, endedAt = startedAt, isCutOff, record }) => ({
    plannedAt,
    // A script's run continues in Studio after the command has stopped waiting.
    status: record.status ? status : (states.get(runId) ?? status),
    runId,
    endedAt,
    isCutOff,
    isVariant: isVariant(record),
  }));
}

/** Studio does not show which date a temporary run was for. A scheduled run that waits for its time is not yet a run. */
function dateRunsOf(run: RunSummary, range: DateRange | undefined): DateRun[] {
  const { id, kind, state = "running", plannedAt, endedAt, isWaiting } = run;
  if (kind === "temporary" || plannedAt === undefined) return [];
  if (isWaiting && kind !== "backfill" && plannedAt > Date.now()) return [];
  return timesOfRun(range, plannedAt).map((time) => ({ plannedAt: time, status: state, runId: id, endedAt }));
}

/** If Studio still has a scheduled run, it has forgotten no later one. */
function forgottenBefore(runs: RunSummary[]): number {
  const oldest = runs.reduce(
    (time, { kind, plannedAt = time }) => (kind === "scheduled" ? Math.min(time, plannedAt) : time),
    Date.now(),
  );
  return runs.length >= MOST_RUNS ? oldest : Math.min(oldest, Date.now() - STUDIO_KEEPS_MS);
}

/** For a list of runs. A loop that reads no date, or whose schedule cannot be read, has no fillers. */
export function fillersOf(
  context: LoopContext,
  work: DatedWork,
  runs: RunSummary[],
): (runId: string) => string | undefined {
  try {
    if (work.loop && !readsDate(work.loop)) return () => undefined;
    const known = knownRuns(context, work, { taskId: "", runs });
    return fillersAmong(known.timetable.slotOf, known.runs);
  } catch {
    return () => undefined;
  }
}
