import { columnOf, type StoredTable, type TableColumn } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { clause, translate } from "../query/expressions.ts";
import { translateRelation } from "../query/relations.ts";
import { columnsOf, getColumn, inTurn, type Scope, type ScopeColumn, within } from "../query/scope.ts";
import { operation } from "../syntax/expressions.ts";
import type { Expression } from "../syntax/tree.ts";
import { duckName } from "../types.ts";
import type { Value } from "../values/value.ts";
import { requirePartitionColumn } from "./insert.ts";
import {
  isComputed,
  NOTHING,
  type OpenStatement,
  type StatementPlan,
  stored,
  writableColumns,
  writableTable,
} from "./plan.ts";

interface Target {
  table: StoredTable;
  /** With its alias. */
  sql: string;
  columns: ScopeColumn[];
}

type ColumnValue = [TableColumn, Value];

async function readTarget(statement: OpenStatement): Promise<Target> {
  const table = await writableTable(statement.cursor.dottedName(), statement);
  const { alias } = statement.reader.alias();
  const columns = columnsOf(table.columns, "target", alias ? [alias] : [table.schema, table.name]);
  return { table, sql: `${table.sql} AS target`, columns };
}

const readWhere = ({ cursor, reader }: OpenStatement, word = "WHERE"): Expression | undefined =>
  cursor.take(word) ? reader.expressions.read() : undefined;

export async function deleteRows(statement: OpenStatement): Promise<StatementPlan> {
  const { sql, columns } = await readTarget(statement);
  const where = await clause("WHERE", readWhere(statement), within(statement.scope, columns));
  return { steps: [`DELETE FROM ${sql}${where}`], countedStep: 0 };
}

export async function update(statement: OpenStatement): Promise<StatementPlan> {
  const { table, sql, columns } = await readTarget(statement);
  const scope = within(statement.scope, columns);
  statement.cursor.expect("SET");
  const set = setSql(await readAssignments(table, scope, statement), statement);
  const where = await clause("WHERE", readWhere(statement), scope);
  const beyond = statement.cursor.take("FROM", "ORDER BY", "LIMIT");
  if (beyond) throw notLocal(`UPDATE with ${beyond}`);
  return { steps: [`UPDATE ${sql} SET ${set}${where}`, ...regenerate(table)], countedStep: 0 };
}

export async function truncate(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  cursor.take("TABLE");
  const [mayBeMissing, name] = [cursor.take("IF EXISTS"), cursor.dottedName()];
  if (mayBeMissing && !(await catalog.exists(name, session))) {
    cursor.rest();
    return NOTHING;
  }
  const table = await writableTable(name, statement);
  return cursor.sees("PARTITION")
    ? clearPartitions(table, statement)
    : { steps: [`DELETE FROM ${table.sql}`], countedStep: 0 };
}

/** `PARTITION (test, test), PARTITION (test)`: all tests of any one bracket. */
export async function clearPartitions(table: StoredTable, statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, reader } = statement;
  const tests = cursor.list(() => {
    cursor.expect("PARTITION");
    return operation("AND", ...cursor.inBrackets(() => reader.expressions.list()));
  });
  const where = await clause(
    "WHERE",
    operation("OR", ...tests),
    within(statement.scope, columnsOf(table.columns, "target", [])),
  );
  for (const column of table.columns)
    if (where.includes(`target.${duckName(column.name)}`)) requirePartitionColumn(table, column);
  return { steps: [`DELETE FROM ${table.sql} AS target${where}`], countedStep: 0 };
}

export async function merge(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, reader } = statement;
  const target = await readTarget(statement);
  cursor.expect("USING");
  const source = await translateRelation(reader.relation(), statement.scope);
  const [both, sourceOnly] = [[...target.columns, ...source.columns], source.columns].map((columns) =>
    within(statement.scope, columns),
  ) as [Scope, Scope];
  cursor.expect("ON");
  const on = await clause("ON", reader.expressions.read(), both);

  const [actions, matchTests]: [string[], string[]] = [[], []];
  do {
    const when = cursor.expect("WHEN MATCHED", "WHEN NOT MATCHED");
    if (cursor.sees("BY")) throw notLocal("MERGE with WHEN NOT MATCHED BY");
    const isMatched = when === "WHEN MATCHED";
    const test = await clause("AND", readWhere(statement, "AND"), isMatched ? both : sourceOnly);
    if (isMatched) matchTests.push(`true${test}`);
    const verb = isMatched ? cursor.expect("THEN UPDATE SET", "THEN DELETE") : cursor.expect("THEN INSERT");
    if (verb === "THEN UPDATE SET" && actions.some((action) => action.endsWith("THEN DELETE"))) {
      statement.warn("In MERGE, ClickZetta requires UPDATE before DELETE, and would refuse this order");
    }
    const byName = (): ColumnValue[] =>
      writableColumns(target.table).map((column) => [column, getColumn(sourceOnly, [column.name])]);
    const read = isMatched
      ? () => readAssignments(target.table, both, statement)
      : () => readInserted(target.table, sourceOnly, statement);
    const assignments = verb === "THEN DELETE" ? [] : cursor.take("*") ? byName() : await read();
    const isUnnumbered = (column: TableColumn): boolean =>
      column.identitySeed !== undefined && !assignments.some(([assigned]) => assigned === column);
    if (!isMatched && target.table.columns.some(isUnnumbered))
      throw notLocal("MERGE that inserts rows without a value for an IDENTITY column");
    actions.push(`${when}${test} ${verb} ${(isMatched ? setSql : insertSql)(assignments, statement)}`.trim());
  } while (cursor.sees("WHEN"));

  // DuckDB would let one of the rows win.
  const refuseRivals = `SELECT error('MERGE matches one row of the target with several rows of the source')
    FROM ${target.sql} JOIN ${source.sql}${on} WHERE ${matchTests.join(" OR ") || "false"} GROUP BY target.rowid HAVING count(*) > 1`;
  const steps = [
    refuseRivals,
    `MERGE INTO ${target.sql} USING ${source.sql}${on} ${actions.join(" ")}`,
    ...regenerate(target.table),
  ];
  return { steps, countedStep: 1 };
}

function readAssignments(table: StoredTable, scope: Scope, { cursor, reader }: OpenStatement): Promise<ColumnValue[]> {
  const written = cursor.list(() => {
    const column = columnOf(table, cursor.lastName());
    if (isComputed(column)) throw sqlFailed(`${column.name} is a generated column, and cannot be set`);
    cursor.expect("=");
    return { column, expression: reader.expressions.read() };
  });
  return inTurn(written, async ({ column, expression }) => [column, await translate(expression, scope)]);
}

function readInserted(table: StoredTable, scope: Scope, { cursor, reader }: OpenStatement): Promise<ColumnValue[]> {
  const readColumn = (): TableColumn => columnOf(table, cursor.lastName());
  const columns = cursor.sees("(") ? cursor.inBrackets(() => cursor.list(readColumn)) : writableColumns(table);
  cursor.expect("VALUES");
  const values = cursor.inBrackets(() => reader.expressions.list());
  if (values.length !== columns.length)
    throw sqlFailed(`INSERT has ${columns.length} columns, but ${values.length} values`);
  return inTurn(values, async (value, at) => [columns[at] as TableColumn, await translate(value, scope)]);
}

function setSql(assignments: ColumnValue[], statement: OpenStatement): string {
  return assignments
    .map(([column, value]) => `${duckName(column.name)} = ${stored(value, column, statement)}`)
    .join(", ");
}

function insertSql(assignments: ColumnValue[], statement: OpenStatement): string {
  const values = assignments.map(([column, value]) => stored(value, column, statement));
  return `(${assignments.map(([{ name }]) => duckName(name)).join(", ")}) VALUES (${values.join(", ")})`;
}

function regenerate({ sql, columns }: StoredTable): string[] {
  return columns.flatMap(({ name, generated }) =>
    generated
      ? `UPDATE ${sql} SET ${duckName(name)} = ${generated} WHERE ${duckName(name)} IS DISTINCT FROM ${generated}`
      : [],
  );
}
