import { quoteString } from "../../quote.ts";
import { columnOf, type StoredTable, saveNotes, type TableNotes } from "../catalog.ts";
import { missingTable, notLocal, sqlFailed } from "../failures.ts";
import { inTurn } from "../query/scope.ts";
import { readType } from "../syntax/type-names.ts";
import { duckName, duckType, isInteger, typeName } from "../types.ts";
import { digitsOf } from "../values/decimals.ts";
import { clearPartitions } from "./changes.ts";
import { columnNotes, columnSql, defaultSql, readColumn, readProperties, readPropertyKey } from "./columns.ts";
import { requireKind } from "./create.ts";
import { skipRest } from "./metadata.ts";
import { type OpenStatement, type StatementPlan, writableTable } from "./plan.ts";

export async function alterTable(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  const table = await writableTable(cursor.dottedName(), statement);
  const alter = `ALTER TABLE ${table.sql}`;
  if (cursor.take("SET PROPERTIES", "SET TBLPROPERTIES")) {
    return { steps: keepNotes(table, { properties: { ...table.notes?.properties, ...readProperties(cursor) } }) };
  }
  if (cursor.take("UNSET PROPERTIES", "UNSET TBLPROPERTIES")) return unsetProperties(table, statement);
  if (cursor.take("ADD INDEX", "DROP INDEX")) return skipRest(statement);
  if (cursor.word(3) === "COMMENT" && cursor.take("CHANGE COLUMN", "ALTER COLUMN"))
    return commentColumn(table, statement);
  if (cursor.take("SET COMMENT")) {
    const clauses = table.notes?.clauses?.filter((clause) => !/^comment/i.test(clause)) ?? [];
    return { steps: keepNotes(table, { clauses: [...clauses, `COMMENT ${quoteString(cursor.string())}`] }) };
  }
  if (cursor.sees("DROP IF EXISTS PARTITION") || cursor.sees("DROP PARTITION")) {
    cursor.take("DROP IF EXISTS", "DROP");
    return clearPartitions(table, statement);
  }
  if (cursor.take("RENAME TO")) {
    const parts = cursor.dottedName();
    const { schema, name } = catalog.nameOf(parts, session);
    if (parts.length > 1 && schema !== table.schema) throw notLocal("Moving a table to another schema");
    statement.targets.push(catalog.nameOf([table.schema, name], session));
    return { steps: [`${alter} RENAME TO ${duckName(name)}`] };
  }
  if (cursor.take("ADD COLUMNS", "ADD COLUMN")) return addColumns(table, statement);
  if (cursor.word(3) === "TYPE" && cursor.take("CHANGE COLUMN", "ALTER COLUMN")) return widenColumn(table, statement);
  const verb = cursor.take("DROP COLUMN", "RENAME COLUMN");
  if (!verb || cursor.word(1) === ".") throw notLocal(`ALTER TABLE … ${cursor.word()} ${cursor.word(1)}`);
  const { name } = columnOf(table, cursor.name());
  const uses = [...(table.notes?.partitionedBy ?? []), ...table.columns.map(({ generated }) => generated)];
  if (uses.some((sql) => sql?.includes(duckName(name))))
    throw notLocal(`Changing ${name}, which a partition or a generated column depends on,`);
  const { [name.toLowerCase()]: own = {}, ...others } = table.notes?.columns ?? {};
  const newName = verb === "RENAME COLUMN" && cursor.expect("TO") && cursor.name();
  const change = `${alter} ${verb} ${duckName(name)}${newName ? ` TO ${duckName(newName)}` : ""}`;
  return {
    steps: [change, ...keepNotes(table, { columns: { ...others, ...(newName && { [newName.toLowerCase()]: own }) } })],
  };
}

function unsetProperties(table: StoredTable, { cursor }: OpenStatement): StatementPlan {
  cursor.take("IF EXISTS");
  const keys = cursor.inBrackets(() => cursor.list(() => readPropertyKey(cursor)));
  const kept = Object.entries(table.notes?.properties ?? {}).filter(([key]) => !keys.includes(key));
  return { steps: keepNotes(table, { properties: Object.fromEntries(kept) }) };
}

function commentColumn(table: StoredTable, { cursor }: OpenStatement): StatementPlan {
  const key = columnOf(table, cursor.name()).name.toLowerCase();
  cursor.expect("COMMENT");
  const [comment, columns] = [cursor.string(), table.notes?.columns];
  const others = columns?.[key]?.options?.replace(/\bcomment\s*(['"])(?:\\.|(?!\1).)*\1/is, "") ?? "";
  const options = `${others.trim()} COMMENT ${quoteString(comment)}`.trim();
  return { steps: keepNotes(table, { columns: { ...columns, [key]: { ...columns?.[key], comment, options } } }) };
}

/** Only a number that gains digits. The manual is unclear on most other changes. */
function widenColumn(table: StoredTable, { cursor }: OpenStatement): StatementPlan {
  const { name, type: from } = columnOf(table, cursor.name());
  cursor.expect("TYPE");
  const to = readType(cursor);
  const isOfOneFamily = [from, to].every(isInteger) || [from, to].every(({ kind }) => kind === "decimal");
  const [old, wide] = [digitsOf(from), digitsOf(to)];
  if (!isOfOneFamily) throw notLocal(`Changing a column from ${typeName(from)} to ${typeName(to)}`);
  if (wide.scale < old.scale || wide.precision - wide.scale < old.precision - old.scale)
    throw sqlFailed(
      `${name} cannot go from ${typeName(from)} to ${typeName(to)}: it would lose digits before or after the decimal point`,
    );
  return { steps: [`ALTER TABLE ${table.sql} ALTER ${duckName(name)} TYPE ${duckType(to)}`] };
}

async function addColumns(table: StoredTable, statement: OpenStatement): Promise<StatementPlan> {
  const { cursor } = statement;
  const mayExist = cursor.take("IF NOT EXISTS");
  const read = (): ReturnType<typeof readColumn>[] => cursor.list(() => readColumn(statement));
  const isNew = (name: string): boolean =>
    !table.columns.some((column) => column.name.toLowerCase() === name.toLowerCase());
  const added = (cursor.sees("(") ? cursor.inBrackets(read) : read()).filter(({ name }) => !mayExist || isNew(name));
  const notes = { ...table.notes?.columns };
  const steps = await inTurn(added, async (column) => {
    if (column.generatedAs) throw notLocal("Adding a generated column");
    if (column.isRequired) throw sqlFailed("NOT NULL is allowed only in CREATE TABLE");
    if (column.identitySeed !== undefined) throw sqlFailed("IDENTITY is allowed only in CREATE TABLE");
    notes[column.name.toLowerCase()] = await columnNotes(column, table.columns, statement);
    // The default is set afterwards, since rows that are there already get NULL.
    const preset = await defaultSql(column, statement);
    const add = `ALTER TABLE ${table.sql} ADD COLUMN ${await columnSql({ ...column, default: undefined }, statement)}`;
    return preset ? [add, `ALTER TABLE ${table.sql} ALTER ${duckName(column.name)} SET DEFAULT (${preset})`] : [add];
  });
  return { steps: [...steps.flat(), ...keepNotes(table, { columns: notes })] };
}

/** A table of version 1 is recognised by having no notes, so it gets none. */
function keepNotes(table: StoredTable, changes: Partial<TableNotes>): string[] {
  return table.notes ? [saveNotes("TABLE", table, { ...table.notes, ...changes })] : [];
}

export async function drop(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  const kind = cursor.take("TABLE", "VIEW", "DYNAMIC TABLE", "SCHEMA", "DATABASE");
  if (!kind) throw notLocal(`DROP ${cursor.word()}`);
  const [mayBeMissing, parts] = [cursor.take("IF EXISTS"), cursor.dottedName()];
  if (kind === "SCHEMA" || kind === "DATABASE") {
    const schema = parts.at(-1)?.toLowerCase() ?? "";
    if (!mayBeMissing) await catalog.requireSchema(schema, session);
    return {
      steps: [`DROP SCHEMA IF EXISTS ${catalog.schemaSql(schema)} ${cursor.take("RESTRICT", "CASCADE") ?? "CASCADE"}`],
    };
  }
  if (cursor.take("CASCADE", "RESTRICT", "PURGE")) throw notLocal(`DROP ${kind} with ${cursor.word(-1)}`);
  if (!(await requireKind(parts, kind, "DROP", statement)) && !mayBeMissing) throw missingTable(parts.join("."));
  if (kind === "TABLE") statement.targets.push(catalog.nameOf(parts, session));
  return { steps: [`DROP ${kind === "TABLE" ? "TABLE" : "VIEW"} IF EXISTS ${catalog.nameOf(parts, session).sql}`] };
}
