import { statSync } from "node:fs";
import { join } from "node:path";
import { asFailure, messageOf, messageWithHint } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { isRunning, killProcessGroup, ownProcessMark } from "../../support/processes.ts";
import type { Background } from "../background.ts";
import type { StoredRun } from "../task-store.ts";
import { RunLog } from "./run-log.ts";
import { scriptErrorOf } from "./script.ts";
import type { Shelf } from "./shelf.ts";

/** Studio's numbers. No source gives one for a stopped run, so that has failed. */
export const RUN_STATUS = { succeeded: 1, waiting: 2, failed: 3, running: 4 };
/** As on a trial account. They count from the run's creation, whatever its planned time. */
const KEPT_DAYS = { temporary: 8, other: 32 };

export function statusOf({ endedAt, succeeded, isWaiting }: StoredRun): number {
  if (endedAt === undefined) return isWaiting ? RUN_STATUS.waiting : RUN_STATUS.running;
  return succeeded ? RUN_STATUS.succeeded : RUN_STATUS.failed;
}

export interface RunAttempt {
  log: RunLog;
  signal: AbortSignal;
  /** Records the script's process, for other processes to find. */
  onStart(mark: string): Promise<unknown>;
}

export type NewRun = Pick<StoredRun, "taskId" | "isScheduled" | "backfillId" | "plannedAt" | "params" | "content">;
/** Rejects if the attempt fails. */
export type RunWork = (attempt: RunAttempt) => Promise<void>;

/** Starts runs, and tells how any process's runs stand. */
export class Runs {
  readonly #shelf: Shelf<StoredRun>;
  readonly #background: Background;

  constructor(shelf: Shelf<StoredRun>, background: Background) {
    this.#shelf = shelf;
    this.#background = background;
  }

  /** Returns the run's id at once. */
  async start(fields: NewRun, work: RunWork, retries = 0): Promise<number> {
    const { id } = await this.add(fields);
    await this.begin(id, work, retries);
    return id;
  }

  /** A run that waits until it is begun. */
  add(fields: NewRun): Promise<StoredRun> {
    const startedAt = Date.now();
    const keptUntil = startedAt + KEPT_DAYS[fields.content ? "other" : "temporary"] * DAY_MS;
    return this.#shelf.add({ ...fields, startedAt, keptUntil, attempts: [], isWaiting: true, owner: ownProcessMark() });
  }

  /** Starts a run's first attempt, or one more after its end. A retry follows a failure without a delay. */
  async begin(id: number, work: RunWork, retries = 0): Promise<void> {
    const addAttempt = (fields: Partial<StoredRun> = {}): Promise<StoredRun | undefined> =>
      this.#shelf.update(id, ({ attempts, startedAt }) => ({
        ...fields,
        attempts: [...(attempts ?? [startedAt]), Date.now()],
      }));
    const cleared = {
      isWaiting: undefined,
      endedAt: undefined,
      succeeded: undefined,
      error: undefined,
      script: undefined,
    };
    const run = await addAttempt({ ...cleared, startedAt: Date.now(), owner: ownProcessMark() });
    if (!run) return;
    const first = run.attempts?.length ?? 1;
    const onStart = (script: string): Promise<unknown> => this.#shelf.update(id, () => ({ script }));
    this.#background.start(keyOf(id), async (signal) => {
      for (let number = first; ; number++) {
        const log = this.#logOf(id, number);
        log.note(`Sandbox run ${id} of task ${run.taskId}, attempt ${number}`);
        const error = await work({ log, signal, onStart }).then(() => undefined, causeOf);
        if (error === undefined) log.note("The run succeeded");
        else log.note(`The run failed: ${error}`, "ERROR");
        if (error === undefined || number >= first + retries || signal.aborted) return this.#end(id, error);
        await addAttempt();
      }
    });
  }

  /** Runs these waiting runs, some at a time. Those that are left when the sandbox closes end as failed. */
  beginInTurn(ids: number[], concurrency: number, begin: (id: number) => Promise<void>): void {
    const left = [...ids];
    this.#background.start(`backfill-${ids[0]}`, async (signal) => {
      const takeTurns = async (): Promise<void> => {
        for (let id = left.shift(); id !== undefined; id = left.shift()) {
          if (signal.aborted) await this.#end(id, messageOf(signal.reason));
          else await begin(id).then(() => this.#background.waitFor(keyOf(id as number), Infinity));
        }
      };
      await Promise.all(Array.from({ length: concurrency }, takeTurns));
    });
  }

  /** Gives a backfill's first run the id of its job, which is its own. */
  async leadBackfill(id: number): Promise<void> {
    await this.#shelf.update(id, () => ({ backfillId: id }));
  }

  get(id: unknown): StoredRun {
    const run = this.#shelf.get(id);
    if (!run) throw new Error(`There is no run ${id}`);
    return this.#settled(run);
  }

  /** Newest first. */
  list(taskId?: number): StoredRun[] {
    const runs = this.#shelf.all().filter((run) => run.taskId === (taskId ?? run.taskId));
    return runs.map((run) => this.#settled(run));
  }

  /** How a run of this process's stands once it has ended, or after `ms`. */
  async waitFor(id: number, ms: number): Promise<StoredRun> {
    await this.#background.waitFor(keyOf(id), ms);
    return this.get(id);
  }

  /** By default the last attempt's. */
  log(run: StoredRun, attempt = run.attempts?.length ?? 1): RunLog {
    const log = this.#logOf(run.id, attempt);
    // A run that was stored without attempts gets its log file when it is first asked for.
    if (!run.attempts && !log.text()) log.print([run.output, run.error].filter(Boolean).join("\n"));
    return log;
  }

  async stop(id: unknown): Promise<void> {
    const run = this.get(id);
    if (run.endedAt !== undefined) throw new Error(`The run ${id} has ended`);
    if (run.isWaiting) throw new Error(`The run ${id} has not started, and only a running run can be stopped`);
    if (isRunning(run.owner ?? "")) return this.#background.stop(keyOf(run.id));
    const [pid, startedAt] = run.script?.split(" ") ?? [];
    // Without its starting time, the id may by now be another program's.
    if (!startedAt) throw new Error(`The sandbox that began this run is gone. Its script was process ${pid}`);
    killProcessGroup(Number(pid));
    await this.#end(run.id, "it was stopped");
  }

  async erase(taskId: number): Promise<void> {
    const runs = this.list(taskId);
    for (const { id, endedAt } of runs) if (endedAt === undefined) await this.stop(id).catch(() => {});
    await this.#shelf.remove(runs.map(({ id }) => id));
  }

  async #end(id: number, error: string | undefined): Promise<void> {
    await this.#shelf.update(id, () => ({ endedAt: Date.now(), succeeded: error === undefined, error }));
  }

  /** A run whose sandbox was killed has ended when its script has. */
  #settled(run: StoredRun): StoredRun {
    if (run.endedAt !== undefined || isRunning(run.owner ?? "") || isRunning(run.script ?? "")) return run;
    // Its sandbox may have recorded the end, and left, since the record was read.
    const latest = this.#shelf.get(run.id);
    if (latest?.endedAt !== undefined) return latest;
    const log = this.log(run);
    const error = run.script ? scriptErrorOf(log) : "the sandbox's process was ended";
    const endedAt = Math.ceil(statSync(log.path, { throwIfNoEntry: false })?.mtimeMs ?? run.startedAt);
    return { ...run, endedAt, succeeded: error === undefined, error };
  }

  #logOf(id: number, attempt: number): RunLog {
    return new RunLog(join(this.#shelf.folder, `${id}.${attempt}.log`));
  }
}

/** Other hints are about our own commands, which a task's log would not know. */
function causeOf(error: unknown): string {
  return asFailure(error).reason === "DUCKDB_MISSING" ? messageWithHint(error) : messageOf(error);
}

function keyOf(id: number): string {
  return `run-${id}`;
}
