import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { readStored, writePrivate } from "../support/files.ts";
import { withLock } from "../support/lock.ts";

const taskSchema = z.object({
  version: z.literal(1),
  id: z.number(),
  name: z.string(),
  type: z.enum(["sql", "python", "shell", "for-each"]),
  /** An ordinary task's code. */
  code: z.string(),
  /** A For-each, as a loop spec. */
  spec: z.optional(z.looseObject({ body: z.array(z.looseObject({ name: z.string(), code: z.optional(z.string()) })) })),
  publishedAt: z.optional(z.number()),
});

const runSchema = z.object({
  version: z.literal(1),
  id: z.number(),
  taskId: z.number(),
  succeeded: z.boolean(),
  startedAt: z.number(),
  endedAt: z.number(),
  output: z.string(),
  rows: z.optional(z.array(z.array(z.string()))),
  error: z.optional(z.string()),
});

export type StoredTask = z.output<typeof taskSchema>;
export type StoredRun = z.output<typeof runSchema>;

const FIRST_ID = 1001;

/** Numbered records of one kind, a file each. */
class Shelf<Item extends { version: 1; id: number }> {
  readonly #folder: string;
  readonly #schema: z.ZodMiniType<Item>;

  constructor(folder: string, schema: z.ZodMiniType<Item>) {
    this.#folder = folder;
    this.#schema = schema;
  }

  get(id: unknown): Item | undefined {
    return /^\d+$/.test(String(id)) ? readStored(join(this.#folder, `${id}.json`), this.#schema) : undefined;
  }

  /** Newest first. */
  all(): Item[] {
    return this.#ids().flatMap((id) => this.get(id) ?? []);
  }

  /** Gives a record without an id the next one. */
  save(item: Omit<Item, "version" | "id"> & { id?: number }): Promise<Item> {
    return withLock(`${this.#folder}.lock`, () => {
      const saved = { ...item, version: 1, id: item.id ?? (this.#ids()[0] ?? FIRST_ID - 1) + 1 } as Item;
      writePrivate(join(this.#folder, `${saved.id}.json`), JSON.stringify(saved));
      return saved;
    });
  }

  #ids(): number[] {
    const names = existsSync(this.#folder) ? readdirSync(this.#folder).filter((name) => /^\d+\.json$/.test(name)) : [];
    return names.map((name) => Number.parseInt(name, 10)).sort((one, other) => other - one);
  }
}

export class TaskStore {
  readonly tasks: Shelf<StoredTask>;
  readonly runs: Shelf<StoredRun>;

  constructor(folder: string) {
    this.tasks = new Shelf(join(folder, "tasks"), taskSchema);
    this.runs = new Shelf(join(folder, "runs"), runSchema);
  }

  named(name: string): StoredTask | undefined {
    return this.tasks.all().find((task) => task.name === name);
  }
}
