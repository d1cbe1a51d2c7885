import type { StoredTable } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { atLeastOneRow, GENERATORS, type GeneratedColumn } from "../functions/generators.ts";
import { borrowedWarning, unknownFunction } from "../functions/index.ts";
import type { Alias, Call, Join, Relation } from "../syntax/tree.ts";
import { duckName } from "../types.ts";
import { unify } from "../values/common-type.ts";
import { operate } from "../values/operators.ts";
import { NULL, Value } from "../values/value.ts";
import { clause, translateAll } from "./expressions.ts";
import {
  aliasSql,
  columnsOf,
  columnsUnder,
  getColumn,
  type Rows,
  renamed,
  type Scope,
  type ScopeColumn,
  within,
} from "./scope.ts";

/** Every pipe's table has it. */
const PIPE_COLUMN = "__kafka_timestamp__";

/** What follows FROM. */
export interface FromClause {
  sql: string;
  columns: ScopeColumn[];
}

export async function translateRelation(relation: Relation, scope: Scope): Promise<FromClause> {
  const { translation } = scope;
  if (relation.kind === "join") return join(relation, scope);
  if (relation.kind === "subquery") return aliased(await translation.query(relation.query, scope), relation, [], scope);
  if (relation.kind === "function")
    return aliased(await functionRows(relation.call, relation.isOuter, scope), relation, [], scope);
  const named = relation.name.length === 1 && scope.named.get(relation.name.join().toLowerCase());
  if (named) return aliased(named, relation, relation.name, scope);
  const table = await translation.catalog.get(relation.name, translation.session);
  for (const warning of warningsOf(table)) translation.warn(warning);
  return aliased({ sql: `FROM ${table.sql}`, columns: table.columns }, relation, [table.schema, table.name], scope);
}

function warningsOf({ name, kind, columns, notes, isReleased }: StoredTable): string[] {
  if (isReleased && kind === "VIEW")
    return [`An earlier version made the view ${name} with DuckDB's rules; create it again for ClickZetta's`];
  if (columns.some((column) => column.name === PIPE_COLUMN && column.type.kind === "timestamp_ntz")) {
    return [
      `An earlier version made ${name}: the rows that its pipe loaded then show times in UTC, and later ones in UTC+8`,
    ];
  }
  return notes?.warnings ?? [];
}

export function aliased(rows: Rows, { alias, columns }: Alias, ownName: string[], { translation }: Scope): FromClause {
  const [name, fields] = [translation.newAlias(), renamed(rows.columns, columns)];
  return {
    sql: `(${rows.sql}) AS ${aliasSql(name, fields)}`,
    columns: columnsOf(fields, name, alias ? [alias] : ownName),
  };
}

/** `undefined` unless the call is one of a function such as explode. */
export async function generatedColumns(call: Call, scope: Scope): Promise<GeneratedColumn[] | undefined> {
  return GENERATORS.get(call.name)?.(scope.translation, ...(await translateAll(call.args, scope)));
}

async function functionRows(call: Call, isOuter: boolean | undefined, scope: Scope): Promise<Rows> {
  const generated = await generatedColumns(call, scope);
  if (generated) {
    const lists = (isOuter ? atLeastOneRow(generated) : generated).map(({ list }) => `unnest(${list})`);
    return { sql: `SELECT ${lists.join(", ")}`, columns: generated };
  }
  // DuckDB's other table functions reach its settings, logs and files.
  if (call.name !== "range" && call.name !== "generate_series")
    throw call.name.includes("_") ? notLocal(`The function ${call.name}`) : unknownFunction(call.name);
  const sql = `FROM ${duckName(call.name)}(${(await translateAll(call.args, scope)).join(", ")})`;
  scope.translation.warn(borrowedWarning(call.name));
  return { sql, columns: await scope.translation.engine.describe(sql) };
}

async function join({ type, on, using, ...sides }: Join, scope: Scope): Promise<FromClause> {
  const left = await translateRelation(sides.left, scope);
  // As in LATERAL VIEW, the right side may read the left.
  const right = await translateRelation(sides.right, within(scope, left.columns));
  const both = [...left.columns, ...right.columns];
  const shared = sharedColumns(using, left, right, scope);
  const tests = shared.map(({ sides }) => operate("=", sides, scope.translation));
  const test = on ? await clause("ON", on, within(scope, both)) : ` ON ${tests.join(" AND ") || "true"}`;
  const isCross = type === "INNER" && !on && !using;
  const rightSql = sides.right.kind === "join" ? `(${right.sql})` : right.sql;
  const sql = isCross ? `${left.sql} CROSS JOIN ${rightSql}` : `${left.sql} ${type} JOIN ${rightSql}${test}`;
  if (type === "SEMI" || type === "ANTI") return { sql, columns: left.columns };

  const merged = shared.map(({ name, sides }): ScopeColumn => {
    const [first = NULL, second = NULL] = type === "FULL" ? unify(sides, scope.translation) : sides;
    const either = new Value(`coalesce(${first}, ${second})`, first.type, undefined, name);
    return { name, qualifier: [], value: type === "FULL" ? either : type === "RIGHT" ? second : first };
  });
  const isShared = ({ value }: ScopeColumn): boolean => shared.some(({ sides }) => sides.includes(value));
  return {
    sql,
    columns: [...merged, ...both.map((column) => (isShared(column) ? { ...column, needsQualifier: true } : column))],
  };
}

function sharedColumns(
  using: Join["using"],
  left: FromClause,
  right: FromClause,
  scope: Scope,
): { name: string; sides: Value[] }[] {
  const namesIn = ({ columns }: FromClause): string[] =>
    columnsUnder(columns, []).map(({ name }) => name.toLowerCase());
  const names = using === "NATURAL" ? namesIn(left).filter((name) => namesIn(right).includes(name)) : (using ?? []);
  if (new Set(names).size < names.length) throw sqlFailed("a join names a column twice");
  return names.map((name) => ({
    name,
    sides: [left, right].map(({ columns }) => getColumn({ ...scope, columns, outer: undefined }, [name])),
  }));
}
