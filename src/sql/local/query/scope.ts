import type { Catalog } from "../catalog.ts";
import type { Engine } from "../engine.ts";
import { sqlFailed } from "../failures.ts";
import type { QueryBody, Window } from "../syntax/tree.ts";
import { duckName, type TypedName } from "../types.ts";
import { member } from "../values/operators.ts";
import { type Context, Value } from "../values/value.ts";

/** A query in DuckDB's SQL, and its columns. */
export interface Rows {
  sql: string;
  columns: TypedName[];
}

/** What lasts through the translation of one statement. */
export interface Translation extends Context {
  catalog: Catalog;
  engine: Engine;
  warnings: Set<string>;
  /** A name for a relation, unlike any other in the statement. */
  newAlias(): string;
  query(body: QueryBody, outer: Scope): Promise<Rows>;
}

export interface ScopeColumn {
  name: string;
  /** What may stand before the name, in lower case: an alias, or a schema and a table. */
  qualifier: string[];
  value: Value;
  /** One side of a USING column. */
  needsQualifier?: boolean;
}

/** The names that an expression can see. */
export interface Scope {
  translation: Translation;
  columns: ScopeColumn[];
  /** Looked in when `columns` has no such name. */
  outer?: Scope;
  /** The queries that WITH has named. */
  named: Map<string, Rows>;
  windows?: Map<string, Window>;
  /** What an aggregate's arguments see, where that is not this scope. */
  inAggregate?: Scope;
  /** Given when a name is found in `columns`. */
  warning?: string;
  lambdaDepth?: number;
}

export function emptyScope(translation: Translation): Scope {
  return { translation, columns: [], named: new Map() };
}

export function within(outer: Scope, columns: ScopeColumn[]): Scope {
  return {
    translation: outer.translation,
    named: outer.named,
    windows: outer.windows,
    lambdaDepth: outer.lambdaDepth,
    columns,
    outer,
  };
}

/** The columns of a relation that DuckDB knows as `alias`; with no alias, as a table's own definition names them. */
export function columnsOf(fields: TypedName[], alias: string | undefined, qualifier: string[]): ScopeColumn[] {
  const names = distinctNames(fields);
  return fields.map(({ name, type }, at) => ({
    name,
    qualifier: qualifier.map((part) => part.toLowerCase()),
    value: new Value(`${alias ? `${alias}.` : ""}${duckName(names[at] ?? name)}`, type, undefined, name),
  }));
}

/** `alias(a, b)`, to follow a query in brackets. */
export function aliasSql(alias: string, fields: TypedName[]): string {
  return `${alias}(${distinctNames(fields).map(duckName).join(", ")})`;
}

/** `id`, `id:1`, `id:2`. */
export function distinctNames(fields: TypedName[]): string[] {
  const counts = new Map<string, number>();
  return fields.map(({ name }) => {
    const count = counts.get(name.toLowerCase()) ?? 0;
    counts.set(name.toLowerCase(), count + 1);
    return count ? `${name}:${count}` : name;
  });
}

export function renamed(fields: TypedName[], names: string[] | undefined): TypedName[] {
  if (names && names.length !== fields.length)
    throw sqlFailed(`${names.length} names are given for ${fields.length} columns`);
  return fields.map(({ name, type }, at) => ({ name: names?.[at] ?? name, type }));
}

export function columnsUnder(columns: ScopeColumn[], qualifier: string[]): ScopeColumn[] {
  const wanted = qualifier.slice(-2).join(".").toLowerCase();
  return columns.filter((column) =>
    wanted ? `.${column.qualifier.join(".")}`.endsWith(`.${wanted}`) : !column.needsQualifier,
  );
}

/** `name`, `table.name`, or either followed by a struct's fields. */
export function findColumn(scope: Scope | undefined, parts: string[]): Value | undefined {
  if (!scope) return undefined;
  for (let at = parts.length - 1; at >= 0; at--) {
    const name = parts[at]?.toLowerCase();
    const [found, ...others] = columnsUnder(scope.columns, parts.slice(0, at)).filter(
      (one) => one.name.toLowerCase() === name,
    );
    if (!found) continue;
    if (others.some(({ value }) => value.sql !== found.value.sql))
      throw sqlFailed(`the column ${parts.join(".")} is ambiguous`);
    if (scope.warning) scope.translation.warn(scope.warning);
    return parts.slice(at + 1).reduce(member, found.value);
  }
  return findColumn(scope.outer, parts);
}

export function getColumn(scope: Scope, parts: string[]): Value {
  const value = findColumn(scope, parts);
  if (value) return value;
  const names = new Set<string>();
  for (let one: Scope | undefined = scope; one; one = one.outer) for (const { name } of one.columns) names.add(name);
  const known = names.size > 0 ? `; the columns are ${[...names].slice(0, 40).join(", ")}` : "";
  throw sqlFailed(`column not found - ${parts.join(".")}${known}`);
}

/** In order, since translating may ask DuckDB, which answers one question at a time. */
export async function inTurn<Item, Result>(
  items: Item[],
  change: (item: Item, at: number) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const [at, item] of items.entries()) results.push(await change(item, at));
  return results;
}
