import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as remote from "../../src/cli/studio/pipe/remote.ts";
import { initPipe } from "../../src/pipes/init/init.ts";
import { PipeEngine } from "../../src/sandbox/lakehouse/pipe-engine.ts";
import { runPipeStatement } from "../../src/sandbox/lakehouse/pipe-statements.ts";
import { splitStatements } from "../../src/sql/statements.ts";
import { Failure } from "../../src/support/failure.ts";
import { rowsAsObjects } from "../../src/support/text/table.ts";
import { scratch } from "./commands.ts";
import { emptyDatabase } from "./pipe-database.ts";
import { jsonLines, pipeYaml } from "./pipes.ts";

const commands = { ...remote };

export const PASSWORD = "it's a \\ secret";

/** Runs a script as the sandbox does, without its file. Running pipes catch up first. */
function inMemory(topics) {
  const opening = emptyDatabase().then(async (database) => ({
    database,
    pipes: await PipeEngine.open(database, topics),
  }));
  return async (script) => {
    const { database, pipes } = await opening;
    await pipes.loadAll();
    const results = [];
    for (const { text } of splitStatements(script))
      results.push(
        (await runPipeStatement(pipes, text, "public")) ?? (await database.query(await pipes.overTopic(text))),
      );
    return results.at(-1);
  };
}

/**
 * The pipe commands over the sandbox's SQL engine, with no server in between. `tamper(sql)` stands for a Studio that
 * misbehaves: it may return other SQL to run, or throw.
 */
export function pipeStudio(...messages) {
  const home = scratch({ "topics/orders.jsonl": jsonLines(...messages) });
  const lakehouse = inMemory(join(home, "topics"));
  const query = async (sql) => {
    try {
      return await lakehouse(studio.tamper(sql));
    } catch (error) {
      throw error instanceof Failure ? error : new Failure("REMOTE_ERROR", "SQL_FAILED", error.message);
    }
  };
  const runSql = async (script, { beforeSend }) => {
    let result = { columns: [], rows: [] };
    for (const [statement, { text }] of splitStatements(script).entries()) {
      beforeSend?.({ statement });
      result = await query(text);
    }
    return result;
  };
  const route = { via: "api", announce() {}, prepare: async () => "api", query, runSql };
  const context = {
    env: { KAFKA_PASS: PASSWORD },
    stateDir: home,
    progress() {},
    confirm: async () => undefined,
    studio: async () => ({ route, target: "target", workspace: "sandbox" }),
  };
  const studio = {
    home,
    spec: join(home, "p.yaml"),
    tamper: (sql) => sql,
    write: (fields) => writeFileSync(studio.spec, pipeYaml(fields)),
    produce: (...more) => appendFileSync(join(home, "topics/orders.jsonl"), jsonLines(...more)),
    sql: async (sql) => rowsAsObjects(await lakehouse(sql)),
    ids: async (table = "t") => (await studio.sql(`select id from ${table} order by id`)).map(({ id }) => id),
    /** Runs a command on the spec, or on `name`. Its fields come with the failure's, and its `reason`. */
    async pipe(command, { name, ...flags } = {}) {
      const { fields, failure } = await commands[command](context, name ?? studio.spec, {
        yes: true,
        everySeconds: 0,
        ...flags,
      });
      return {
        ...fields,
        ...failure?.fields,
        reason: failure?.reason,
        message: failure?.message,
        delivery: failure?.delivery,
      };
    },
    /** Writes the spec from the topic's messages, as `pipe init` does. */
    init: (options) =>
      initPipe(join(home, "topics/orders.jsonl"), {
        out: studio.spec,
        table: "t",
        cluster: "ingest",
        brokers: "k1:9092",
        topic: "orders",
        ...options,
      }),
    async create(fields) {
      studio.write(fields);
      return studio.pipe("create");
    },
    async rebuild(fields, flags) {
      studio.write(fields);
      return studio.pipe("rebuild", flags);
    },
  };
  return studio;
}
