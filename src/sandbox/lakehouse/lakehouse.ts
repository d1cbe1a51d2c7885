import { join } from "node:path";
import { LocalDatabase, type QueryOptions } from "../../sql/local/local-database.ts";
import { splitStatements } from "../../sql/statements.ts";
import { withLock } from "../../support/lock.ts";
import type { Table } from "../../support/table.ts";
import { PipeEngine } from "./pipe-engine.ts";
import { runPipeStatement } from "./pipe-statements.ts";

/** The sandbox's SQL engine. The file is open only during a call, since DuckDB lets one process hold it. */
export class Lakehouse {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Runs a script in ClickZetta's dialect, and returns each statement's result. Running pipes catch up first. */
  run(script: string, options: QueryOptions = {}): Promise<Table[]> {
    const work = async (): Promise<Table[]> => {
      const database = await LocalDatabase.open(join(this.#folder, "lakehouse.duckdb"));
      try {
        await database.queryNative("CREATE SCHEMA IF NOT EXISTS public; USE public");
        const pipes = await PipeEngine.open(database, join(this.#folder, "topics"));
        await pipes.loadAll();
        const tables: Table[] = [];
        for (const { text } of splitStatements(script)) {
          tables.push(
            (await runPipeStatement(pipes, text)) ?? (await database.query(await pipes.overTopic(text), options)),
          );
        }
        return tables;
      } finally {
        database.close();
      }
    };
    return withLock(join(this.#folder, "lakehouse.lock"), work, options.signal);
  }
}
