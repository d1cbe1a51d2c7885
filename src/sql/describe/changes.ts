// DELETE, UPDATE and MERGE.
import { conjuncts, equalColumns, filtersIn, plainColumn, type RowFilter } from "./conditions.ts";
import type { TableEffects, TableWrite } from "./effects.ts";
import {
  expressionText,
  findWord,
  hasSymbol,
  hasWord,
  inside,
  nameAt,
  nameOf,
  type SqlNode,
  skipWords,
  splitList,
  splitNodes,
  tokensIn,
} from "./nodes.ts";
import { aliasAt, filtersOfColumn, filtersOn, readsIn, readsInFrom, resultColumns } from "./reads.ts";

/** These give the same value when they are applied to their own result. */
const SETTLING_CALLS = [
  "COALESCE",
  "NVL",
  "IFNULL",
  "GREATEST",
  "LEAST",
  "IF",
  "TRIM",
  "UPPER",
  "LOWER",
  "CAST",
  "ROUND",
];

interface Assignment {
  column: string;
  value: SqlNode[];
}

function targetAt(nodes: SqlNode[], at: number): { table: string; alias: string | undefined } {
  const { parts, end } = nameAt(nodes, at);
  return { table: parts.join("."), alias: aliasAt(nodes, end) ?? parts.at(-1) };
}

export function describeDelete(lead: SqlNode[], nodes: SqlNode[]): TableEffects {
  const { table, alias } = targetAt(nodes, skipWords(nodes, 1, "FROM"));
  const where = nodes.slice(findWord(nodes, ["WHERE"]) + 1);
  return {
    reads: readsIn([...lead, ...where]),
    writes: [{ table, how: "deletes", rows: filtersOn(alias, filtersIn(where)) }],
  };
}

export function describeUpdate(lead: SqlNode[], nodes: SqlNode[]): TableEffects {
  const { table, alias } = targetAt(nodes, 1);
  const [set, whereAt] = [findWord(nodes, ["SET"]), findWord(nodes, ["WHERE"])];
  const fromAt = Math.min(whereAt, findWord(nodes, ["FROM"], set));
  const [list, where] = [nodes.slice(set + 1, fromAt), nodes.slice(whereAt + 1)];
  const assignments = assignmentsIn(list);
  // A row that is moved to another key is no longer one of those that the filter picks.
  const rows = filtersOn(alias, filtersIn(where)).filter(
    ({ column }) => !assignments.some((one) => one.column === column),
  );
  return {
    reads: [...readsIn([...lead, ...list, ...where]), ...readsInFrom(nodes.slice(fromAt + 1, whereAt), where)],
    writes: [{ table, rows, ...effectOf(assignments, alias, [where]) }],
  };
}

export function describeMerge(lead: SqlNode[], nodes: SqlNode[]): TableEffects {
  const { table, alias } = targetAt(nodes, skipWords(nodes, 1, "INTO"));
  const [head = [], ...actions] = splitNodes(nodes, (at) => hasWord(nodes, at, "WHEN"));
  const [using, onAt] = [findWord(head, ["USING"]), findWord(head, ["ON"])];
  const [source, on] = [head.slice(using + 1, onAt), head.slice(onAt + 1)];
  const named = readsIn(lead);
  const defined = lead.flatMap((node) => nameOf(node) ?? []);
  const reads = [
    ...named,
    ...readsInFrom(source, [], { queries: defined }),
    ...readsIn([...on, ...actions.flat()], { queries: defined }),
  ];
  const after = (verb: string): SqlNode[][] =>
    actions.flatMap((action) => {
      const then = splitNodes(action, (at) => hasWord(action, at, "THEN"))[1] ?? [];
      return hasWord(then, 0, verb) ? [then.slice(1)] : [];
    });
  const [updates, inserts] = [after("UPDATE").map((list) => list.slice(1)), after("INSERT")];
  const assignments = updates.flatMap(assignmentsIn);
  const { rows, keys } = matchedRows(on, alias, inside(source[0]) ?? []);
  const isWhole = actions.some((action) => hasWord(action, 2, "BY") && hasWord(action, 3, "SOURCE"));
  const onlyInserts = inserts.length === actions.length;
  // It deletes the rows that are there and inserts the others, so a second run undoes the first.
  const toggles = inserts.length > 0 && actions.some((action) => expressionText(action) === "matched then delete");
  const conditions = actions.map((action) => {
    const [condition = []] = splitNodes(action, (at) => hasWord(action, at, "THEN"));
    return hasWord(condition, 0, "MATCHED") ? condition.slice(2) : [];
  });
  const write: TableWrite = { table, rows: isWhole ? [] : rows, ...effectOf(assignments, alias, [on, ...conditions]) };
  if (onlyInserts || toggles) write.how = onlyInserts ? "fills" : "unknown";
  const updated = new Set([...keys, ...assignments.map(({ column }) => column)]);
  const updatesAll = updates.some((list) => hasSymbol(list, 0, "*"));
  if (!updatesAll && inserts.some((insert) => hasOtherColumns(insert, updated, inside(source[0]) ?? [])))
    write.keepsFirst = true;
  return { reads, writes: [write] };
}

/** Whether a MERGE's INSERT may fill a column that is not one of `known`. `insert` starts after the verb. */
function hasOtherColumns(insert: SqlNode[], known: Set<string>, source: SqlNode[]): boolean {
  if (hasWord(insert, 0, "VALUES")) return splitList(inside(insert[1]) ?? []).length > known.size;
  const list = inside(insert[0]);
  const names = list ? splitList(list).map((column) => plainColumn(column)) : resultColumns(source);
  return names.length === 0 || names.some((column) => !known.has(column?.name ?? ""));
}

/** The target's own filters in ON, and those of the source's columns that ON makes equal to the target's. */
function matchedRows(
  on: SqlNode[],
  alias: string | undefined,
  source: SqlNode[],
): { rows: RowFilter[]; keys: string[] } {
  const columns = resultColumns(source);
  const pairs = equalColumns(on, alias);
  const direct = filtersOn(alias, filtersIn(on)).filter(({ op }) => op !== "other");
  return {
    rows: [...direct, ...pairs.flatMap(({ own, other }) => filtersOfColumn(columns, other.name, own))],
    keys: [...direct.map(({ column }) => column), ...pairs.map(({ own }) => own)],
  };
}

function assignmentsIn(list: SqlNode[]): Assignment[] {
  return splitList(list).flatMap((part) => {
    const equals = part.findIndex((_, at) => hasSymbol(part, at, "="));
    return equals > 0 ? { column: nameOf(part[equals - 1]) ?? "", value: part.slice(equals + 1) } : [];
  });
}

/** What the assignments do to the rows that `conditions` pick. */
function effectOf(
  assignments: Assignment[],
  alias: string | undefined,
  conditions: SqlNode[][],
): Pick<TableWrite, "how" | "keepsFirst" | "keepsLast"> {
  const assigned = assignments.map(({ column }) => column);
  const readsOld = (nodes: SqlNode[], names = assigned): boolean => hasColumn(nodes, names, alias);
  const kinds = assignments.map(({ column, value }) => {
    if (!column) return "unknown";
    if (!readsOld(value)) return "sets";
    // After `set previous = price, price = …` has run twice, the previous price is lost.
    if (plainColumn(value) && !readsOld(value, [column])) return "unknown";
    if (!isComputedFrom(value, readsOld)) return "sets";
    // Sums come out the same in any order. `n * 2 + x` does not.
    const terms = splitNodes(value, (at) => hasSymbol(value, at, "+", "-"));
    const old = terms.filter((term) => readsOld(term));
    const isSum = terms.length > 1 && old.length === 1 && readsOld(value, [column]);
    return isSum && !isComputedFrom(old[0] ?? [], readsOld) ? "accumulates" : "unknown";
  });
  const how = (["unknown", "accumulates"] as const).find((kind) => kinds.includes(kind)) ?? "sets";

  // As in `coalesce(first_day, s.day)`, or in a history table's `set end_day = … where end_day is null`.
  const keepsFirst =
    assignments.some(({ column, value }) => {
      const [preferred = []] = splitList(inside(value[1]) ?? []);
      return hasWord(value, 0, "COALESCE", "NVL", "IFNULL") && plainColumn(preferred) && readsOld(preferred, [column]);
    }) || conditions.flatMap(conjuncts).some((part) => readsOld(part) && !hasOtherTable(part, alias));
  const isOrderFree = ({ column, value }: Assignment): boolean =>
    hasWord(value, 0, "CURRENT_TIMESTAMP", "NOW") ||
    (hasWord(value, 0, "GREATEST", "LEAST") && readsOld(value, [column]));
  const keepsLast = how === "accumulates" && assignments.some((one, at) => kinds[at] === "sets" && !isOrderFree(one));
  return { how, ...(keepsFirst && { keepsFirst }), ...(keepsLast && { keepsLast }) };
}

function hasOtherTable(nodes: SqlNode[], alias: string | undefined): boolean {
  const tokens = tokensIn(nodes);
  return tokens.some(
    (token, at) => hasWord(tokens, at, "SELECT") || (hasSymbol(tokens, at + 1, ".") && nameOf(token) !== alias),
  );
}

/** In a subquery, a name without the target's alias is that query's own column. */
function hasColumn(nodes: SqlNode[], names: string[], alias: string | undefined, needsAlias = false): boolean {
  return nodes.some((node, at) => {
    if (node.kind === "brackets")
      return hasColumn(node.nodes, names, alias, needsAlias || hasWord(node.nodes, 0, "SELECT"));
    if (!names.includes(nameOf(node) ?? "") || hasSymbol(nodes, at + 1, ".") || inside(nodes[at + 1])) return false;
    return hasSymbol(nodes, at - 1, ".") ? nameOf(nodes[at - 2]) === alias : !needsAlias;
  });
}

/** Whether the old value goes into arithmetic, or into a function that would change it again. */
function isComputedFrom(nodes: SqlNode[], readsOld: (nodes: SqlNode[]) => boolean): boolean {
  const isSeparator = (at: number): boolean =>
    hasSymbol(nodes, at, ",") || hasWord(nodes, at, "CASE", "WHEN", "THEN", "ELSE", "END");
  const parts: SqlNode[][] = [[]];
  for (const [at, node] of nodes.entries()) isSeparator(at) ? parts.push([]) : parts.at(-1)?.push(node);
  return parts
    .filter((part) => readsOld(part))
    .some((part) => {
      if (part.some((_, at) => hasSymbol(part, at, "+", "-", "*", "/", "%", "||") || hasWord(part, at, "NOT")))
        return !isNullTest(part);
      return part.some((node, at) => {
        if (node.kind !== "brackets" || !readsOld([node])) return false;
        const isOtherCall = part[at - 1]?.kind === "word" && !hasWord(part, at - 1, ...SETTLING_CALLS, "AND", "OR");
        return isOtherCall || isComputedFrom(node.nodes, readsOld);
      });
    });
}

function isNullTest(nodes: SqlNode[]): boolean {
  return (
    tokensIn(nodes.slice(-3))
      .map(({ value }) => value)
      .join(" ") === "IS NOT NULL"
  );
}
