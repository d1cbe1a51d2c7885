import * as z from "zod/mini";
import { tryParseJson } from "../../support/parsing/json.ts";
import { closingOf, splitAtCommas } from "../groups.ts";
import { codeTokens, isSymbol, isWord } from "../tokens.ts";
import type { Engine } from "./engine.ts";
import { missingTable, notLocal, sqlFailed } from "./failures.ts";
import { DEFAULT_SCHEMA, type LocalSession } from "./session.ts";
import { duckName, duckString, type TypedName } from "./types.ts";

const columnNotesSchema = z.object({
  comment: z.optional(z.string()),
  /** Of CHAR(n) and VARCHAR(n). */
  length: z.optional(z.number()),
  /** DuckDB's SQL for a generated column. It is stored like any other, so a later time zone cannot change it. */
  generated: z.optional(z.string()),
  /** The first number of an IDENTITY column. */
  identitySeed: z.optional(z.number()),
  /** What followed the type in its definition, as written. */
  options: z.optional(z.string()),
});

const dynamicNotesSchema = z.object({
  /** The query and the REFRESH clause, as written. */
  query: z.string(),
  schedule: z.string(),
  intervalSeconds: z.optional(z.number()),
  cluster: z.optional(z.string()),
  isSuspended: z.optional(z.boolean()),
  /** Newest first. `at` is in epoch milliseconds. */
  refreshes: z.array(z.object({ at: z.number(), trigger: z.enum(["MANUAL", "SYSTEM_SCHEDULED"]) })),
});

/** Metadata that DuckDB cannot store. It is kept as JSON in the table's comment. Version 1 kept none. */
const notesSchema = z.object({
  version: z.literal(1),
  /** Each is a column in double quotes, or a transform of one: `days("paid_at")`. Absent if they are not known. */
  partitionedBy: z.optional(z.array(z.string())),
  /** PARTITIONED BY and the like, for SHOW CREATE TABLE. */
  clauses: z.optional(z.array(z.string())),
  properties: z.optional(z.record(z.string(), z.string())),
  /** By name in lower case. */
  columns: z.optional(z.record(z.string(), columnNotesSchema)),
  /** Given again whenever a view is read. */
  warnings: z.optional(z.array(z.string())),
  /** Set on a view that stands for a dynamic table. */
  dynamic: z.optional(dynamicNotesSchema),
});

export type TableNotes = z.output<typeof notesSchema>;
export type DynamicNotes = z.output<typeof dynamicNotesSchema>;
export type ObjectKind = "TABLE" | "VIEW" | "DYNAMIC TABLE";
export type ColumnNotes = z.output<typeof columnNotesSchema>;

export interface TableColumn extends TypedName, ColumnNotes {
  /** A generated column of version 1, which DuckDB computes as it is read. */
  isVirtual?: boolean;
}

export interface TableName {
  schema: string;
  name: string;
  /** In full, for DuckDB. */
  sql: string;
}

export interface StoredTable extends TableName {
  kind: "TABLE" | "VIEW";
  columns: TableColumn[];
  notes?: TableNotes;
  /** Made in version 1 of the sandbox. */
  isReleased: boolean;
}

interface Entry {
  kind: StoredTable["kind"];
  isTemporary: boolean;
  notes?: TableNotes;
  definition: string;
}

/** The schemas, tables and views of one database, as a session names them. */
export class Catalog {
  readonly #engine: Engine;
  readonly #database: string;

  static async open(engine: Engine): Promise<Catalog> {
    return new Catalog(engine, String((await engine.read("SELECT current_database()")).rows[0]?.[0]));
  }

  private constructor(engine: Engine, database: string) {
    this.#engine = engine;
    this.#database = database;
  }

  schemaSql(schema: string): string {
    return `${duckName(this.#database)}.${duckName(schema)}`;
  }

  /** There is one workspace here, whatever it is called. */
  nameOf(parts: string[], session: LocalSession): TableName {
    const [name = "", schema = session.schema] = parts.map((part) => part.toLowerCase()).reverse();
    if (schema === "information_schema") throw notLocal("A query of information_schema");
    return this.#named(schema, name);
  }

  #named(schema: string, name: string): TableName {
    return { schema, name, sql: `${this.schemaSql(schema)}.${duckName(name)}` };
  }

  /** The session's own schema and the default one count as present, and are made when a table first needs them. */
  async schemas(session: LocalSession): Promise<string[]> {
    const { rows } = await this.#engine.read(
      `SELECT schema_name FROM duckdb_schemas() WHERE database_name = current_database() AND NOT internal`,
    );
    return [...new Set([DEFAULT_SCHEMA, session.schema, ...rows.map(([name]) => String(name).toLowerCase())])].sort();
  }

  async requireSchema(schema: string, session: LocalSession): Promise<void> {
    if (schema === session.schema || (await this.schemas(session)).includes(schema)) return;
    throw sqlFailed(`schema not found - ${schema}; CREATE SCHEMA makes one`);
  }

  async get(parts: string[], session: LocalSession): Promise<StoredTable> {
    const table = await this.find(parts, session);
    if (!table) throw missingTable(parts.join("."));
    return table;
  }

  /** True also of a view that can no longer be read. */
  async exists(parts: string[], session: LocalSession): Promise<boolean> {
    return (await this.#entry(parts, session)) !== undefined;
  }

  async kindOf(parts: string[], session: LocalSession): Promise<ObjectKind | undefined> {
    const entry = await this.#entry(parts, session);
    return entry?.notes?.dynamic ? "DYNAMIC TABLE" : entry?.kind;
  }

  async notes(parts: string[], session: LocalSession): Promise<TableNotes | undefined> {
    return (await this.#entry(parts, session))?.notes;
  }

  async dynamicTables(): Promise<(TableName & { dynamic: DynamicNotes })[]> {
    const { rows } = await this.#engine.read(
      "SELECT schema_name, view_name, comment FROM duckdb_views() WHERE NOT internal",
    );
    return rows.flatMap(([schema, name, comment]) => {
      const dynamic = parseNotes(comment)?.dynamic;
      return dynamic ? { ...this.#named(String(schema), String(name)), dynamic } : [];
    });
  }

  async find(parts: string[], session: LocalSession): Promise<StoredTable | undefined> {
    const entry = await this.#entry(parts, session);
    if (!entry) return undefined;
    const { kind, isTemporary, notes, definition } = entry;
    const named = this.nameOf(parts, session);
    const isReleased = !notes && !isTemporary;
    if (isReleased) await this.#engine.defineReleasedMacros();
    const sql = isTemporary ? `temp.main.${duckName(named.name)}` : named.sql;
    const virtual = isReleased && kind === "TABLE" ? virtualPlaces(definition) : [];
    const fields = await this.#engine.remember(sql, () => this.#engine.describe(`FROM ${sql}`));
    const columns = fields.map((column, at) => ({
      ...column,
      ...notes?.columns?.[column.name.toLowerCase()],
      isVirtual: virtual[at],
    }));
    return { ...named, sql, kind, columns, notes, isReleased };
  }

  async #entry(parts: string[], session: LocalSession): Promise<Entry | undefined> {
    const { schema, name } = this.nameOf(parts, session);
    // Tables first, since DuckDB is slow to list views.
    for (const kind of ["TABLE", "VIEW"] as const) {
      const query = `SELECT temporary, comment, sql FROM duckdb_${kind}s()
        WHERE NOT internal AND lower(${kind}_name) = ${duckString(name)}
        AND (lower(schema_name) = ${duckString(schema)} OR (temporary AND ${parts.length === 1}))`;
      const { rows } = await this.#engine.remember(query, () => this.#engine.read(query));
      // An ORDER BY would nearly double the cost of the look-up.
      const row = rows.find(([isTemporary]) => isTemporary === true) ?? rows[0];
      if (row) return { kind, isTemporary: row[0] === true, notes: parseNotes(row[1]), definition: String(row[2]) };
    }
    return undefined;
  }
}

function parseNotes(comment: unknown): TableNotes | undefined {
  return notesSchema.safeParse(tryParseJson(String(comment))).data;
}

export function saveNotes(kind: StoredTable["kind"], { sql }: TableName, notes: TableNotes): string {
  return `COMMENT ON ${kind} ${sql} IS ${duckString(JSON.stringify(notes))}`;
}

export function columnOf({ name: table, columns }: Pick<StoredTable, "name" | "columns">, name: string): TableColumn {
  const column = columns.find((one) => one.name.toLowerCase() === name.toLowerCase());
  if (!column) throw sqlFailed(`column not found - ${name}; ${table} has ${columns.map((one) => one.name).join(", ")}`);
  return column;
}

/** For each column of DuckDB's CREATE TABLE, whether it is generated. */
function virtualPlaces(definition: string): boolean[] {
  const tokens = codeTokens(definition);
  const open = tokens.findIndex((token) => isSymbol(token, "("));
  return splitAtCommas(tokens.slice(open + 1, closingOf(tokens, open))).map((column) =>
    column.some((token, at) => isWord(token, "GENERATED") && isWord(column[at + 1], "ALWAYS")),
  );
}
