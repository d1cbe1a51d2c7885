import type { StoredTable, TableColumn, TableName } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import type { Scope, Translation } from "../query/scope.ts";
import type { Cursor } from "../syntax/cursor.ts";
import type { QueryReader } from "../syntax/queries.ts";
import { isNested, isNumeric, type TypedName, typeName } from "../types.ts";
import { cast, orFail, parseJson } from "../values/casts.ts";
import type { Value } from "../values/value.ts";

/** What DuckDB is to do for one of ClickZetta's statements. Several steps are one transaction. */
export interface StatementPlan {
  steps: string[];
  /** Set for a query, which is then the only step. */
  columns?: TypedName[];
  /** The step whose count is the number of rows changed. */
  countedStep?: number;
  /** A change to the session. */
  apply?(): void;
}

/** A statement whose first words have been taken. */
export interface OpenStatement extends Translation {
  cursor: Cursor;
  reader: QueryReader;
  scope: Scope;
  /** The tables that it creates, changes or drops, as far as it has been read. */
  targets: TableName[];
}

export const NOTHING: StatementPlan = { steps: [] };

/** Holds a statement's rows while the table that they were read from is replaced. */
export const NEW_ROWS = "temp.main.cz_new_rows";
export const holdNewRows = (query: string): string => `CREATE OR REPLACE TEMP TABLE ${NEW_ROWS} AS ${query}`;

export async function writableTable(
  name: string[],
  { catalog, session, targets }: OpenStatement,
): Promise<StoredTable> {
  const table = await catalog.get(name, session);
  if (table.notes?.dynamic) throw notLocal(`Changing the dynamic table ${table.name} directly`);
  if (table.kind === "VIEW") throw sqlFailed(`${table.name} is a view, not a table`);
  targets.push(table);
  return table;
}

export const isComputed = (column: TableColumn): boolean => column.generated !== undefined || column.isVirtual === true;

export const writableColumns = ({ columns }: StoredTable): TableColumn[] => columns.filter((one) => !isComputed(one));

/** A value as a column stores it. The manual allows a write fewer implicit casts than a query. */
export function stored(value: Value, column: TableColumn, statement: OpenStatement): Value {
  const [from, to] = [value.type, column.type];
  const isFromText = from.kind === "string" && to.kind !== "string" && !isNested(to);
  if (isFromText || (isNumeric(from) && to.kind === "boolean")) {
    statement.warn(
      `ClickZetta may refuse to write ${typeName(from)} into the ${typeName(to)} column ${column.name} ("implicit cast not allowed"); use CAST or a typed literal`,
    );
  }
  if (isFromText && to.kind === "json") return orFail(value, parseJson(value));
  const converted = cast(value, column.length ? { kind: "string", length: column.length } : to, statement);
  // NULL here would hide columns that are in the wrong order.
  return isFromText ? orFail(value, converted) : converted;
}
