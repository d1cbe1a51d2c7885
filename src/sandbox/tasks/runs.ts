import { statSync } from "node:fs";
import { join } from "node:path";
import { asFailure, messageOf, messageWithHint } from "../../support/failure.ts";
import { isRunning, killProcessGroup, ownProcessMark } from "../../support/processes.ts";
import type { Background } from "../background.ts";
import type { StoredRun } from "../task-store.ts";
import { RunLog } from "./run-log.ts";
import { scriptErrorOf } from "./script.ts";
import type { Shelf } from "./shelf.ts";

/** Studio's numbers. No source gives one for a stopped run, so that has failed. */
export const RUN_STATUS = { succeeded: 1, failed: 3, running: 4 };

export function statusOf({ endedAt, succeeded }: StoredRun): number {
  return endedAt === undefined ? RUN_STATUS.running : succeeded ? RUN_STATUS.succeeded : RUN_STATUS.failed;
}

export interface Attempt {
  log: RunLog;
  signal: AbortSignal;
  /** Records the script's process, for other processes to find. */
  onStart(mark: string): Promise<unknown>;
}

export type NewRun = Pick<StoredRun, "taskId" | "isScheduled" | "plannedAt" | "params"> & { retries?: number };

/** Starts runs, and tells how any process's runs stand. */
export class Runs {
  readonly #shelf: Shelf<StoredRun>;
  readonly #background: Background;

  constructor(shelf: Shelf<StoredRun>, background: Background) {
    this.#shelf = shelf;
    this.#background = background;
  }

  /** Returns the run's id at once. `work` rejects if the attempt fails, and a retry follows without a delay. */
  async start({ retries = 0, ...fields }: NewRun, work: (attempt: Attempt) => Promise<void>): Promise<number> {
    const startedAt = Date.now();
    const { id } = await this.#shelf.add({ ...fields, startedAt, attempts: [startedAt], owner: ownProcessMark() });
    const onStart = (script: string): Promise<unknown> => this.#shelf.update(id, () => ({ script }));
    this.#background.start(keyOf(id), async (signal) => {
      for (let number = 1; ; number++) {
        const log = this.#logOf(id, number);
        log.note(`Sandbox run ${id} of task ${fields.taskId}, attempt ${number}`);
        const error = await work({ log, signal, onStart }).then(() => undefined, causeOf);
        if (error === undefined) log.note("The run succeeded");
        else log.note(`The run failed: ${error}`, "ERROR");
        if (error === undefined || number > retries || signal.aborted) return this.#end(id, error);
        await this.#shelf.update(id, ({ attempts = [] }) => ({ attempts: [...attempts, Date.now()] }));
      }
    });
    return id;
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
