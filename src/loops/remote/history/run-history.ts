import { existsSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { listFolder, readStored, writePrivate } from "../../../support/disk/files.ts";
import { isLockedBy } from "../../../support/disk/lock.ts";
import { badInput } from "../../../support/failure.ts";
import { DAY_MS, studioClock } from "../../../support/parsing/instant.ts";
import type { StateFolder } from "../context.ts";
import { Journal } from "./journal.ts";
import { loopFile } from "./loop-record.ts";
import { lockPath } from "./run-lock.ts";
import { type RunRecord, runIdOf, runSchema } from "./run-record.ts";

const KEPT = { days: 90, runs: 1000 };
/** Ends the id of a run that is known from a lone journal. It sorts before any other id of that second. */
const LONE = "-0";
const forgottenSchema = z.object({ version: z.literal(1), before: z.number() });

/** The runs of one loop: a record for each, and a journal for a driven one. */
export class RunHistory {
  readonly name: string;
  readonly #folder: string;
  readonly #lock: string;
  readonly #forgotten: string;
  /** A version 1 journal may lie here, beside the folder and without a record. */
  readonly #loneJournal: string;

  constructor(state: StateFolder, name: string) {
    this.name = name;
    this.#folder = loopFile(state, name, ".runs");
    this.#lock = lockPath(state, name);
    this.#forgotten = loopFile(state, name, ".forgotten");
    this.#loneJournal = loopFile(state, name, ".journal.jsonl");
  }

  /** Later than every other, even if the clock was put back. */
  newId(): string {
    const id = stamp(Date.now());
    const last = this.#ids()[0] ?? "";
    return id > last ? id : `${last.slice(0, 16)}${String(Number(last.slice(16)) + 1 || 1).padStart(3, "0")}`;
  }

  /** Newest first. */
  list(limit = KEPT.runs): RunRecord[] {
    const ids = this.#ids().slice(0, limit);
    const runs = ids.flatMap((id): RunRecord | [] => this.#read(id) ?? []);
    const lone = this.#loneRun();
    const all = lone && !ids.includes(lone.id) ? [...runs, lone] : runs;
    return all.sort((one, other) => (other.id > one.id ? 1 : -1)).slice(0, limit);
  }

  /** Runs that did not succeed, and that no later run has repaired or replaced. */
  open(limit?: number): RunRecord[] {
    const runs = this.list(limit);
    const settled = new Set(runs.flatMap(({ mends, replaces = [] }) => [mends, ...replaces]));
    return runs.filter((run) => run.status !== "succeeded" && !settled.has(runIdOf(run)));
  }

  /** The run with this id, or the latest. */
  driven(runId: string | undefined): RunRecord {
    const run = this.list().find(({ id, mode }) => mode === "driven" && id === (runId ?? id));
    if (run) return run;
    if (!runId) throw badInput(`There is no earlier run of ${this.name} on this computer`);
    throw badInput(`${this.name} has no run ${runId}`, {
      text: "To list its runs, run:",
      command: ["loop", "runs", this.name],
    });
  }

  /** The latest repair of this run, which may be a repair of a repair. Only its rounds are still open. */
  lastRepairOf(runId: string): RunRecord | undefined {
    let last: RunRecord | undefined;
    for (const run of this.list().reverse()) if (run.mends === (last ? runIdOf(last) : runId)) last = run;
    return last;
  }

  save(run: RunRecord): void {
    writePrivate(this.#path(run.id, ".json"), JSON.stringify({ ...run, version: 2 }));
  }

  remove({ id }: Pick<RunRecord, "id">): void {
    for (const ending of [".json", ".journal.jsonl"]) rmSync(this.#path(id, ending), { force: true });
  }

  journalPath({ id }: RunRecord): string {
    const path = this.#path(id, ".journal.jsonl");
    return id.endsWith(LONE) && !existsSync(path) ? this.#loneJournal : path;
  }

  journalOf(run: RunRecord): Journal {
    const journal = Journal.read(this.journalPath(run));
    if (journal) return journal;
    throw badInput(`The journal of run ${run.id} is gone, so its rounds are not known`, "--restart runs every round.");
  }

  /** Files a lone journal with the other runs, and drops old ones. Only the lock's holder may. */
  tidy({ givesUpDamaged = false } = {}): void {
    try {
      const lone = this.#loneRun();
      if (lone) {
        this.save(lone);
        renameSync(this.#loneJournal, this.#path(lone.id, ".journal.jsonl"));
      }
    } catch (error) {
      if (!givesUpDamaged) throw error;
      renameSync(this.#loneJournal, `${this.#loneJournal}.damaged`);
    }
    for (const [at, id] of this.#ids().entries()) {
      const { mtimeMs } = statSync(this.#path(id, ".json"));
      if (at < KEPT.runs && (at === 0 || Date.now() - mtimeMs <= KEPT.days * DAY_MS)) continue;
      const before = Math.max(Math.ceil(mtimeMs), this.forgottenBefore() ?? 0);
      writePrivate(this.#forgotten, JSON.stringify({ version: 1, before }));
      this.remove({ id });
    }
  }

  /** Runs that ended before this time may have been dropped. */
  forgottenBefore(): number | undefined {
    return readStored(this.#forgotten, forgottenSchema)?.before;
  }

  #read(id: string): RunRecord | undefined {
    const run = readStored(this.#path(id, ".json"), runSchema);
    return run?.process && !isLockedBy(this.#lock, run.process) ? { ...run, process: undefined } : run;
  }

  #loneRun(): RunRecord | undefined {
    const journal = Journal.read(this.#loneJournal);
    if (!journal) return undefined;
    const { moment } = journal.header;
    // Its start was not recorded, so the last change stands for it.
    const startedAt = Math.floor(statSync(journal.path).mtimeMs);
    return {
      id: `${stamp(startedAt).slice(0, 15)}${LONE}`,
      mode: "driven",
      startedAt,
      moment,
      status: journal.ending,
    };
  }

  #ids(): string[] {
    return listFolder(this.#folder)
      .flatMap((name) => (name.endsWith(".json") ? name.slice(0, -5) : []))
      .sort()
      .reverse();
  }

  #path(id: string, ending: string): string {
    return join(this.#folder, `${id}${ending}`);
  }
}

/** Such as 20260301-020000-123, in Studio's time. */
function stamp(epochMs: number): string {
  const time = studioClock(epochMs).slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  return `${time}-${String(epochMs % 1000).padStart(3, "0")}`;
}
