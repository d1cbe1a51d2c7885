import type { Catalog } from "../catalog.ts";
import type { Engine } from "../engine.ts";
import { sqlFailed } from "../failures.ts";
import type { LocalSession } from "../session.ts";
import type { Expression, Query, QueryBody } from "../syntax/tree.ts";
import type { SqlType, TypedName } from "../types.ts";
import { asResult, commonType } from "../values/common-type.ts";
import type { Value } from "../values/value.ts";
import { translate, translateAll } from "./expressions.ts";
import { aliased } from "./relations.ts";
import { aliasSql, inTurn, type Rows, renamed, type Scope, type Translation, within } from "./scope.ts";
import { orderBySql, translateSelect } from "./select.ts";

export function newTranslation(engine: Engine, catalog: Catalog, session: LocalSession): Translation {
  const warnings = new Set<string>();
  let aliases = 0;
  return {
    engine,
    catalog,
    session,
    warnings,
    warn: (message) => void warnings.add(message),
    newAlias: () => `t${++aliases}`,
    query: translateQuery,
  };
}

async function translateQuery(body: QueryBody, scope: Scope): Promise<Rows> {
  if (body.kind === "select") return translateSelect(body, [], scope);
  if (body.kind === "values") return valuesRows(await inTurn(body.rows, (row) => translateAll(row, scope)), scope);
  if (body.kind === "query") return wholeQuery(body, scope);
  const sides = await inTurn([body.left, body.right], (side) => translateQuery(side, scope));
  const columns = commonColumns(
    sides.map((side) => side.columns),
    scope,
  );
  return { sql: sides.map((side) => `(${castRows(side, columns, scope)})`).join(` ${body.operator} `), columns };
}

async function wholeQuery(query: Query, outer: Scope): Promise<Rows> {
  const scope = { ...outer, named: new Map(outer.named) };
  const names = query.with.map(({ name }) => name.toLowerCase());
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated) throw sqlFailed(`WITH has two queries named ${repeated}`);
  const definitions = await inTurn(query.with, async ({ name, columns, query: inner }) => {
    const alias = scope.translation.newAlias();
    const define = (rows: Rows): string => {
      scope.named.set(name.toLowerCase(), { sql: `FROM ${alias}`, columns: renamed(rows.columns, columns) });
      return `${aliasSql(alias, renamed(rows.columns, columns))} AS (${rows.sql})`;
    };
    if (query.isRecursive && inner.body.kind === "set") define(await translateQuery(inner.body.left, scope));
    return define(await translateQuery(inner, scope));
  });
  if (query.isRecursive)
    scope.translation.warn("WITH RECURSIVE ran as DuckDB's. ClickZetta's manual says that it has none");
  const { sql, columns } = await ordered(query, scope);
  const count = async (word: string, value?: Expression): Promise<string> =>
    value ? ` ${word} ${await translate(value, scope)}` : "";
  const head = definitions.length > 0 ? `WITH ${query.isRecursive ? "RECURSIVE " : ""}${definitions.join(", ")} ` : "";
  return { sql: head + sql + (await count("LIMIT", query.limit)) + (await count("OFFSET", query.offset)), columns };
}

async function ordered({ body, orderBy }: Query, scope: Scope): Promise<Rows> {
  if (body.kind === "select") return translateSelect(body, orderBy, scope);
  const rows = await translateQuery(body, scope);
  if (orderBy.length === 0 && body.kind !== "query") return rows;
  const source = aliased(rows, {}, [], scope);
  const order = await orderBySql(orderBy, within(scope, source.columns), source.columns);
  return { sql: `SELECT * FROM ${source.sql}${order}`, columns: rows.columns };
}

export function valuesRows(rows: Value[][], scope: Scope): Rows {
  const columns = commonColumns(
    rows.map((row) => row.map(({ type }, at) => ({ name: `col${at + 1}`, type }))),
    scope,
  );
  const written = rows.map((row) =>
    row.map((value, at) => asResult(value, typeAt(columns, at), scope.translation)).join(", "),
  );
  return {
    sql: `SELECT * FROM (VALUES (${written.join("), (")})) AS ${aliasSql(scope.translation.newAlias(), columns)}`,
    columns,
  };
}

const typeAt = (columns: TypedName[], at: number): SqlType => (columns[at] as TypedName).type;

/** The first list's names, with types that suit every list. */
function commonColumns(lists: TypedName[][], { translation }: Scope): TypedName[] {
  const [first = []] = lists;
  const odd = lists.find(({ length }) => length !== first.length);
  if (odd) throw sqlFailed(`rows of ${first.length} and of ${odd.length} columns cannot be put together`);
  return first.map(({ name }, at) => ({
    name,
    type: commonType(
      lists.map((list) => list[at] as TypedName),
      translation,
    ),
  }));
}

function castRows(rows: Rows, columns: TypedName[], scope: Scope): string {
  const source = aliased(rows, {}, [], scope);
  const values = source.columns.map(({ value }, at) => asResult(value, typeAt(columns, at), scope.translation));
  return values.every((value, at) => value === source.columns[at]?.value)
    ? rows.sql
    : `SELECT ${values.join(", ")} FROM ${source.sql}`;
}
