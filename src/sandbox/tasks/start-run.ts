import { join } from "node:path";
import { Session } from "../../sql/local/session.ts";
import { jobErrorOf } from "../lakehouse/jobs.ts";
import type { StoredTask, TaskContent } from "../task-store.ts";
import type { World } from "../world.ts";
import { runForEach } from "./for-each.ts";
import { substitute, valuesAt } from "./parameters.ts";
import { pythonVariables } from "./python-modules.ts";
import type { Attempt } from "./runs.ts";
import { runScript } from "./script.ts";

/** `rerunProperty` of a task that is never run again. */
const NEVER_RERUN = "3";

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
  live: TaskContent,
  plannedAt: number,
): Promise<number> {
  const { code, parameters = [], schedule } = live;
  const params = valuesAt(task, parameters, plannedAt);
  const retries = String(schedule?.rerunProperty) === NEVER_RERUN ? 0 : schedule?.retryCount;
  return world.runs.start({ taskId: task.id, isScheduled: true, plannedAt, params, retries }, (attempt) =>
    task.type === "for-each"
      ? runForEach(world, live, { plannedAt }, attempt)
      : runCode(world, task.type, { code, params, schema: schedule?.schemaName }, attempt),
  );
}

async function runCode(
  world: World,
  language: "sql" | "shell" | "python",
  { code: written, params = {}, schema }: TemporaryRun,
  attempt: Attempt,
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
    const results = await world.lakehouse.run(code, { signal, session: new Session({ schema }) });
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
