import { existsSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { statementsToRun } from "../../sql/ambiguity.ts";
import { notLocal, sqlFailed } from "../../sql/local/failures.ts";
import { LocalDatabase, type QueryOptions } from "../../sql/local/local-database.ts";
import type { LocalResult } from "../../sql/local/results.ts";
import { LocalSession } from "../../sql/local/session.ts";
import { duckName, duckString } from "../../sql/local/types.ts";
import { takeLock } from "../../support/disk/lock.ts";
import { PipeEngine } from "./pipe-engine.ts";
import { runPipeStatement } from "./pipe-statements.ts";

const MOST_ROWS = 200_000;
/** Opening takes far longer than a statement, so the file stays open over the gaps between a loop's jobs. */
const LINGER_MS = 300;
/** How long one process keeps the file while another waits for it. */
const TURN_MS = 500;
const LOOK_EVERY_MS = 20;

interface Opened {
  database: LocalDatabase;
  pipes: PipeEngine;
  unlock(): void;
  since: number;
}

/** The sandbox's SQL engine. Calls take turns, and so do processes, since DuckDB lets one at a time hold the file. */
export class Lakehouse {
  readonly #folder: string;
  readonly #warn: (text: string) => void;
  #opened: Opened | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  /** Calls are numbered as they arrive. */
  #lastCall = 0;
  #caughtUpFor = 0;
  #linger: NodeJS.Timeout | undefined;

  constructor(folder: string, warn: (text: string) => void) {
    this.#folder = folder;
    this.#warn = warn;
  }

  /** Runs a script in ClickZetta's dialect, and returns each statement's result. Running pipes catch up first. */
  run(script: string, { session = new LocalSession(), ...options }: QueryOptions = {}): Promise<LocalResult[]> {
    return this.#inTurn(options.signal, async (opened, call) => {
      await this.#catchUp(opened, call);
      const results: LocalResult[] = [];
      for (const { text } of statementsToRun(script, sqlFailed)) {
        await options.beforeStatement?.(text);
        results.push(await this.#query(opened, text, { ...options, session }));
      }
      return results;
    });
  }

  /** Runs a statement that writes, and commits the job's id with it: after a crash, both are there or neither is. */
  commitJob(id: string, statement: string, options: QueryOptions & { session: LocalSession }): Promise<LocalResult> {
    return this.#inTurn(options.signal, async (opened, call) => {
      const { database } = opened;
      await this.#catchUp(opened, call);
      await database.queryNative("BEGIN");
      try {
        const result = await this.#query(opened, statement, options);
        await database.queryNative(`INSERT INTO sandbox.jobs VALUES (${duckString(id)}); COMMIT`);
        return result;
      } catch (error) {
        // A failed COMMIT has rolled back already.
        await database.queryNative("ROLLBACK").catch(() => {});
        throw error;
      }
    });
  }

  /** Gives `work` the database for one turn. */
  use<Result>(signal: AbortSignal, work: (database: LocalDatabase) => Promise<Result>): Promise<Result> {
    return this.#inTurn(signal, ({ database }) => work(database));
  }

  hasCommitted(id: string): Promise<boolean> {
    const sql = `SELECT 1 FROM sandbox.jobs WHERE id = ${duckString(id)}`;
    return this.#inTurn(undefined, async ({ database }) => (await database.queryNative(sql)).rows.length > 0);
  }

  async close(): Promise<void> {
    await this.#queue;
    this.#release();
  }

  /** One load serves all waiting calls, since a call needs only the messages that arrived before it. */
  async #catchUp({ pipes }: Opened, call: number): Promise<void> {
    if (call <= this.#caughtUpFor) return;
    this.#caughtUpFor = this.#lastCall;
    await pipes.loadAll();
  }

  async #query(
    { database, pipes }: Opened,
    sql: string,
    options: QueryOptions & { session: LocalSession },
  ): Promise<LocalResult> {
    const { session, maxRows = MOST_ROWS + 1 } = options;
    const schema = duckName(session.schema);
    await database.queryNative(`CREATE SCHEMA IF NOT EXISTS ${schema}; USE ${schema}`);
    const table = await runPipeStatement(pipes, sql, session.schema, (text) => this.#warn(text));
    if (table) return { types: table.columns.map(() => "string"), warnings: [], timeZone: session.timeZone, ...table };
    const result = await database.query(await pipes.overTopic(sql), { ...options, maxRows });
    if (result.rows.length > MOST_ROWS) throw notLocal(`A result of more than ${MOST_ROWS} rows`);
    for (const warning of result.warnings) this.#warn(warning);
    return result;
  }

  /** A call that is stopped while it waits rejects at once, and never runs. */
  #inTurn<T>(signal: AbortSignal | undefined, work: (opened: Opened, call: number) => Promise<T>): Promise<T> {
    clearTimeout(this.#linger);
    const call = ++this.#lastCall;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => reject(signal?.reason);
      signal?.addEventListener("abort", giveUp);
      this.#queue = this.#queue
        .then(async () => {
          signal?.removeEventListener("abort", giveUp);
          signal?.throwIfAborted();
          return work(await this.#open(signal), call);
        })
        .then(resolve, reject)
        .then(() => {
          if (call === this.#lastCall) this.#linger = setTimeout(() => this.#release(), LINGER_MS);
        });
    });
  }

  async #open(signal: AbortSignal | undefined): Promise<Opened> {
    const [lock, wanted] = [join(this.#folder, "lakehouse.lock"), join(this.#folder, "lakehouse.wanted")];
    if (this.#opened && (Date.now() - this.#opened.since < TURN_MS || !existsSync(wanted))) return this.#opened;
    if (this.#opened) {
      this.#release();
      await sleep(3 * LOOK_EVERY_MS);
    }
    const { release: unlock } = await takeLock(lock, { signal, onWait: () => writeFileSync(wanted, "") });
    rmSync(wanted, { force: true });
    let database: LocalDatabase | undefined;
    try {
      database = await LocalDatabase.open(join(this.#folder, "lakehouse.duckdb"), join(this.#folder, "loading"));
      await database.queryNative(`CREATE SCHEMA IF NOT EXISTS public; USE public;
        CREATE SCHEMA IF NOT EXISTS sandbox; CREATE TABLE IF NOT EXISTS sandbox.jobs (id VARCHAR)`);
      const pipes = await PipeEngine.open(database, join(this.#folder, "topics"));
      this.#opened = { database, pipes, unlock, since: Date.now() };
      return this.#opened;
    } catch (error) {
      database?.close();
      unlock();
      throw error;
    }
  }

  #release(): void {
    clearTimeout(this.#linger);
    this.#opened?.database.close();
    this.#opened?.unlock();
    this.#opened = undefined;
  }
}
