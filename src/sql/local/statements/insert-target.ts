import { quoteName } from "../../quote.ts";
import { sqlFailed } from "../failures.ts";
import { translate } from "../query/expressions.ts";
import { distinctNames, inTurn } from "../query/scope.ts";
import { BIGINT, isInteger, type SqlType, STRING, type TypedName, typeSql } from "../types.ts";
import { MOST_DIGITS } from "../values/decimals.ts";
import { readInsertedNames } from "./insert.ts";
import type { OpenStatement } from "./plan.ts";

export interface GuessedTable {
  name: string[];
  /** What follows the name in CREATE TABLE. */
  definition: string;
}

/** The table that an INSERT seems to expect. `undefined` for any other statement, or if the table exists. */
export async function guessInsertTarget(statement: OpenStatement): Promise<GuessedTable | undefined> {
  const { cursor, reader, catalog, session, scope } = statement;
  const head = reader.with();
  if (!cursor.take("INSERT INTO", "INSERT OVERWRITE")) return undefined;
  cursor.take("TABLE");
  const name = cursor.dottedName();
  if (await catalog.exists(name, session)) return undefined;
  const earlyNames = readInsertedNames(cursor);
  const readPart = () => ({ name: cursor.name(), value: cursor.take("=") && reader.expressions.read() });
  const partition = cursor.take("PARTITION") ? cursor.inBrackets(() => cursor.list(readPart)) : [];
  const listed = earlyNames ?? readInsertedNames(cursor);
  const { columns } = await statement.query({ kind: "query", ...head, body: reader.read(), orderBy: [] }, scope);

  // The values of dynamic partitions come last.
  const dynamic = partition.filter(({ value }) => !value).map((part) => part.name);
  const names = listed ?? [...distinctNames(columns).slice(0, columns.length - dynamic.length), ...dynamic];
  if (names.length !== columns.length)
    throw sqlFailed(`INSERT has ${names.length} columns, but ${columns.length} values`);
  const selected = columns.map(({ type }, at) => ({ name: plainName(names[at] ?? "", at), type }));
  const isSelected = (part: { name: string }): boolean =>
    selected.some((column) => column.name.toLowerCase() === part.name.toLowerCase());
  const fixed = await inTurn(
    partition.filter((part) => !isSelected(part)),
    async ({ name, value }): Promise<TypedName> => ({
      name,
      type: value ? (await translate(value, scope)).type : STRING,
    }),
  );
  const fields = [...selected, ...fixed].map(({ name, type }) => `${quoteName(name)} ${typeSql(widened(type))}`);
  const keys = partition.map((part) => quoteName(part.name));
  return { name, definition: `(${fields.join(", ")})${keys.length > 0 ? ` PARTITIONED BY (${keys.join(", ")})` : ""}` };
}

/** An expression without an alias is named after its place. */
function plainName(name: string, at: number): string {
  return /^[\p{L}_][\p{L}\p{N}_ ]*$/u.test(name) ? name : `column_${at + 1}`;
}

/** A later round's values may be larger than this one's. */
function widened(type: SqlType): SqlType {
  if (type.kind === "decimal") return { ...type, precision: MOST_DIGITS, scale: Math.max(type.scale, 2) };
  return isInteger(type) ? BIGINT : type.kind === "void" || type.kind === "string" ? STRING : type;
}
