import { columnOf, type ObjectKind, saveNotes, type TableName, type TableNotes } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { aliasSql, inTurn, renamed } from "../query/scope.ts";
import type { Cursor } from "../syntax/cursor.ts";
import { duckName, type TypedName } from "../types.ts";
import { columnNotes, columnSql } from "./columns.ts";
import { holdNewRows, NEW_ROWS, NOTHING, type OpenStatement, type StatementPlan } from "./plan.ts";
import { readDefinition, type TableDefinition } from "./table-definition.ts";

export async function createTable(statement: OpenStatement, mayReplace: boolean): Promise<StatementPlan> {
  const { cursor, reader, catalog, session } = statement;
  const [mayExist, parts] = [cursor.take("IF NOT EXISTS"), cursor.dottedName()];
  const name = catalog.nameOf(parts, session);
  if (/\W/.test(name.name))
    statement.warn(
      `ClickZetta's manual allows only a to z, digits and _ in a table's name, so it may refuse ${name.name}`,
    );

  const model = cursor.take("LIKE") && (await catalog.get(cursor.dottedName(), session));
  const definition = readDefinition(statement);
  const query = cursor.take("AS") || /^(SELECT|WITH|\()$/.test(cursor.word()) ? reader.read() : undefined;
  cursor.expectEnd();
  if (mayExist && (await catalog.exists(parts, session))) return NOTHING;

  statement.targets.push(name);
  const start = await ensureSchema(name, statement);
  const create = `CREATE ${mayReplace ? "OR REPLACE " : ""}TABLE ${name.sql}`;
  if (model) {
    const notes = model.kind === "TABLE" ? model.notes : undefined;
    const columns = await definitionOf(
      model.sql,
      model.columns,
      model.kind === "TABLE" && !model.isReleased,
      statement,
    );
    return {
      steps: [start, `${create} ${columns}`, saveNotes("TABLE", name, { version: 1, partitionedBy: [], ...notes })],
    };
  }
  const rows = query && (await statement.query(query, statement.scope));
  if (rows && definition.columns.length > 0) throw notLocal("CREATE TABLE with both a list of columns and AS");
  const columns = rows?.columns.map(({ name, type }) => ({ name, type })) ?? definition.columns;
  if (columns.length === 0) throw cursor.unexpected("a list of columns");
  const key = [...definition.key, ...definition.columns.filter(({ isKey }) => isKey).map((column) => column.name)];
  const elements = await inTurn(columns, (column) => columnSql(column, statement));
  if (key.length > 0)
    elements.push(`PRIMARY KEY (${key.map((one) => duckName(columnOf({ ...name, columns }, one).name)).join(", ")})`);
  const notes = saveNotes("TABLE", name, await notesOf(name, { ...definition, columns }, statement));
  if (!rows) return { steps: [start, `${create} (${elements.join(", ")})`, notes] };
  const fill = `INSERT INTO ${name.sql} FROM ${NEW_ROWS}`;
  return {
    steps: [start, holdNewRows(rows.sql), `${create} (${elements.join(", ")})`, fill, `DROP TABLE ${NEW_ROWS}`, notes],
    countedStep: 3,
  };
}

export async function createView(statement: OpenStatement, mayReplace: boolean): Promise<StatementPlan> {
  const { cursor, reader, catalog, session } = statement;
  const [mayExist, parts] = [cursor.take("IF NOT EXISTS"), cursor.dottedName()];
  const names = readViewColumns(cursor)?.map(({ name }) => name);
  if (cursor.take("COMMENT")) cursor.string();
  cursor.expect("AS");
  const rows = await statement.query(reader.read(), statement.scope);
  if (mayExist && (await catalog.exists(parts, session))) return NOTHING;
  if (mayReplace) await requireKind(parts, "VIEW", "CREATE OR REPLACE", statement);
  const name = catalog.nameOf(parts, session);
  const create = `CREATE ${mayReplace ? "OR REPLACE " : ""}VIEW ${aliasSql(name.sql, renamed(rows.columns, names))} AS ${rows.sql}`;
  return {
    steps: [
      await ensureSchema(name, statement),
      create,
      saveNotes("VIEW", name, { version: 1, warnings: [...statement.warnings] }),
    ],
  };
}

/** The optional list of names, each with an optional comment, that follows the name of a view or a dynamic table. */
export function readViewColumns(cursor: Cursor): { name: string; comment?: string }[] | undefined {
  if (!cursor.sees("(")) return undefined;
  return cursor.inBrackets(() =>
    cursor.list(() => ({ name: cursor.name(), comment: cursor.take("COMMENT") && cursor.string() })),
  );
}

/** Fails if the name belongs to an object of another kind. Returns whether the object exists. */
export async function requireKind(
  parts: string[],
  wanted: ObjectKind,
  verb: string,
  { catalog, session }: OpenStatement,
): Promise<boolean> {
  const kind = await catalog.kindOf(parts, session);
  if (kind && kind !== wanted)
    throw sqlFailed(`${verb} ${wanted} cannot be used on ${parts.join(".")}, which is a ${kind}`);
  return kind !== undefined;
}

export function createSchema({ cursor, catalog, session }: OpenStatement): StatementPlan {
  const [said, name] = [cursor.take("IF NOT EXISTS"), cursor.lastName().toLowerCase()];
  // The session's schema may have been created automatically.
  const mayExist = said || name === session.schema ? "IF NOT EXISTS" : "";
  if (cursor.sees("FROM SHARE")) throw notLocal("CREATE SCHEMA FROM SHARE");
  if (cursor.take("COMMENT =", "COMMENT")) cursor.string();
  if (cursor.take("PROPERTIES", "WITH PROPERTIES")) cursor.skipBrackets();
  return { steps: [`CREATE SCHEMA ${mayExist} ${catalog.schemaSql(name)}`] };
}

export async function ensureSchema({ schema }: TableName, { catalog, session }: OpenStatement): Promise<string> {
  await catalog.requireSchema(schema, session);
  return `CREATE SCHEMA IF NOT EXISTS ${catalog.schemaSql(schema)}`;
}

/** The bracketed part of another table's definition, with its defaults and constraints if they are known. */
async function definitionOf(
  sql: string,
  columns: TypedName[],
  isOurs: boolean,
  statement: OpenStatement,
): Promise<string> {
  const { rows } = await statement.engine.read(`SELECT "null", "default" FROM (DESCRIBE ${sql})`);
  const written = await inTurn(columns, async ({ name, type }, at) => {
    const [mayBeNull, preset] = (isOurs && rows[at]) || [];
    return (
      (await columnSql({ name, type, isRequired: mayBeNull === "NO" }, statement)) +
      (preset ? ` DEFAULT (${preset})` : "")
    );
  });
  return `(${written.join(", ")})`;
}

async function notesOf(
  name: TableName,
  { columns, partitions, clauses, properties }: TableDefinition,
  statement: OpenStatement,
): Promise<TableNotes> {
  const repeated = columns.find((column) => columnOf({ ...name, columns }, column.name) !== column);
  if (repeated) throw sqlFailed(`${name.name} has two columns named ${repeated.name}`);
  const partitionedBy = partitions.map(({ column, transform }) => {
    const key = duckName(columnOf({ ...name, columns }, column).name);
    return transform ? `${transform}(${key})` : key;
  });
  const notes = await inTurn(columns, async (column) => [
    column.name.toLowerCase(),
    await columnNotes(column, columns, statement),
  ]);
  return { version: 1, partitionedBy, clauses, properties, columns: Object.fromEntries(notes) };
}
