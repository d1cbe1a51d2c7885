import { join } from "node:path";
import { LocalSession } from "../../sql/local/session.ts";
import { jobErrorOf } from "../lakehouse/jobs.ts";
import type { StoredContent, StoredRun, StoredTask } from "../task-store.ts";
import type { World } from "../world.ts";
import { runForEach } from "./for-each.ts";
import { liveContent } from "./life-cycle.ts";
import { substitute, valuesAt } from "./parameters.ts";
import { pythonVariables } from "./python-modules.ts";
import type { NewRun, RunAttempt, RunWork } from "./runs.ts";
import { runScript } from "./script.ts";

/** The values of `rerunProperty`. */
const RERUN = { always: "1", afterFailure: "2", never: "3" };

export interface TemporaryRun {
  code: string;
  /** These alone are replaced, and as they are: neither the saved parameters nor time parameters apply. */
  params?: Record<string, string>;
  schema?: string;
  /** For a For-each, in place of its upstream's output. */
  loopArray?: unknown;
}

/** Returns the run's id at once. */
export function startTemporaryRun(world: World, task: StoredTask, run: TemporaryRun): Promise<number> {
  return world.runs.start({ taskId: task.id, params: run.params }, (attempt) =>
    task.type === "for-each"
      ? runForEach(world, task, { loopArray: run.loopArray, plannedAt: Date.now() }, attempt)
      : runCode(world, task.type, run, attempt),
  );
}

/** Runs the published content as the scheduler would, and returns the run's id at once. */
export function startScheduledRun(
  world: World,
  task: StoredTask,
  live: StoredContent,
  plannedAt: number,
): Promise<number> {
  const run = { ...plannedRun(task, live, plannedAt), isScheduled: true };
  return world.runs.start(run, workOf(world, task, live, run), retriesOf(live));
}

/** Makes a waiting run for each planned time, and returns the job's id at once. */
export async function startBackfill(
  world: World,
  task: StoredTask,
  live: StoredContent,
  times: number[],
  { concurrency, isInOrder }: { concurrency: number; isInOrder: boolean },
): Promise<number> {
  const { runs } = world;
  const ids: number[] = [];
  for (const time of times) {
    const { id } = await runs.add({ ...plannedRun(task, live, time), backfillId: ids[0] });
    if (ids.push(id) === 1) await runs.leadBackfill(id);
  }
  // Studio picks at random. The reverse order shows the same faults, and shows them every time.
  runs.beginInTurn(isInOrder ? ids : ids.toReversed(), concurrency, (id) =>
    runs.begin(id, workOf(world, task, live, runs.get(id)), retriesOf(live)),
  );
  return ids[0] as number;
}

/** One more attempt of a run that has ended, with the code that it had then. */
export async function startRerun(world: World, run: StoredRun): Promise<void> {
  const task = world.store.task(run.taskId);
  const content = run.content ?? liveContent(task);
  if (run.endedAt === undefined) throw new Error(`The run ${run.id} has not ended`);
  if (!content || !(run.isScheduled || run.backfillId)) throw new Error(`The run ${run.id} is not a scheduled run`);
  const setting = String(content.schedule?.rerunProperty);
  if (setting !== RERUN.always && !(setting === RERUN.afterFailure && !run.succeeded))
    throw new Error(`The schedule of ${task.name} does not allow this run to be rerun`);
  await world.runs.begin(run.id, workOf(world, task, content, run));
}

function plannedRun(task: StoredTask, content: StoredContent, plannedAt: number): NewRun {
  return { taskId: task.id, plannedAt, content, params: valuesAt(task, content.parameters ?? [], plannedAt) };
}

function retriesOf({ schedule }: StoredContent): number | undefined {
  return String(schedule?.rerunProperty) === RERUN.never ? 0 : schedule?.retryCount;
}

function workOf(
  world: World,
  { type }: StoredTask,
  content: StoredContent,
  { plannedAt = 0, params }: NewRun,
): RunWork {
  return (attempt) =>
    type === "for-each"
      ? runForEach(world, content, { plannedAt }, attempt)
      : runCode(world, type, { code: content.code, params, schema: content.schedule?.schemaName }, attempt);
}

async function runCode(
  world: World,
  language: "sql" | "shell" | "python",
  { code: written, params = {}, schema }: TemporaryRun,
  attempt: RunAttempt,
): Promise<void> {
  const { log, signal } = attempt;
  const code = substitute(written, params);
  log.note(`The ${language} code to run:\n${code}`);
  log.note("Starting");
  if (language !== "sql") {
    const env = { ...world.env, ...pythonVariables(world, code) };
    return runScript(language, code, { ...attempt, env, folder: join(world.folder, "work") });
  }
  try {
    // No known call gives a temporary run's rows, so none are kept.
    const results = await world.lakehouse.run(code, { signal, session: new LocalSession({ schema }) });
    for (const [at, { warnings }] of results.entries()) {
      for (const warning of warnings) log.note(warning, "WARN");
      log.note(`Statement ${at + 1} has run`);
    }
  } catch (error) {
    signal.throwIfAborted();
    const { errorCode, errorMessage } = jobErrorOf(error);
    throw new Error(`${errorCode}: ${errorMessage}`);
  }
}
