import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { argumentOf, findKafkaCalls, type KafkaCall, targetOf } from "../../pipes/ddl/parse.ts";
import { MESSAGES, stageMessages } from "../../pipes/samples/local-kafka.ts";
import { readSamples, type Sample } from "../../pipes/samples/read.ts";
import { PROPERTY } from "../../pipes/spec/model.ts";
import { endOf } from "../../sql/groups.ts";
import type { LocalDatabase } from "../../sql/local/local-database.ts";
import { quoteName, quoteString } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { messageOf } from "../../support/failure.ts";

const pipeSchema = z.object({
  name: z.string(),
  properties: z.record(z.string(), z.string()),
  /** The COPY statement. */
  copy: z.string(),
  isPaused: z.boolean(),
  error: z.optional(z.string()),
});

export type StoredPipe = z.output<typeof pipeSchema>;

/** Pipes over topics that are JSON Lines files. A batch and its group's offset are committed together. */
export class PipeEngine {
  readonly #database: LocalDatabase;
  readonly #topics: string;

  static async open(database: LocalDatabase, topics: string): Promise<PipeEngine> {
    await database.queryNative(`CREATE SCHEMA IF NOT EXISTS sandbox;
      CREATE TABLE IF NOT EXISTS sandbox.pipes (name VARCHAR PRIMARY KEY, pipe VARCHAR);
      CREATE TABLE IF NOT EXISTS sandbox.offsets (topic VARCHAR, grp VARCHAR, next BIGINT, PRIMARY KEY (topic, grp))`);
    return new PipeEngine(database, topics);
  }

  private constructor(database: LocalDatabase, topics: string) {
    this.#database = database;
    this.#topics = topics;
  }

  async all(): Promise<StoredPipe[]> {
    const { rows } = await this.#database.query("SELECT pipe FROM sandbox.pipes ORDER BY name");
    return rows.map(([json]) => pipeSchema.parse(JSON.parse(String(json))));
  }

  async save(pipe: StoredPipe): Promise<void> {
    await this.#database.query(
      `INSERT OR REPLACE INTO sandbox.pipes VALUES (${list(pipe.name, JSON.stringify(pipe))})`,
    );
  }

  async drop({ name }: StoredPipe): Promise<void> {
    await this.#database.query(`DELETE FROM sandbox.pipes WHERE name = ${list(name)}`);
  }

  /** As in Kafka, a group that has a position keeps it unless it is reset, and a new one starts at the end. */
  async create(pipe: StoredPipe): Promise<void> {
    const source = sourceOf(pipe);
    await stageMessages(this.#database, source.topic, []);
    await this.#database.query(insertOf(pipe));
    const messages = await this.#messages(source.topic);
    const reset = pipe.properties[PROPERTY.reset]?.toLowerCase() ?? "none";
    const since = messages.findIndex(({ timestampMs = Date.now() }) => timestampMs >= Number(reset));
    const kept = reset === "none" || reset === "valid" ? await this.#position(source) : undefined;
    await this.#commit(source, kept ?? (reset === "earliest" ? 0 : since < 0 ? messages.length : since));
    await this.save(pipe);
  }

  async backlogOf(pipe: StoredPipe): Promise<{ next: number; waiting: Sample[] }> {
    const source = sourceOf(pipe);
    const next = (await this.#position(source)) ?? 0;
    return { next, waiting: (await this.#messages(source.topic)).slice(next) };
  }

  async loadAll(): Promise<void> {
    for (const pipe of (await this.all()).filter(({ isPaused }) => !isPaused)) {
      const error = await this.#load(pipe).then(() => undefined, messageOf);
      if (error !== pipe.error) await this.save({ ...pipe, error });
    }
  }

  /** A query with its read_kafka call replaced by the topic's messages. No group's position moves. */
  async overTopic(sql: string): Promise<string> {
    const [call] = findKafkaCalls(codeTokens(sql));
    if (!call) return sql;
    const topic = argumentOf(call, "topic") ?? "";
    const isExplain = /^explain\b/i.test(sql);
    if (!isExplain && !existsSync(this.topicFile(topic)))
      throw new Error(`In the sandbox, the topic ${topic} is the file ${this.topicFile(topic)}, which is missing`);
    await stageMessages(this.#database, topic, await this.#messages(topic));
    return withMessages(sql, call);
  }

  topicFile(topic: string): string {
    return join(this.#topics, `${encodeURIComponent(topic)}.jsonl`);
  }

  async #load(pipe: StoredPipe): Promise<void> {
    const source = sourceOf(pipe);
    const { next, waiting } = await this.backlogOf(pipe);
    if (waiting.length === 0) return;
    await stageMessages(this.#database, source.topic, waiting, next);
    await this.#database.query("BEGIN");
    try {
      await this.#database.query(insertOf(pipe));
      await this.#commit(source, next + waiting.length);
      await this.#database.query("COMMIT");
    } catch (error) {
      await this.#database.query("ROLLBACK");
      throw error;
    }
  }

  async #messages(topic: string): Promise<Sample[]> {
    const messages: Sample[] = [];
    if (existsSync(this.topicFile(topic)))
      for await (const batch of readSamples(this.topicFile(topic))) messages.push(...batch);
    return messages;
  }

  async #position({ topic, group }: Source): Promise<number | undefined> {
    const { rows } = await this.#database.query(
      `SELECT next FROM sandbox.offsets WHERE (topic, grp) = (${list(topic, group)})`,
    );
    return rows[0] && Number(rows[0][0]);
  }

  async #commit({ topic, group }: Source, next: number): Promise<void> {
    await this.#database.query(`INSERT OR REPLACE INTO sandbox.offsets VALUES (${list(topic, group)}, ${next})`);
  }
}

interface Source {
  topic: string;
  group: string;
}

export function sourceOf({ copy }: StoredPipe): Source {
  const [call] = findKafkaCalls(codeTokens(copy));
  if (!call) throw new Error("The sandbox runs only pipes over read_kafka");
  return { topic: argumentOf(call, "topic") ?? "", group: argumentOf(call, "group id") ?? "" };
}

function insertOf({ copy }: StoredPipe): string {
  const tokens = codeTokens(copy);
  const { parts, end } = targetOf(tokens);
  const select = withMessages(copy, findKafkaCalls(tokens)[0] as KafkaCall).slice(tokens[end]?.start);
  return `INSERT INTO ${parts.slice(-2).map(quoteName).join(".")} SELECT * ${select}`;
}

function withMessages(sql: string, { first, last }: KafkaCall): string {
  return sql.slice(0, first.start) + MESSAGES + sql.slice(endOf(last));
}

function list(...values: string[]): string {
  return values.map(quoteString).join(", ");
}
