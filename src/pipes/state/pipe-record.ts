import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { digest, readStored, writePrivate } from "../../support/disk/files.ts";
import type { Pipe } from "../spec/model.ts";

const recordSchema = z.object({
  version: z.literal(1),
  topic: z.optional(z.string()),
  groupId: z.optional(z.string()),
  hasSecret: z.boolean(),
  /** Of the spec's logic, for when the text that Studio shows leaves a doubt. */
  fingerprint: z.optional(z.string()),
  /** Of the logic that Studio showed once it was created. */
  logicDigest: z.optional(z.string()),
  /** The current table over the pipe's table, for commands that are given only the pipe's name. */
  currentTable: z.optional(z.string()),
  /** Set just before a drop: the pipe's definition, with no password and no offset reset. */
  dropped: z.optional(z.object({ path: z.string(), sql: z.string(), wasPaused: z.boolean() })),
});

export type PipeFacts = Omit<z.output<typeof recordSchema>, "version">;

export function readFacts(path: string): PipeFacts | undefined {
  return readStored(path, recordSchema);
}

/** What this computer last knew of a pipe. It outlives the pipe, so that a rebuild that was interrupted can be finished. */
export class PipeRecord {
  readonly folder: string;
  readonly target: string;
  /** The one that a name without a schema is in. */
  readonly schema: string;
  readonly #path: string;

  constructor(stateDir: string, target: string, name: string, schema = "public") {
    this.folder = join(stateDir, "pipes");
    this.target = target;
    this.schema = schema;
    // `p` and `public.p` are one pipe.
    const given = name.toLowerCase();
    const other = given.startsWith(`${schema}.`) ? given.slice(schema.length + 1) : `${schema}.${given}`;
    const paths = [given, other].map((spelling) => join(this.folder, `${digest(target, spelling)}.json`));
    this.#path = paths.find((path) => existsSync(path)) ?? (paths[0] as string);
  }

  read(): PipeFacts | undefined {
    return readFacts(this.#path);
  }

  save(facts: PipeFacts): void {
    writePrivate(this.#path, JSON.stringify({ version: 1, ...facts }));
  }

  saveCreated(pipe: Pipe, logicDigest: string | undefined): void {
    const { topic, groupId, sasl } = pipe.kafka;
    const [fingerprint, currentTable] = [fingerprintOf(pipe), pipe.current?.table];
    this.save({ topic, groupId, hasSecret: sasl !== undefined, fingerprint, logicDigest, currentTable });
  }
}

export function fingerprintOf({ table, columns, keep, where, changes }: Pipe): string {
  return digest(
    table.toLowerCase(),
    columns.map(({ name, type, path, unit, expression }) => [name, type, path, unit, expression]).sort(),
    ...(keep ? [keep] : []),
    ...(where || changes ? [{ where, changes }] : []),
  );
}
