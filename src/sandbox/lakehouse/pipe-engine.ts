import * as z from "zod/mini";
import { argumentOf, findKafkaCalls, type KafkaCall, targetOf } from "../../pipes/ddl/parse.ts";
import { MESSAGES, stageMessages } from "../../pipes/preview/local-kafka.ts";
import type { Sample } from "../../pipes/samples/sample.ts";
import { DEFAULTS, KAFKA_TIME_COLUMN, PROPERTY } from "../../pipes/spec/model.ts";
import { endOf } from "../../sql/groups.ts";
import type { LocalDatabase } from "../../sql/local/local-database.ts";
import { duckString } from "../../sql/local/types.ts";
import { quoteName } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { messageOf } from "../../support/failure.ts";
import type { Table } from "../../support/text/table.ts";
import { jobSchema, overJobHistory } from "./pipe-jobs.ts";
import { type Arrival, Topics } from "./pipe-topics.ts";

const MAX_FAILED_BATCHES = 30;
const KEPT_JOBS = 20;

const pipeSchema = z.object({
  /** With its schema, unless that is public. */
  name: z.string(),
  properties: z.record(z.string(), z.string()),
  /** The COPY statement. */
  copy: z.string(),
  isPaused: z.boolean(),
  /** Why it has stopped. */
  error: z.optional(z.string()),
  /** Failed batches in a row. Until there are too many, Studio still calls the pipe RUNNING. */
  failures: z.optional(z.number()),
  jobs: z.optional(z.array(jobSchema)),
});

export type StoredPipe = z.output<typeof pipeSchema>;

/** Pipes over topics that are files. A batch and its group's offset are committed together. */
export class PipeEngine {
  readonly topics: Topics;
  readonly #database: LocalDatabase;
  /** Pipes catch up before every statement, and no one else writes their tables while the database is open. */
  readonly #answers = new Map<string, Table["rows"]>();

  static async open(database: LocalDatabase, topics: string): Promise<PipeEngine> {
    await database.queryNative(`CREATE SCHEMA IF NOT EXISTS sandbox;
      CREATE TABLE IF NOT EXISTS sandbox.pipes (name VARCHAR PRIMARY KEY, pipe VARCHAR);
      CREATE TABLE IF NOT EXISTS sandbox.offsets (topic VARCHAR, grp VARCHAR, next BIGINT, PRIMARY KEY (topic, grp));
      CREATE TABLE IF NOT EXISTS sandbox.arrivals (topic VARCHAR, next BIGINT, time_ms BIGINT)`);
    return new PipeEngine(database, topics);
  }

  private constructor(database: LocalDatabase, topics: string) {
    this.#database = database;
    this.topics = new Topics(topics, (topic, count) => this.#arrivalsOf(topic, count));
  }

  async all(): Promise<StoredPipe[]> {
    const rows = await this.#read("SELECT pipe FROM sandbox.pipes");
    return rows
      .map(([json]) => pipeSchema.parse(JSON.parse(String(json))))
      .sort((one, other) => (one.name < other.name ? -1 : 1));
  }

  async save(pipe: StoredPipe): Promise<void> {
    await this.#write(`INSERT OR REPLACE INTO sandbox.pipes VALUES (${list(pipe.name, JSON.stringify(pipe))})`);
  }

  async drop({ name }: StoredPipe): Promise<void> {
    await this.#write(`DELETE FROM sandbox.pipes WHERE name = ${list(name)}`);
  }

  async create(pipe: StoredPipe): Promise<void> {
    await stageMessages(this.#database, sourceOf(pipe).topic, []);
    await this.#database.query(insertOf(pipe));
    await this.reset(pipe);
    await this.save(pipe);
  }

  /** As in Kafka, a group that has a position keeps it unless it is reset, and a new one starts at the end. */
  async reset(pipe: StoredPipe): Promise<void> {
    const source = sourceOf(pipe);
    const messages = await this.topics.read(source.topic);
    const reset = pipe.properties[PROPERTY.reset]?.toLowerCase() ?? "none";
    const since = messages.findIndex(({ timestampMs = Date.now() }) => timestampMs >= Number(reset));
    const kept = reset === "none" || reset === "valid" ? await this.#position(source) : undefined;
    await this.#commit(source, kept ?? (reset === "earliest" ? 0 : since < 0 ? messages.length : since));
  }

  async backlogOf(pipe: StoredPipe): Promise<{ next: number; last?: Sample; waiting: Sample[] }> {
    const source = sourceOf(pipe);
    const next = (await this.#position(source)) ?? 0;
    const records = await this.topics.read(source.topic);
    return { next, last: records[next - 1], waiting: records.slice(next) };
  }

  /** Each running pipe takes its batches, until none is left or one fails. */
  async loadAll(): Promise<void> {
    const canRun = ({ isPaused, error, failures }: StoredPipe): boolean => !isPaused && !(error && failures);
    for (const pipe of (await this.all()).filter(canRun)) {
      const { next, waiting } = await this.backlogOf(pipe);
      if (waiting.length === 0) continue;
      const error = await this.#load(pipe, next, waiting).then(() => undefined, messageOf);
      const failures = error === undefined ? 0 : (pipe.failures ?? 0) + 1;
      const hasStopped = failures > Number(pipe.properties[PROPERTY.maxSkips] ?? MAX_FAILED_BATCHES);
      const job = { at: Date.now(), rows: error === undefined ? waiting.length : 0, error };
      await this.save({
        ...pipe,
        failures,
        error: hasStopped ? error : undefined,
        jobs: [...(pipe.jobs ?? []), job].slice(-KEPT_JOBS),
      });
    }
  }

  /** A query with its read_kafka call replaced by the topic's messages. No group's position moves. */
  async overTopic(sql: string): Promise<string> {
    const [call] = /read_kafka/i.test(sql) ? findKafkaCalls(codeTokens(sql)) : [];
    if (!call) return overJobHistory(this.#database, sql, () => this.all());
    const records = /^explain\b/i.test(sql) ? [] : await this.topics.readRange(call);
    await stageMessages(this.#database, argumentOf(call, "topic") ?? "", records);
    return withMessages(sql, call);
  }

  async #load(pipe: StoredPipe, next: number, waiting: Sample[]): Promise<void> {
    const source = sourceOf(pipe);
    const size = Number(pipe.properties[PROPERTY.batchSize]) || DEFAULTS.batchSize;
    for (let from = 0; from < waiting.length; from += size) {
      const batch = waiting.slice(from, from + size);
      await stageMessages(this.#database, source.topic, batch);
      await this.#database.queryNative("BEGIN");
      try {
        await this.#database.query(insertOf(pipe));
        await this.#commit(source, next + from + batch.length);
        await this.#database.queryNative("COMMIT");
      } catch (error) {
        await this.#database.queryNative("ROLLBACK");
        throw error;
      }
    }
  }

  /** When a topic's lines were first seen, so that a record has the same time at every read. */
  async #arrivalsOf(topic: string, count: number): Promise<Arrival[]> {
    const rows = await this.#read(
      `SELECT next, time_ms FROM sandbox.arrivals WHERE topic = ${list(topic)} ORDER BY next`,
    );
    const known = rows.map(([next, ms]) => ({ next: Number(next), ms: Number(ms) }));
    if (count <= (known.at(-1)?.next ?? 0)) return known;
    const added = [...(known.length === 0 ? await this.#loadedEarlier(topic) : []), { next: count, ms: Date.now() }];
    const values = added.map(({ next, ms }) => `(${list(topic)}, ${next}, ${ms})`);
    await this.#write(`INSERT INTO sandbox.arrivals VALUES ${values.join(", ")}`);
    return [...known, ...added];
  }

  /** A sandbox of an earlier release kept no such times. What it loaded is no newer than the oldest row of its tables. */
  async #loadedEarlier(topic: string): Promise<Arrival[]> {
    const [[next] = []] = await this.#read(`SELECT max(next) FROM sandbox.offsets WHERE topic = ${list(topic)}`);
    if (!(Number(next) > 0)) return [];
    const times = [Date.now()];
    for (const pipe of (await this.all()).filter((one) => sourceOf(one).topic === topic)) {
      const sql = `SELECT to_unix_timestamp_ms(min(${quoteName(KAFKA_TIME_COLUMN)})) FROM ${tableOf(pipe)}`;
      const oldest = await this.#database.query(sql).catch(() => undefined);
      times.push(Number(oldest?.rows[0]?.[0] ?? Date.now()));
    }
    return [{ next: Number(next), ms: Math.min(...times) }];
  }

  async #position({ topic, group }: Source): Promise<number | undefined> {
    const rows = await this.#read(`SELECT next FROM sandbox.offsets WHERE (topic, grp) = (${list(topic, group)})`);
    return rows[0] && Number(rows[0][0]);
  }

  async #commit({ topic, group }: Source, next: number): Promise<void> {
    await this.#write(`INSERT OR REPLACE INTO sandbox.offsets VALUES (${list(topic, group)}, ${next})`);
  }

  async #read(sql: string): Promise<Table["rows"]> {
    const rows = this.#answers.get(sql) ?? (await this.#database.queryNative(sql)).rows;
    this.#answers.set(sql, rows);
    return rows;
  }

  /** What is written may yet be rolled back, so it is read again. No transaction reads after it has written. */
  async #write(sql: string): Promise<void> {
    const [table = ""] = /sandbox\.\w+/.exec(sql) ?? [];
    for (const question of this.#answers.keys()) if (question.includes(table)) this.#answers.delete(question);
    await this.#database.queryNative(sql);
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

function tableOf({ copy }: StoredPipe): string {
  return targetOf(codeTokens(copy)).parts.slice(-2).map(quoteName).join(".");
}

function insertOf(pipe: StoredPipe): string {
  const { copy } = pipe;
  const tokens = codeTokens(copy);
  const { end } = targetOf(tokens);
  const select = withMessages(copy, findKafkaCalls(tokens)[0] as KafkaCall).slice(tokens[end]?.start);
  return `INSERT INTO ${tableOf(pipe)} SELECT * ${select}`;
}

function withMessages(sql: string, { first, last }: KafkaCall): string {
  return sql.slice(0, first.start) + MESSAGES + sql.slice(endOf(last));
}

function list(...values: string[]): string {
  return values.map(duckString).join(", ");
}
