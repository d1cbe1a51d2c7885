import { basename, join } from "node:path";
import * as z from "zod/mini";
import { codeTokens } from "../../sql/tokens.ts";
import { digest, listFolder, readStored, writePrivate } from "../../support/disk/files.ts";
import { definitionOf, tableNameOf } from "../compare/definition.ts";
import type { Flow } from "../ddl/description.ts";
import { parsePipeStatement } from "../ddl/parse.ts";
import { type PipeFacts, type PipeRecord, readFacts } from "./pipe-record.ts";

const groupSchema = z.object({
  version: z.literal(1),
  /** `schema.table`: the one that the group filled last. */
  table: z.optional(z.string()),
  brokers: z.optional(z.string()),
});

export type GroupFacts = Omit<z.output<typeof groupSchema>, "version">;

/** Kafka keeps a position for a topic and a group, whatever the pipe is called. This says what that position stands for. */
export class GroupRecords {
  readonly #record: PipeRecord;

  constructor(record: PipeRecord) {
    this.#record = record;
  }

  save(flow: Flow): void {
    if (flow.topic !== undefined && flow.groupId !== undefined)
      writePrivate(this.#pathOf(flow), JSON.stringify({ version: 1, table: tableNameOf(flow), brokers: flow.brokers }));
  }

  /** `undefined` when no pipe known to this computer has used the group. */
  read(flow: Flow): GroupFacts | undefined {
    return readStored(this.#pathOf(flow), groupSchema) ?? this.#fromPipeRecords(flow);
  }

  #pathOf({ topic, groupId }: Flow): string {
    return join(this.#record.folder, "groups", `${digest(this.#record.target, topic, groupId)}.json`);
  }

  /** A group that has no record of its own may be named in the record of this pipe, or of one that was dropped. */
  #fromPipeRecords(flow: Flow): GroupFacts | undefined {
    const { folder, schema } = this.#record;
    const usesGroup = (facts: PipeFacts | undefined): facts is PipeFacts =>
      facts !== undefined && facts.topic === flow.topic && facts.groupId === flow.groupId;
    const files = listFolder(folder).filter((name) => /^\w{32}\.json$/.test(name));
    const dropped = files.map((name) => this.#droppedHere(join(folder, name), flow));
    const facts = [this.#record.read(), ...dropped].find(usesGroup);
    if (!facts?.dropped) return facts && {};
    const old = definitionOf(facts.dropped.sql, schema);
    return { table: tableNameOf(old), brokers: old.brokers };
  }

  /** Only a record's file name, a digest with the pipe's name, tells which Studio it is of. */
  #droppedHere(path: string, flow: Flow): PipeFacts | undefined {
    let facts: PipeFacts | undefined;
    try {
      facts = readFacts(path);
    } catch {
      // Another pipe's damaged record must not stop this command.
    }
    const { target, schema } = this.#record;
    const parts = parsePipeStatement(codeTokens(facts?.dropped?.sql ?? ""))?.name ?? [];
    const bare = parts.at(-1);
    const names = [bare, parts.join("."), ...[parts.at(-2), schema, flow.schema].map((owner) => `${owner}.${bare}`)];
    return bare && names.some((name) => basename(path) === `${digest(target, name)}.json`) ? facts : undefined;
  }
}
