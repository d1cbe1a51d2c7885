import { join } from "node:path";
import * as z from "zod/mini";
import { digest, readStored, writePrivate } from "../../support/files.ts";
import type { Pipe } from "../spec/model.ts";

const recordSchema = z.object({
  version: z.literal(1),
  topic: z.optional(z.string()),
  groupId: z.optional(z.string()),
  hasSecret: z.boolean(),
  /** Of the spec's logic, which cannot be compared with the text that Studio shows. */
  fingerprint: z.optional(z.string()),
  /** Set just before a drop: the pipe's definition, with no password and no offset reset. */
  dropped: z.optional(z.object({ path: z.string(), sql: z.string(), wasPaused: z.boolean() })),
});

export type PipeFacts = Omit<z.output<typeof recordSchema>, "version">;

/** What this computer last knew of a pipe. It outlives the pipe, as the group's position does. */
export class PipeRecord {
  readonly folder: string;
  readonly #path: string;

  constructor(stateDir: string, target: string, name: string) {
    this.folder = join(stateDir, "pipes");
    this.#path = join(this.folder, `${digest(target, name.toLowerCase())}.json`);
  }

  read(): PipeFacts | undefined {
    return readStored(this.#path, recordSchema);
  }

  save(facts: PipeFacts): void {
    writePrivate(this.#path, JSON.stringify({ version: 1, ...facts }));
  }

  saveCreated(pipe: Pipe): void {
    const { topic, groupId, sasl } = pipe.kafka;
    this.save({ topic, groupId, hasSecret: sasl !== undefined, fingerprint: fingerprintOf(pipe) });
  }
}

export function fingerprintOf({ table, columns }: Pipe): string {
  return digest(
    table.toLowerCase(),
    columns.map(({ name, type, path, unit, expression }) => [name, type, path, unit, expression]).sort(),
  );
}
