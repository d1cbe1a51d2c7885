import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance, DuckDBValue } from "@duckdb/node-api";
import { Failure, messageOf, systemCodeOf } from "../../support/failure.ts";
import { notLocal, sqlFailed } from "./failures.ts";
import { RELEASED_MACROS } from "./released-macros.ts";
import { DEFAULT_TIME_ZONE } from "./session.ts";
import { duckString, fromDuckType, type TypedName } from "./types.ts";
import { ROW_WARNING } from "./values/value.ts";

export const IN_MEMORY = ":memory:";

const OFFLINE = { autoinstall_known_extensions: "false", autoload_known_extensions: "false" };

/** DuckDB's errors that ClickZetta would give too. Any other may be caused by our translation. */
const REAL_MISTAKES = [
  /^Constraint Error/,
  /^Invalid Input Error: (?!invalid escape|bad repetition|Map keys|Malformed JSON|Failed to parse format|Failure in decode)/,
  /^Catalog Error: .*(already exists|trying to)/,
  /^Dependency Error/,
  /^(Binder|Parser) Error: .*(GROUP BY|aggregate|window function|WINDOW|QUALIFY|LIMIT|Duplicate|Multiple assignments)/,
];

/** Matches more than it must, such as these words in a string. That costs only a look-up. */
const MAY_CHANGE_CATALOG = /\b(CREATE(?! SCHEMA)|DROP|ALTER|COMMENT ON|ROLLBACK)\b/i;
/** Our own temporary tables, which are never looked up. */
const OWN_TABLE = /^(CREATE (OR REPLACE )?TEMP|DROP) TABLE temp\.main\.cz_/;

export interface RawRows {
  columns: TypedName[];
  rows: DuckDBValue[][];
}

/** One connection to DuckDB, which takes SQL in DuckDB's own dialect. */
export class Engine {
  readonly #instance: DuckDBInstance;
  readonly #connection: DuckDBConnection;
  #timeZone = DEFAULT_TIME_ZONE;
  #remembered = new Map<string, unknown>();

  /** SQL here reaches neither the network nor any file outside `readableFolder`. */
  static async open(path: string, readableFolder?: string): Promise<Engine> {
    const duckdb = await import("@duckdb/node-api").catch((error) => Promise.reject(duckDbMissing(error)));
    const instance = await duckdb.DuckDBInstance.create(path, OFFLINE);
    const connection = await instance.connect();
    if (readableFolder) await connection.run(`SET allowed_directories = [${duckString(readableFolder)}]`);
    // By default, a database in memory spills its rows into the working folder.
    if (readableFolder && path === IN_MEMORY)
      await connection.run(`SET temp_directory = ${duckString(join(readableFolder, "spill"))}`);
    await connection.run("SET enable_external_access = false");
    await connection.run(`SET TimeZone = '${DEFAULT_TIME_ZONE}'; SET Calendar = 'gregorian';
      SET logging_level = 'warning'; SET enable_logging = true`);
    return new Engine(instance, connection);
  }

  private constructor(instance: DuckDBInstance, connection: DuckDBConnection) {
    this.#instance = instance;
    this.#connection = connection;
  }

  async useTimeZone(zone: string): Promise<void> {
    if (zone !== this.#timeZone) await this.read(`SET TimeZone = ${duckString(zone)}`);
    this.#timeZone = zone;
  }

  async read(sql: string, signal?: AbortSignal): Promise<RawRows> {
    signal?.throwIfAborted();
    // An interrupt that comes before the statement has started is lost, so it is repeated.
    const watch = signal && setInterval(() => signal.aborted && this.#connection.interrupt(), 20);
    try {
      // Never streamed: a stream ends silently if a late row fails.
      const reader = await this.#connection.runAndReadAll(sql);
      const columns = reader.columnNames().map((name, at) => ({ name, type: fromDuckType(reader.columnType(at)) }));
      return { columns, rows: reader.getRows() };
    } catch (error) {
      // A failed COMMIT rolls back.
      this.#remembered = new Map();
      signal?.throwIfAborted();
      throw explained(error);
    } finally {
      clearInterval(watch);
      if (MAY_CHANGE_CATALOG.test(sql.replace(OWN_TABLE, ""))) this.#remembered = new Map();
    }
  }

  /** Keeps an answer about the catalog until that may have changed. Looking a table up costs more than most statements. */
  async remember<Answer>(key: string, lookUp: () => Promise<Answer>): Promise<Answer> {
    const remembered = this.#remembered;
    if (!remembered.has(key)) remembered.set(key, await lookUp());
    return remembered.get(key) as Answer;
  }

  /** Binds a statement, and runs nothing. */
  async describe(sql: string): Promise<TypedName[]> {
    const prepared = await this.#connection.prepare(sql).catch((error) => Promise.reject(explained(error)));
    try {
      return Array.from({ length: prepared.columnCount }, (_, at) => ({
        name: prepared.columnName(at),
        type: fromDuckType(prepared.columnType(at)),
      }));
    } finally {
      prepared.destroySync();
    }
  }

  /** Before a view or table of version 1 is used. */
  async defineReleasedMacros(): Promise<void> {
    await this.read(RELEASED_MACROS.map((macro) => `CREATE TEMP MACRO IF NOT EXISTS ${macro}`).join(";"));
  }

  /** The warnings that rows have raised since the last call. */
  async takeRowWarnings(): Promise<string[]> {
    const { rows } = await this.read(`SELECT DISTINCT message FROM duckdb_logs() WHERE message ^@ '${ROW_WARNING}'`);
    if (rows.length > 0) await this.read("FROM truncate_duckdb_logs()");
    return rows.map(([message]) => String(message).slice(ROW_WARNING.length)).sort();
  }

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

function duckDbMissing(error: unknown): Failure {
  const isAbsent = systemCodeOf(error) === "ERR_MODULE_NOT_FOUND" && messageOf(error).includes("'@duckdb/node-api'");
  const cause = isAbsent ? "" : `, and the installed one does not load: ${messageOf(error).split("\n")[0]}`;
  const first = isAbsent ? "" : "delete node_modules, and ";
  return new Failure("PROTOCOL_ERROR", "DUCKDB_MISSING", `Running SQL on this computer needs DuckDB${cause}`, {
    hint: `In the skill's folder, ${first}run: npm install --prefix . --no-save @duckdb/node-api`,
  });
}

/** The first line only: the rest quotes our translation, which the user has never seen. */
function explained(error: unknown): Failure {
  const [line = ""] = messageOf(error)
    .replace(/^Failed to \w+ statements?: /, "")
    .split("\n");
  const [, lookaround] = /^Invalid Input Error: invalid perl operator: (.*)/.exec(line) ?? [];
  if (lookaround) return sqlFailed(`ClickZetta uses RE2 regular expressions, which do not support ${lookaround}…)`);
  if (REAL_MISTAKES.some((pattern) => pattern.test(line))) return sqlFailed(line.replace(/^[\w ]+ Error: /, ""));
  return notLocal(`This statement, which DuckDB answers with "${line.slice(0, 300)}",`);
}
