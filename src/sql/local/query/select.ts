import { sqlFailed } from "../failures.ts";
import type { Expression, Grouping, Ordering, Select, SelectItem, Star } from "../syntax/tree.ts";
import { duckName } from "../types.ts";
import { typed, unmatched, Value } from "../values/value.ts";
import { clause, translate } from "./expressions.ts";
import { generatedColumns, translateRelation } from "./relations.ts";
import {
  columnsUnder,
  findColumn,
  getColumn,
  inTurn,
  type Rows,
  renamed,
  type Scope,
  type ScopeColumn,
  within,
} from "./scope.ts";

/** A SELECT with its ORDER BY, which may also read columns that are not selected. */
export async function translateSelect(select: Select, orderBy: Ordering[], outer: Scope): Promise<Rows> {
  const from = select.from && (await translateRelation(select.from, outer));
  const scope: Scope = { ...within(outer, from?.columns ?? []), windows: select.windows };
  /** The sources' columns first, then the list's aliases. */
  const thenAliases = (aliases: ScopeColumn[], warning?: string): Scope => ({
    ...scope,
    outer: { ...within(outer, aliases), warning },
  });

  const outputs: ScopeColumn[] = [];
  for (const item of select.items) {
    outputs.push(
      ...(await outputsOf(
        item,
        thenAliases([...outputs], unmatched("Using an alias in the SELECT list that makes it")),
      )),
    );
  }
  const keys: Value[] = [];
  const groupBy = await groupBySql(select.groupBy, thenAliases(outputs), outputs, keys);
  // After grouping, a name is an alias unless it is a key or stands inside an aggregate.
  const unkeyed = outputs.filter(
    ({ name }) => !scope.columns.some((one) => one.name === name && keys.includes(one.value)),
  );
  const aliasesFirst = (aliases: ScopeColumn[]): Scope => ({
    ...within(scope, aliases),
    inAggregate: thenAliases(outputs),
  });

  if (select.isDistinct) warnOfUnselectedKeys(orderBy, aliasesFirst(outputs), outputs);

  const sql = [
    `SELECT ${select.isDistinct ? "DISTINCT " : ""}`,
    outputs.map(({ name, value }) => `${value} AS ${duckName(name)}`).join(", "),
    from ? ` FROM ${from.sql}` : "",
    await clause("WHERE", select.where, scope),
    groupBy,
    await clause("HAVING", select.having, aliasesFirst(unkeyed)),
    await clause("QUALIFY", select.qualify, thenAliases(outputs)),
    await orderBySql(orderBy, aliasesFirst(outputs), outputs),
  ].join("");
  return { sql, columns: outputs.map(({ name, value }) => ({ name, type: value.type })) };
}

/** DuckDB would order by the value of any one of the rows that became one. */
function warnOfUnselectedKeys(orderBy: Ordering[], scope: Scope, outputs: ScopeColumn[]): void {
  for (const { key } of orderBy) {
    const column = key.kind === "name" && findColumn(scope, key.parts);
    if (column && !outputs.some(({ value }) => value.sql === column.sql))
      scope.translation.warn(`ClickZetta may refuse to order SELECT DISTINCT by ${column.name}, which is not selected`);
  }
}

async function outputsOf({ expression, aliases, text }: SelectItem, scope: Scope): Promise<ScopeColumn[]> {
  if (expression.kind === "star")
    return expand(expression, scope).map(({ name, value }) => ({ name, value, qualifier: [] }));
  const generated = expression.kind === "call" && (await generatedColumns(expression, scope));
  if (generated) {
    return renamed(generated, aliases.length > 0 ? aliases : undefined).map(({ name, type }, at) => ({
      name,
      qualifier: [],
      value: new Value(`unnest(${generated[at]?.list})`, type),
    }));
  }
  if (aliases.length > 1) throw sqlFailed(`${aliases.length} names are given for one column`);
  const value = await translate(expression, scope);
  const isBare = expression.kind === "name" || expression.kind === "field";
  return [{ name: aliases[0] ?? ((isBare && value.name) || text), qualifier: [], value }];
}

function expand({ qualifier, except }: Star, scope: Scope): Pick<ScopeColumn, "name" | "value">[] {
  const struct =
    qualifier.length > 0 && columnsUnder(scope.columns, qualifier).length === 0 && getColumn(scope, qualifier).type;
  const columns =
    struct && struct.kind === "struct"
      ? struct.fields.map(({ name }) => ({ name, value: getColumn(scope, [...qualifier, name]) }))
      : columnsUnder(scope.columns, qualifier);
  const left = except.map((name) => getColumn(scope, [...qualifier, name]).sql);
  const kept = columns.filter(({ value }) => !left.includes(value.sql));
  if (kept.length === 0) throw sqlFailed("* stands for no column here");
  return kept;
}

/** In GROUP BY and ORDER BY, a whole number is a place in the SELECT list. */
async function keyOf(key: Expression, scope: Scope, outputs: ScopeColumn[]): Promise<{ sql: string; value: Value }> {
  const place = key.kind === "literal" && key.value.type.kind === "int" ? Number(key.value.constant) : undefined;
  const value = place === undefined ? await translate(key, scope) : outputs[place - 1]?.value;
  if (!value) throw sqlFailed(`there is no column ${place} to group or order by`);
  // By place where possible, so that a random value is not drawn again.
  const found = place ?? outputs.findIndex((output) => output.value === value) + 1;
  return {
    value,
    sql: found ? String(found) : value.constant === undefined ? value.sql : typed(value.sql, value.type).sql,
  };
}

async function groupBySql(
  groupBy: Select["groupBy"],
  scope: Scope,
  outputs: ScopeColumn[],
  keys: Value[],
): Promise<string> {
  const write = async (part: Grouping): Promise<string> => {
    if (part.kind === "group") return `${part.word}(${(await inTurn(part.parts, write)).join(", ")})`;
    const { sql, value } = await keyOf(part, scope, outputs);
    keys.push(value);
    return sql;
  };
  return groupBy ? ` GROUP BY ${groupBy === "ALL" ? groupBy : (await inTurn(groupBy, write)).join(", ")}` : "";
}

export async function orderBySql(orderBy: Ordering[], scope: Scope, outputs: ScopeColumn[]): Promise<string> {
  const isAll = (key: Expression): boolean =>
    key.kind === "name" && /^all$/i.test(key.parts.join()) && !findColumn(scope, key.parts);
  const keys = await inTurn(
    orderBy,
    async ({ key, direction }) => `${isAll(key) ? "ALL" : (await keyOf(key, scope, outputs)).sql} ${direction}`,
  );
  return keys.length > 0 ? ` ORDER BY ${keys.join(", ")}` : "";
}
