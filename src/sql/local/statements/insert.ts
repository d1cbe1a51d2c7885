import { columnOf, type StoredTable, type TableColumn } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { translate, translateAll } from "../query/expressions.ts";
import { valuesRows } from "../query/queries.ts";
import { aliased } from "../query/relations.ts";
import { inTurn, type Rows } from "../query/scope.ts";
import type { Cursor } from "../syntax/cursor.ts";
import type { Query } from "../syntax/tree.ts";
import { duckName } from "../types.ts";
import { cast } from "../values/casts.ts";
import { typed, unmatched, Value } from "../values/value.ts";
import {
  holdNewRows,
  isComputed,
  NEW_ROWS,
  type OpenStatement,
  type StatementPlan,
  stored,
  writableColumns,
  writableTable,
} from "./plan.ts";

/** A column that PARTITION names, and its value if the partition is static. */
interface PartitionPart {
  column: TableColumn;
  value?: Value;
}

/** `head` is a WITH that stood before INSERT. */
export async function insert(
  statement: OpenStatement,
  head?: Pick<Query, "with" | "isRecursive">,
): Promise<StatementPlan> {
  const { cursor, reader } = statement;
  const verb = cursor.expect("INTO", "OVERWRITE", "OR REPLACE INTO");
  if (verb === "OR REPLACE INTO")
    statement.warn("INSERT OR REPLACE ran by DuckDB's rules. ClickZetta would refuse it, so use MERGE");
  cursor.take("TABLE");
  const table = await writableTable(cursor.dottedName(), statement);
  const earlyNames = readInsertedNames(cursor);
  const partition = cursor.take("PARTITION") ? await readPartition(table, statement) : [];
  const names = earlyNames ?? readInsertedNames(cursor);
  if (cursor.sees("BY NAME")) throw notLocal("INSERT … BY NAME");
  const query = reader.read();
  cursor.expectEnd();

  const fixed = partition.filter(({ value }) => value);
  const { columns, rows } = await newRows(
    table,
    names,
    fixed,
    head ? { kind: "query", ...head, body: query, orderBy: [] } : query,
    statement,
  );
  const into = `INSERT ${verb === "OR REPLACE INTO" ? "OR REPLACE " : ""}INTO ${table.sql} (${columns})`;
  if (verb !== "OVERWRITE") return { steps: [`${into} ${rows}`], countedStep: 0 };
  const steps = [
    holdNewRows(rows),
    `DELETE FROM ${table.sql} WHERE ${replacedRows(table, partition, statement)}`,
    `${into} FROM ${NEW_ROWS}`,
    `DROP TABLE ${NEW_ROWS}`,
  ];
  return { steps, countedStep: 2 };
}

/** The list of columns, which may stand before or after PARTITION. */
export function readInsertedNames(cursor: Cursor): string[] | undefined {
  return cursor.sees("(") && !/^(SELECT|WITH|VALUES|\()$/.test(cursor.word(1)) ? cursor.nameList() : undefined;
}

async function readPartition(table: StoredTable, statement: OpenStatement): Promise<PartitionPart[]> {
  const { cursor, reader, scope } = statement;
  const parts = cursor.inBrackets(() =>
    cursor.list(() => ({
      column: columnOf(table, cursor.name()),
      written: cursor.take("=") && reader.expressions.read(),
    })),
  );
  return inTurn(parts, async ({ column, written }) => {
    requirePartitionColumn(table, column);
    return { column, value: written && cast(await translate(written, scope), column.type, statement) };
  });
}

/** If a table's partitions are not known, the statement's PARTITION is trusted. */
export function requirePartitionColumn(table: StoredTable, { name }: TableColumn): void {
  if (!table.notes?.partitionedBy || table.notes.partitionedBy.some((key) => key.includes(duckName(name)))) return;
  throw sqlFailed(`${name} is not a partition column of ${table.name}`);
}

/** A query of the rows to write, under the names of their columns. */
async function newRows(
  table: StoredTable,
  names: string[] | undefined,
  fixed: PartitionPart[],
  query: Query,
  statement: OpenStatement,
): Promise<{ columns: string; rows: string }> {
  const { scope } = statement;
  const writable = names?.map((name) => columnOf(table, name)) ?? writableColumns(table);
  const computed = writable.find(isComputed);
  if (computed) throw sqlFailed(`${computed.name} is a generated column, and cannot be written`);
  const open = writable.filter((column) => !fixed.some((part) => part.column === column));
  const targetsFor = (count: number): TableColumn[] => {
    if (count === open.length) return open;
    if (count !== writable.length) {
      throw sqlFailed(
        `${table.name} takes ${open.length} columns here (${open.map(({ name }) => name).join(", ")}), but is given ${count}`,
      );
    }
    statement.warn(
      "The rows repeat a column that PARTITION has set. PARTITION's value was written; ClickZetta may refuse this",
    );
    return writable;
  };
  const storedRow = (row: Value[]): Value[] =>
    targetsFor(row.length).map((column, at) => stored(row[at] as Value, column, statement));

  // Each of VALUES goes straight to its column's type, not first to a type in common with the other rows.
  const given: Rows =
    query.body.kind === "values" && query.with.length === 0 && !query.limit
      ? valuesRows((await inTurn(query.body.rows, (row) => translateAll(row, scope))).map(storedRow), scope)
      : await statement.query(query, scope);
  const source = aliased(given, {}, [], scope);
  const values = storedRow(source.columns.map(({ value }) => value));
  const written = new Map(targetsFor(values.length).map((column, at) => [column, values[at]]));
  for (const { column, value } of fixed) written.set(column, value);
  for (const column of table.columns)
    if (column.identitySeed !== undefined && !written.has(column))
      written.set(column, nextIdentity(table, column, statement));

  const list = [...written].map(([{ name, type }, value]) => `${typed(String(value), type)} AS ${duckName(name)}`);
  const generated = table.columns.filter((column) => column.generated);
  const absent = table.columns.filter((column) => !written.has(column) && !isComputed(column));
  const inputs = [...list, ...absent.map(({ name, type }) => `${typed("NULL", type)} AS ${duckName(name)}`)];
  const kept = [...written.keys()].map(({ name }) => duckName(name));
  const outputs = [...kept, ...generated.map(({ name, generated: sql }) => `${sql} AS ${duckName(name)}`)];
  return {
    columns: [...kept, ...generated.map(({ name }) => duckName(name))].join(", "),
    rows: `SELECT ${outputs.join(", ")} FROM (SELECT ${inputs.join(", ")} FROM ${source.sql})`,
  };
}

function nextIdentity(table: StoredTable, { name, type, identitySeed }: TableColumn, { warn }: OpenStatement): Value {
  warn(unmatched(`The numbering of the IDENTITY column ${name}`));
  const first = `(SELECT greatest(max(${duckName(name)}) + 1, ${identitySeed}) FROM ${table.sql})`;
  return new Value(`(${first} + row_number() OVER () - 1)`, type);
}

/** A static partition is replaced even by no rows; a dynamic one only if some row falls in it. */
function replacedRows(table: StoredTable, partition: PartitionPart[], statement: OpenStatement): string {
  const nameOf = ({ column }: PartitionPart): string => duckName(column.name);
  const keys = table.notes?.partitionedBy ?? partition.map(nameOf);
  if (!table.notes?.partitionedBy && partition.length === 0) {
    statement.warn(
      `All the rows of ${table.name} were replaced. Its partitions are not known, because it was made from a file or by an earlier version`,
    );
  }
  const fixed = partition.filter(({ value }) => value);
  if (keys.every((key) => fixed.map(nameOf).includes(key))) {
    return fixed.map((part) => `${nameOf(part)} IS NOT DISTINCT FROM ${part.value}`).join(" AND ") || "true";
  }
  // As a struct's field, NULL equals NULL.
  const key = `{${keys.map((one, at) => `'k${at}': ${keySql(one, statement)}`).join(", ")}}`;
  return `list_contains((SELECT list(DISTINCT ${key}) FROM ${NEW_ROWS}), ${key})`;
}

function keySql(key: string, { warn }: OpenStatement): string {
  const [, transform, column] = /^(\w+)\((.*)\)$/s.exec(key) ?? [];
  if (!transform) return key;
  if (!/^(year|month|day|hour)s$/.test(transform))
    throw notLocal(`INSERT OVERWRITE of partitions made by ${transform}(…)`);
  warn(unmatched(`The boundary between partitions made by ${transform}(…), which is here in the session's time zone,`));
  return `date_trunc('${transform}', ${column})`;
}
