// The tables that a query reads, and what is known of the rows that it gives.
import {
  type AliasedFilter,
  conjuncts,
  constantIn,
  equalColumns,
  filtersIn,
  isConstant,
  plainColumn,
  type RowFilter,
} from "./conditions.ts";
import {
  findWord,
  hasSymbol,
  hasWord,
  inside,
  isQuery,
  nameAt,
  nameOf,
  type SqlNode,
  splitList,
  splitNodes,
  tokenOf,
} from "./nodes.ts";

export interface TableRead {
  /** As written, in lower case and without backticks. */
  table: string;
  /** No filter means any row. */
  rows: RowFilter[];
  /** It only keeps out rows that the table has already, as NOT EXISTS does. */
  isGuard?: boolean;
}

const SET_OPERATORS = ["UNION", "INTERSECT", "EXCEPT", "MINUS"];
const AFTER_WHERE = ["GROUP", "HAVING", "QUALIFY", "WINDOW", "ORDER", "SORT", "CLUSTER", "DISTRIBUTE", "LIMIT"];
const JOIN_KINDS = ["LEFT", "RIGHT", "FULL", "INNER", "OUTER", "CROSS", "SEMI", "ANTI", "NATURAL"];
const NOT_ALIASES = [...JOIN_KINDS, "ON", "USING", "LATERAL", "WHERE", "SET", "TIMESTAMP", "TABLESAMPLE", "PARTITION"];

interface Reading {
  /** The names that a WITH defines. */
  queries: string[];
  isGuard?: boolean;
  /** What is known of the rows of the queries around this one. */
  around?: AliasedFilter[];
}

/** Every table that these nodes read: as a query, or in the subqueries of an expression. */
export function readsIn(nodes: SqlNode[], outer: Reading = { queries: [] }): TableRead[] {
  const reading = { ...outer, queries: [...outer.queries] };
  const reads: TableRead[] = [];
  let at = 0;
  for (const { name, query, end } of namedQueries(nodes)) {
    // In `with orders as (select … from orders)`, the inner name is still the table.
    if (hasWord(nodes, 1, "RECURSIVE")) reading.queries.push(name);
    reads.push(...readsIn(query, reading));
    reading.queries.push(name);
    at = end;
  }
  for (let isGuard = outer.isGuard; at < nodes.length; at++) {
    const end = findWord(nodes, SET_OPERATORS, at);
    const isColumnList = hasSymbol(nodes, end - 1, "*");
    const blockEnd = isColumnList ? findWord(nodes, SET_OPERATORS, end + 1) : end;
    reads.push(...readsInBlock(nodes.slice(at, blockEnd), { ...reading, isGuard }));
    isGuard = outer.isGuard || hasWord(nodes, blockEnd, "EXCEPT", "MINUS");
    at = blockEnd;
  }
  return reads;
}

/** The parts of a leading WITH, each with the place after it. */
export function namedQueries(nodes: SqlNode[]): { name: string; query: SqlNode[]; end: number }[] {
  const found = [];
  let at = hasWord(nodes, 1, "RECURSIVE") ? 2 : 1;
  for (let hasMore = hasWord(nodes, 0, "WITH"); hasMore; hasMore = hasSymbol(nodes, at++, ",")) {
    const name = nameOf(nodes[at]);
    at = findWord(nodes, ["AS"], at) + 2;
    const query = inside(nodes[at - 1]);
    if (!name || !query) break;
    found.push({ name, query, end: at });
  }
  return found;
}

function clausesOf(nodes: SqlNode[]): { list: SqlNode[]; from: SqlNode[]; where: SqlNode[] } {
  const select = findWord(nodes, ["SELECT"]);
  // Without a SELECT, a FROM is a part of something like extract(year from ts).
  const isBlock = select < nodes.length || hasWord(nodes, 0, "FROM");
  const found = nodes.findIndex(
    (_, at) => isBlock && hasWord(nodes, at, "FROM") && !hasWord(nodes, at - 1, "DISTINCT"),
  );
  const from = found < 0 ? nodes.length : found;
  const fromEnd = findWord(nodes, ["WHERE", "SELECT", ...AFTER_WHERE], from);
  const where = findWord(nodes, ["WHERE"], from);
  return {
    list: nodes.slice(select + 1, from > select ? from : where),
    from: nodes.slice(from + 1, fromEnd),
    where: nodes.slice(where + 1, findWord(nodes, AFTER_WHERE, where)),
  };
}

function readsInBlock(nodes: SqlNode[], reading: Reading): TableRead[] {
  const { from, where } = clausesOf(nodes);
  const around = knownIn(from, where, reading);
  const others = nodes.flatMap((node, at) => {
    if (node.kind !== "brackets" || from.includes(node)) return [];
    const isNegated = hasWord(nodes, at - 1, "EXISTS", "IN") && hasWord(nodes, at - 2, "NOT");
    return readsIn(node.nodes, { ...reading, around, isGuard: reading.isGuard || isNegated });
  });
  return [...readsInFrom(from, where, reading), ...others];
}

/** The tables of a FROM list. `where` is only looked at for their filters. */
export function readsInFrom(from: SqlNode[], where: SqlNode[], reading: Reading = { queries: [] }): TableRead[] {
  const filters = filtersIn(where);
  let isInLateralView = false;
  const relations = splitNodes(from, (at) => {
    isInLateralView = hasWord(from, at, "LATERAL") || (isInLateralView && !hasWord(from, at, "JOIN"));
    return hasWord(from, at, "JOIN") || (hasSymbol(from, at, ",") && !isInLateralView);
  });
  return relations.flatMap((relation, place) => {
    const before = relations[place - 1] ?? [];
    const isJoin = (...kinds: string[]): boolean =>
      [1, 2].some((back) => hasWord(before, before.length - back, ...kinds));
    const { parts, end } = nameAt(relation, 0);
    const alias = aliasAt(relation, Math.max(1, end)) ?? parts.at(-1);
    const isGuard = reading.isGuard || isJoin("ANTI") || (isJoin("LEFT") && testsForNull(where, alias));
    const nested = relation.flatMap((node, at) => {
      if (node.kind !== "brackets") return [];
      if (at > 0) return readsIn(node.nodes, reading);
      const own = { ...reading, isGuard };
      return isQuery(node.nodes) ? readsIn(node.nodes, own) : readsInFrom(node.nodes, where, own);
    });
    const table = parts.join(".");
    const isTable = table && !inside(relation[end]) && !reading.queries.includes(table);
    if (!isTable || hasWord(relation, 0, "VALUES", "VOLUME", "LATERAL")) return nested;
    // The ON of a right or full join leaves out none of this table's rows.
    const on = isJoin("RIGHT", "FULL") ? [] : relation.slice(findWord(relation, ["ON"]) + 1, joinKindAt(relation));
    // With `t.dt = s.dt`, a guard looks only at the dates that `s` has.
    const matched = (isGuard ? [where, on] : [])
      .flatMap((condition) => equalColumns(condition, alias))
      .flatMap(({ own, other }) =>
        filtersOn(other.alias, knownIn(from, where, reading))
          .filter(({ column }) => column === other.name)
          .map((filter) => ({ ...filter, column: own })),
      );
    const rows = filtersOn(alias, [...filters, ...filtersIn(on), ...matched]).filter(({ op }) => op !== "other");
    return [{ table, rows, ...(isGuard && { isGuard }) }, ...nested];
  });
}

/** The filters of a query's WHERE, of the subqueries in its FROM, and of the queries around it. */
function knownIn(from: SqlNode[], where: SqlNode[], { around = [] }: Reading): AliasedFilter[] {
  const ofSubqueries = from.flatMap((node, at) => {
    const alias = aliasAt(from, at + 1);
    if (node.kind !== "brackets" || !isQuery(node.nodes) || !alias) return [];
    return resultColumns(node.nodes).flatMap(({ name = "", rows }) =>
      rows.map((filter) => ({ ...filter, alias, column: name === "*" ? filter.column : name })),
    );
  });
  return [...around, ...filtersIn(where), ...ofSubqueries];
}

/** Where the words of the next join begin. */
function joinKindAt(relation: SqlNode[]): number {
  return relation.findLastIndex((_, at) => !hasWord(relation, at, ...JOIN_KINDS)) + 1;
}

export function aliasAt(nodes: SqlNode[], at: number): string | undefined {
  if (hasWord(nodes, at, "AS")) return nameOf(nodes[at + 1]);
  return hasWord(nodes, at, ...NOT_ALIASES) ? undefined : nameOf(nodes[at]);
}

export function filtersOn(alias: string | undefined, filters: AliasedFilter[]): RowFilter[] {
  return filters.flatMap(({ alias: written = alias, ...filter }) => (written === alias ? filter : []));
}

function testsForNull(where: SqlNode[], alias: string | undefined): boolean {
  return conjuncts(where).some(
    (part) =>
      hasWord(part, part.length - 2, "IS") &&
      hasWord(part, part.length - 1, "NULL") &&
      plainColumn(part.slice(0, -2))?.alias === alias,
  );
}

/** A column of a query's result, with what holds for all of its values. */
export interface ResultColumn {
  /** `*` stands for the columns of the tables that are read, each of which keeps its own filters. */
  name?: string;
  rows: RowFilter[];
}

/** The columns of a query or of a VALUES list. Of a UNION, nothing is known. */
export function resultColumns(query: SqlNode[]): ResultColumn[] {
  const nodes = query.slice(namedQueries(query).at(-1)?.end ?? 0);
  const only = nodes.length === 1 && inside(nodes[0]);
  if (only) return resultColumns(only);
  if (findWord(nodes, ["UNION"]) < nodes.length) return [];
  if (hasWord(nodes, 0, "VALUES")) {
    const rows = nodes.flatMap((node) => (node.kind === "brackets" ? [splitList(node.nodes)] : []));
    return (rows[0] ?? []).map((_, at) => {
      const values = rows.map((row) => constantFilter(row[at] ?? []));
      return { rows: values.every((one) => one[0]?.value === values[0]?.[0]?.value) ? (values[0] ?? []) : [] };
    });
  }
  const { list, where } = clausesOf(nodes);
  const filters = filtersIn(where).filter(({ op }) => op !== "other");
  return splitList(list.slice(hasWord(list, 0, "DISTINCT", "ALL") ? 1 : 0)).map((item) => {
    if (hasSymbol(item, item.length - 1, "*")) return { name: "*", rows: filtersOn(nameOf(item.at(-3)), filters) };
    const isNamed = hasWord(item, item.length - 2, "AS");
    const hasAlias = isNamed || (item.length > 1 && nameOf(item.at(-1)) && tokenOf(item.at(-2))?.kind !== "symbol");
    const expression = hasAlias ? item.slice(0, isNamed ? -2 : -1) : item;
    const column = plainColumn(expression);
    const own = filters.filter(
      (one) => one.column === column?.name && (one.alias ?? column.alias) === (column.alias ?? one.alias),
    );
    return {
      name: hasAlias ? nameOf(item.at(-1)) : column?.name,
      rows: column ? own.map(({ alias: _, ...filter }) => filter) : constantFilter(expression),
    };
  });
}

function constantFilter(nodes: SqlNode[]): RowFilter[] {
  return isConstant(nodes) ? [{ column: "", op: "=", ...constantIn(nodes) }] : [];
}

/** What holds for the named column of a result, as filters on a column of another name. */
export function filtersOfColumn(columns: ResultColumn[], name: string, renamed = name): RowFilter[] {
  const starred = columns.flatMap((one) => (one.name === "*" ? one.rows.filter(({ column }) => column === name) : []));
  return (columns.find((one) => one.name === name)?.rows ?? starred).map((filter) => ({ ...filter, column: renamed }));
}
