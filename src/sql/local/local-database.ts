import { Failure } from "../../support/failure.ts";
import { statementsToRun } from "../ambiguity.ts";
import { Catalog, type StoredTable, type TableName } from "./catalog.ts";
import { Engine, IN_MEMORY, type RawRows } from "./engine.ts";
import { sqlFailed } from "./failures.ts";
import { newTranslation } from "./query/queries.ts";
import { distinctNames } from "./query/scope.ts";
import { type LocalResult, toCell } from "./results.ts";
import { DEFAULT_TIME_ZONE, LocalSession } from "./session.ts";
import { planStatement, startReading } from "./statements/index.ts";
import { type GuessedTable, guessInsertTarget } from "./statements/insert-target.ts";
import type { StatementPlan } from "./statements/plan.ts";
import { type TypedName, typeName } from "./types.ts";

export interface QueryOptions {
  signal?: AbortSignal;
  /** Rows past this many are not read. */
  maxRows?: number;
  /** Without one, the call starts from the defaults. */
  session?: LocalSession;
  /** Awaited before each statement of a script. */
  beforeStatement?(statement: string): Promise<void>;
  /** Awaited for each table that a statement is about to create, change or drop. */
  beforeChange?(table: TableName): Promise<void>;
}

const NO_ROWS: RawRows = { columns: [], rows: [] };

/** DuckDB, standing in for ClickZetta's engine on this computer. One statement runs at a time. */
export class LocalDatabase {
  readonly #engine: Engine;
  readonly #catalog: Catalog;
  readonly #readableFolder: string | undefined;
  #isInTransaction = false;

  /** In memory unless a file is named. Files can be loaded only from `readableFolder`. */
  static async open(path = IN_MEMORY, readableFolder?: string): Promise<LocalDatabase> {
    const engine = await Engine.open(path, readableFolder);
    return new LocalDatabase(engine, await Catalog.open(engine), readableFolder);
  }

  private constructor(engine: Engine, catalog: Catalog, readableFolder: string | undefined) {
    this.#engine = engine;
    this.#catalog = catalog;
    this.#readableFolder = readableFolder;
  }

  get readableFolder(): string {
    if (!this.#readableFolder) throw new Error("This database was opened without a folder to load files from");
    return this.#readableFolder;
  }

  /** Runs a script in ClickZetta's dialect, and returns each statement's result. */
  async run(script: string, { session = new LocalSession(), ...options }: QueryOptions = {}): Promise<LocalResult[]> {
    const results: LocalResult[] = [];
    for (const [statement, { text }] of statementsToRun(script, sqlFailed).entries()) {
      try {
        await options.beforeStatement?.(text);
        results.push(await this.query(text, { ...options, session }));
      } catch (error) {
        throw error instanceof Failure ? error.with({ fields: { statement } }) : error;
      }
    }
    return results;
  }

  /** Runs one statement in ClickZetta's dialect. */
  async query(
    statement: string,
    { session = new LocalSession(), ...options }: QueryOptions = {},
  ): Promise<LocalResult> {
    options.signal?.throwIfAborted();
    const { timeZone } = session;
    await this.#engine.useTimeZone(timeZone);
    const translation = newTranslation(this.#engine, this.#catalog, session);
    const plan = await planStatement(statement, translation);
    for (const table of plan.targets) await options.beforeChange?.(table);
    const outcomes = await this.#execute(plan, options).catch(async (error) => {
      // What its rows raised must not be reported for the next statement.
      await this.#engine.takeRowWarnings().catch(() => {});
      throw error;
    });
    const raised = plan.steps.length > 0 ? await this.#engine.takeRowWarnings() : [];
    plan.apply?.();
    const count = plan.countedStep === undefined ? undefined : outcomes[plan.countedStep]?.rows[0]?.[0];
    return {
      ...shown(plan.columns ? { columns: plan.columns, rows: outcomes[0]?.rows ?? [] } : NO_ROWS, timeZone),
      warnings: [...new Set([...session.warnings, ...translation.warnings, ...raised])],
      ...(count !== undefined && { rowsChanged: Number(count) }),
    };
  }

  /** Runs SQL in DuckDB's own dialect, for our own bookkeeping. */
  async queryNative(sql: string): Promise<LocalResult> {
    return shown(await this.#read(sql), DEFAULT_TIME_ZONE);
  }

  /** The columns of a query in DuckDB's own dialect. Nothing is run. */
  describeNative(sql: string): Promise<TypedName[]> {
    return this.#engine.describe(sql);
  }

  findTable({ schema, name }: Pick<TableName, "schema" | "name">): Promise<StoredTable | undefined> {
    return this.#catalog.find([schema, name], new LocalSession());
  }

  /** For an INSERT into a missing table, a definition that would fit. */
  guessInsertTarget(statement: string, session: LocalSession): Promise<GuessedTable | undefined> {
    return guessInsertTarget(startReading(statement, newTranslation(this.#engine, this.#catalog, session)));
  }

  /** Adds rows of text to a temporary table, with no quoting in between. */
  append(table: string, rows: Iterable<(string | null)[]>): Promise<void> {
    return this.#engine.append(table, rows);
  }

  /** Ends a transaction that a script left open. */
  async rollBack(): Promise<void> {
    if (this.#isInTransaction) await this.#read("ROLLBACK");
  }

  close(): void {
    this.#engine.close();
  }

  async #execute({ steps, columns }: StatementPlan, { signal, maxRows = Infinity }: QueryOptions): Promise<RawRows[]> {
    const isOwnTransaction = steps.length > 1 && !this.#isInTransaction;
    const outcomes: RawRows[] = [];
    if (isOwnTransaction) await this.#engine.read("BEGIN");
    try {
      for (const step of steps)
        outcomes.push(
          await this.#read(columns && maxRows < Infinity ? `FROM (${step}) LIMIT ${maxRows}` : step, signal),
        );
    } catch (error) {
      if (isOwnTransaction) await this.#engine.read("ROLLBACK");
      throw error;
    }
    if (isOwnTransaction) await this.#engine.read("COMMIT");
    return outcomes;
  }

  /** A caller may wrap statements in a transaction of its own, and DuckDB cannot nest them. */
  #read(sql: string, signal?: AbortSignal): Promise<RawRows> {
    const word = /^(BEGIN)\b|(?:^|;)\s*(?:COMMIT|ROLLBACK)$/.exec(sql);
    if (word) this.#isInTransaction = word[1] !== undefined;
    return this.#engine.read(sql, signal);
  }
}

function shown({ columns, rows }: RawRows, timeZone: string): LocalResult {
  return {
    columns: distinctNames(columns),
    rows: rows.map((row) => columns.map(({ type }, at) => toCell(row[at] ?? null, type, timeZone))),
    types: columns.map(({ type }) => typeName(type)),
    warnings: [],
    timeZone,
  };
}
