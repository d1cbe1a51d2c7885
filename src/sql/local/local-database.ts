import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { Failure, messageOf } from "../../support/failure.ts";
import { splitStatements } from "../statements.ts";
import { DUCKDB_PRELUDE, toDuckDbSteps } from "./duckdb-dialect.ts";
import { missingTable, sqlFailed } from "./failures.ts";
import { type SqlResult, toCell } from "./results.ts";
import { Session } from "./session.ts";
import { duckName, duckString, fromDuckType, typeName } from "./types.ts";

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
  /** Without one, the call starts from the defaults. */
  session?: Session;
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
    for (const statement of DUCKDB_PRELUDE) await connection.run(statement);
    return new LocalDatabase(instance, connection);
  }

  private constructor(instance: DuckDBInstance, connection: DuckDBConnection) {
    this.#instance = instance;
    this.#connection = connection;
  }

  /** Runs a script in ClickZetta's dialect, and returns each statement's result. */
  async run(script: string, options?: QueryOptions): Promise<SqlResult[]> {
    const tables: SqlResult[] = [];
    const session = options?.session ?? new Session();
    for (const { text } of splitStatements(script)) tables.push(await this.query(text, { ...options, session }));
    return tables;
  }

  /** Runs one statement in ClickZetta's dialect. */
  async query(statement: string, options?: QueryOptions): Promise<SqlResult> {
    const session = options?.session ?? new Session();
    const sql = toDuckDbSteps(statement, session);
    const schema = duckName(session.schema);
    await this.queryNative(
      `CREATE SCHEMA IF NOT EXISTS ${schema}; USE ${schema}; SET TimeZone = ${duckString(session.timeZone)}`,
    );
    const result = await this.queryNative(sql, { ...options, session });
    return /^(Count|Success)$/.test(result.columns.join()) ? { ...result, columns: [], rows: [], types: [] } : result;
  }

  /** Runs one statement in DuckDB's own dialect. */
  async queryNative(
    sql: string,
    { signal, maxRows = Infinity, session = new Session() }: QueryOptions = {},
  ): Promise<SqlResult> {
    signal?.throwIfAborted();
    // An interrupt that comes before the statement has started is lost, so it is repeated.
    const watch = signal && setInterval(() => signal.aborted && this.#connection.interrupt(), 20);
    try {
      const reader = await this.#connection.streamAndReadUntil(sql, maxRows);
      const types = reader.columnTypes().map(fromDuckType);
      const { timeZone, warnings } = session;
      const rows = reader.getRows().slice(0, maxRows);
      return {
        columns: reader.deduplicatedColumnNames(),
        rows: rows.map((row) => types.map((type, at) => toCell(row[at] ?? null, type, timeZone))),
        types: types.map(typeName),
        warnings,
        timeZone,
      };
    } catch (error) {
      signal?.throwIfAborted();
      const table = /Table with name (\S+) does not exist/.exec(messageOf(error))?.[1];
      throw table ? missingTable(table) : sqlFailed(messageOf(error));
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
