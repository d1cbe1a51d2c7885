// Every object is noted on disk before it is created, so that a later command can remove what a killed one left.
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import * as z from "zod/mini";
import { listFolder, readStored, removeQuietly, writePrivate } from "../support/disk/files.ts";
import { type HeldLock, isLockedBy, takeLock } from "../support/disk/lock.ts";
import { ownProcessMark } from "../support/processes.ts";

export const NAME_START = "cz_doctor_";
/** In the order in which they can be dropped. */
export const SQL_OBJECT_KINDS = ["PIPE", "DYNAMIC TABLE", "TABLE"] as const;

export type SqlObjectKind = (typeof SQL_OBJECT_KINDS)[number];

const recordSchema = z.object({
  version: z.literal(1),
  prefix: z.string().check(z.regex(/^cz_doctor_[0-9a-f]{8}$/)),
  schema: z.string(),
  owner: z.string(),
  sqlObjects: z.array(z.object({ kind: z.enum(SQL_OBJECT_KINDS), suffix: z.string() })),
  hasTasks: z.boolean(),
});

type ScratchRecord = z.output<typeof recordSchema>;

/** The objects of one `doctor --live`. All their names start with one random prefix, which also names the task folder. */
export class Scratch {
  readonly #record: ScratchRecord;
  /** Holds the record, and any files that the checks write. */
  readonly folder: string;
  #lock: HeldLock | undefined;

  static async create(parent: string, schema: string): Promise<Scratch> {
    const prefix = NAME_START + randomBytes(4).toString("hex");
    const record = { version: 1 as const, prefix, schema, owner: ownProcessMark(), sqlObjects: [], hasTasks: false };
    const scratch = new Scratch(parent, record);
    scratch.#lock = await takeLock(lockIn(scratch.folder));
    scratch.#save();
    return scratch;
  }

  /** Those of commands that have ended without removing everything. */
  static abandoned(parent: string): Scratch[] {
    return listFolder(parent)
      .filter((name) => name.startsWith(NAME_START))
      .flatMap((name) => readStored(join(parent, name, "objects.json"), recordSchema) ?? [])
      .filter(({ prefix, owner }) => !isLockedBy(lockIn(join(parent, prefix)), owner))
      .map((record) => new Scratch(parent, record));
  }

  private constructor(parent: string, record: ScratchRecord) {
    this.#record = record;
    this.folder = join(parent, record.prefix);
  }

  get prefix(): string {
    return this.#record.prefix;
  }

  get schema(): string {
    return this.#record.schema;
  }

  get hasTasks(): boolean {
    return this.#record.hasTasks;
  }

  namesOf(wanted: SqlObjectKind): string[] {
    return this.#record.sqlObjects.filter(({ kind }) => kind === wanted).map(({ suffix }) => this.#nameOf(suffix));
  }

  addSqlObject(kind: SqlObjectKind, suffix: string): string {
    this.#record.sqlObjects.push({ kind, suffix });
    this.#save();
    return this.#nameOf(suffix);
  }

  /** For when it is certain that none was created. */
  forgetSqlObjects(): void {
    this.#record.sqlObjects = [];
    this.#save();
  }

  /** Tasks are found again by their prefix, since the agent may create more than it reports. */
  addTask(suffix: string): string {
    this.#record.hasTasks = true;
    this.#save();
    return this.#nameOf(suffix);
  }

  close(isEmpty: boolean): void {
    this.#lock?.release();
    if (isEmpty) removeQuietly(this.folder);
  }

  #nameOf(suffix: string): string {
    return `${this.prefix}_${suffix}`;
  }

  #save(): void {
    writePrivate(join(this.folder, "objects.json"), JSON.stringify(this.#record));
  }
}

function lockIn(folder: string): string {
  return join(folder, "lock");
}
