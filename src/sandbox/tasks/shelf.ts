import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type * as z from "zod/mini";
import { listFolder, readStored, writePrivate } from "../../support/disk/files.ts";
import { withLock } from "../../support/disk/lock.ts";

const FIRST_ID = 1001;

/** Numbered records of one kind, a file each. Several processes may use one shelf at once. */
export class Shelf<Item extends { version: 1; id: number }> {
  readonly folder: string;
  readonly #schema: z.ZodMiniType<Item>;

  constructor(folder: string, schema: z.ZodMiniType<Item>) {
    this.folder = folder;
    this.#schema = schema;
  }

  get(id: unknown): Item | undefined {
    return /^\d+$/.test(String(id)) ? readStored(join(this.folder, `${id}.json`), this.#schema) : undefined;
  }

  /** Newest first. */
  all(): Item[] {
    return this.#ids().flatMap((id) => this.get(id) ?? []);
  }

  /** `check` may refuse the record, and no other is added between the check and the write. */
  add(item: Omit<Item, "version" | "id">, check?: () => void): Promise<Item> {
    return this.#locked(() => {
      check?.();
      return this.#write({ ...item, version: 1, id: (this.#ids()[0] ?? FIRST_ID - 1) + 1 } as Item);
    });
  }

  /** Does nothing to a record that has been removed. */
  update(id: number, change: (item: Item) => Partial<Item>): Promise<Item | undefined> {
    return this.#locked(() => {
      const item = this.get(id);
      return item && this.#write({ ...item, ...change(item) });
    });
  }

  /** Removes records, with every file named after them. Their ids are not given out again. */
  remove(ids: number[]): Promise<void> {
    return this.#locked(() => {
      const names = listFolder(this.folder).filter((name) => ids.includes(Number.parseInt(name, 10)));
      for (const name of names) rmSync(join(this.folder, name), { force: true });
      if (names.length > 0) writeFileSync(join(this.folder, `${Math.max(...ids)}.removed`), "");
    });
  }

  #locked<T>(work: () => T): Promise<T> {
    return withLock(`${this.folder}.lock`, work);
  }

  #write(item: Item): Item {
    writePrivate(join(this.folder, `${item.id}.json`), JSON.stringify(item));
    return item;
  }

  #ids(): number[] {
    const names = listFolder(this.folder).filter((name) => /^\d+\.(json|removed)$/.test(name));
    return names.map((name) => Number.parseInt(name, 10)).sort((one, other) => other - one);
  }
}
