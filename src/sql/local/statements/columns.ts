import type { ColumnNotes, TableColumn } from "../catalog.ts";
import { notLocal } from "../failures.ts";
import { translate } from "../query/expressions.ts";
import { columnsOf, within } from "../query/scope.ts";
import type { Cursor } from "../syntax/cursor.ts";
import type { Expression } from "../syntax/tree.ts";
import { readType } from "../syntax/type-names.ts";
import { duckName, duckType, type TypedName } from "../types.ts";
import { cast } from "../values/casts.ts";
import type { OpenStatement } from "./plan.ts";

/** A column as CREATE TABLE and ALTER TABLE write it. */
export interface ColumnDefinition extends TypedName {
  comment?: string;
  isRequired?: boolean;
  isKey?: boolean;
  default?: Expression;
  generatedAs?: Expression;
  identitySeed?: number;
  options?: string;
}

export function readColumn({ cursor, reader }: OpenStatement): ColumnDefinition {
  if (cursor.word(1) === "COLUMN") throw notLocal("ALTER TABLE with several kinds of change");
  const name = cursor.name();
  if (cursor.sees(".")) throw notLocal("Changing a field inside a column");
  const column: ColumnDefinition = { name, type: readType(cursor) };
  const from = cursor.at;
  for (;;) {
    if (cursor.at > from) column.options = cursor.textSince(from);
    if (cursor.take("NOT NULL")) column.isRequired = true;
    else if (cursor.take("COMMENT")) column.comment = cursor.string();
    else if (cursor.take("DEFAULT")) column.default = reader.expressions.arithmetic();
    else if (cursor.take("GENERATED ALWAYS AS"))
      column.generatedAs = cursor.inBrackets(() => reader.expressions.read());
    else if (cursor.sees("PRIMARY KEY (")) return column;
    else if (cursor.take("PRIMARY KEY")) column.isKey = readIsEnforced(cursor);
    else if (cursor.take("UNIQUE")) readUnique(cursor);
    else if (cursor.take("IDENTITY"))
      column.identitySeed = cursor.sees("(") ? cursor.inBrackets(() => cursor.integer()) : 0;
    else if (cursor.take("AUTO_INCREMENT", "FIRST", "AFTER", "CHECK", "REFERENCES"))
      throw notLocal(`A column with ${cursor.word(-1)}`);
    else if (!cursor.take("NULL", "STORED", "VIRTUAL")) return column;
  }
}

/** The words after UNIQUE. By default, ClickZetta does not enforce it. */
export function readUnique(cursor: Cursor): void {
  if (cursor.sees("ENABLE")) throw notLocal("UNIQUE with ENABLE");
  readIsEnforced(cursor);
}

/** The words after PRIMARY KEY. */
export function readIsEnforced(cursor: Cursor): boolean {
  const isEnforced = cursor.take("ENABLE", "DISABLE") !== "DISABLE";
  cursor.take("VALIDATE", "NOVALIDATE");
  cursor.take("RELY", "NORELY");
  return isEnforced;
}

export function readPropertyKey(cursor: Cursor): string {
  return cursor.seesName() ? cursor.dottedName().join(".") : cursor.string();
}

export function readProperties(cursor: Cursor): Record<string, string> {
  const readPair = (): [string, string] => {
    const key = readPropertyKey(cursor);
    cursor.expect("=");
    return [key, cursor.next().value];
  };
  return Object.fromEntries(cursor.inBrackets(() => cursor.list(readPair)));
}

export async function defaultSql(column: ColumnDefinition, statement: OpenStatement): Promise<string | undefined> {
  return column.default && cast(await translate(column.default, statement.scope), column.type, statement).sql;
}

export async function columnSql(column: ColumnDefinition, statement: OpenStatement): Promise<string> {
  const [type, preset] = [duckType(column.type).replaceAll('"NULL"', "VARCHAR"), await defaultSql(column, statement)];
  return `${duckName(column.name)} ${type}${column.isRequired ? " NOT NULL" : ""}${preset ? ` DEFAULT (${preset})` : ""}`;
}

export async function columnNotes(
  column: ColumnDefinition,
  all: TableColumn[],
  statement: OpenStatement,
): Promise<ColumnNotes> {
  const { type, comment, generatedAs, identitySeed, options } = column;
  const scope = within(statement.scope, columnsOf(all, undefined, []));
  return {
    comment,
    options,
    identitySeed,
    length: type.kind === "string" ? type.length : undefined,
    generated: generatedAs && cast(await translate(generatedAs, scope), type, statement).sql,
  };
}
