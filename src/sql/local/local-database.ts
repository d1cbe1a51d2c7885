import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { Failure, messageOf } from "../../support/failure.ts";
import type { Json } from "../../support/json.ts";
import type { Table } from "../../support/table.ts";
import { splitStatements } from "../statements.ts";
import { DUCKDB_PRELUDE, toDuckDb } from "./duckdb-dialect.ts";

/** SQL here reaches neither files nor the network. */
const CONFINED = {
  enable_external_access: "false",
  autoinstall_known_extensions: "false",
  autoload_known_extensions: "false",
};

export interface QueryOptions {
  signal?: AbortSignal;
  /** Rows past this many are not read. */
  maxRows?: number;
}

/** DuckDB, standing in for ClickZetta's engine on this computer. One statement runs at a time. */
export class LocalDatabase {
  readonly #instance: DuckDBInstance;
  readonly #connection: DuckDBConnection;

  /** In memory unless a file is named. */
  static async open(path = ":memory:"): Promise<LocalDatabase> {
    const duckdb = await import("@duckdb/node-api").catch(() => {
      throw new Failure("PROTOCOL_ERROR", "DUCKDB_MISSING", "Running SQL on this computer needs DuckDB", {
        hint: "In the skill's folder, run: npm install --prefix . --no-save @duckdb/node-api",
      });
    });
    const instance = await duckdb.DuckDBInstance.create(path, CONFINED);
    const connection = await instance.connect();
    for (const statement of [...DUCKDB_PRELUDE, "SET lock_configuration = true"]) await connection.run(statement);
    return new LocalDatabase(instance, connection);
  }

  private constructor(instance: DuckDBInstance, connection: DuckDBConnection) {
    this.#instance = instance;
    this.#connection = connection;
  }

  /** Runs a script in ClickZetta's dialect, and returns each statement's result. */
  async run(script: string, options?: QueryOptions): Promise<Table[]> {
    const tables: Table[] = [];
    for (const { text } of splitStatements(script)) tables.push(await this.query(text, options));
    return tables;
  }

  /** Runs one statement in ClickZetta's dialect. */
  query(statement: string, options?: QueryOptions): Promise<Table> {
    return this.queryNative(toDuckDb(statement), options);
  }

  /** Runs one statement in DuckDB's own dialect. */
  async queryNative(sql: string, { signal, maxRows = Infinity }: QueryOptions = {}): Promise<Table> {
    signal?.throwIfAborted();
    // An interrupt that comes before the statement has started is lost, so it is repeated.
    const watch = signal && setInterval(() => signal.aborted && this.#connection.interrupt(), 20);
    try {
      const reader = await this.#connection.streamAndReadUntil(sql, maxRows);
      const isInteger = reader.columnTypes().map((type) => /^U?(BIG|HUGE)INT$/.test(String(type)));
      const rows = reader.getRowsJson().slice(0, maxRows) as Json[][];
      return {
        columns: reader.deduplicatedColumnNames(),
        rows: rows.map((row) => row.map((cell, at) => (isInteger[at] ? numberIfExact(cell) : cell))),
      };
    } catch (error) {
      signal?.throwIfAborted();
      throw new Failure("REMOTE_ERROR", "SQL_FAILED", messageOf(error));
    } finally {
      clearInterval(watch);
    }
  }

  /** Adds rows of text to a temporary table, with no quoting in between. */
  async append(table: string, rows: Iterable<(string | null)[]>): Promise<void> {
    const appender = await this.#connection.createAppender(table, "main", "temp");
    for (const row of rows) {
      for (const cell of row) cell === null ? appender.appendNull() : appender.appendVarchar(cell);
      appender.endRow();
    }
    appender.closeSync();
  }

  close(): void {
    this.#connection.closeSync();
    this.#instance.closeSync();
  }
}

function numberIfExact(cell: Json): Json {
  return typeof cell === "string" && Number.isSafeInteger(+cell) ? +cell : cell;
}
