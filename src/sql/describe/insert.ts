import { filtersIn, plainColumn, type RowFilter } from "./conditions.ts";
import type { TableEffects, TableWrite } from "./effects.ts";
import { hasWord, inside, isQuery, nameAt, type SqlNode, skipWords, splitList, splitNodes } from "./nodes.ts";
import { filtersOfColumn, type ResultColumn, readsIn, resultColumns, type TableRead } from "./reads.ts";

/** `nodes` start at the verb, and `lead` is a WITH or a FROM before it. After a FROM there may be several INSERTs. */
export function describeInsert(lead: SqlNode[], nodes: SqlNode[]): TableEffects & { query?: SqlNode[] } {
  const inserts = splitNodes(nodes, (at) => hasWord(nodes, at, "INSERT") && hasWord(nodes, at + 1, "INTO", "OVERWRITE"))
    .slice(1)
    .map((part) => oneInsert(lead, part));
  return {
    reads: inserts.flatMap(({ reads }) => reads),
    writes: inserts.map(({ write }) => write),
    query: hasWord(lead, 0, "FROM") ? undefined : inserts[0]?.query,
    ...((inserts.length === 0 || inserts.some(({ write }) => !write.table)) && { isUnknown: true }),
  };
}

function oneInsert(
  lead: SqlNode[],
  nodes: SqlNode[],
): Pick<TableEffects, "reads"> & { write: TableWrite; query: SqlNode[] } {
  const { parts, end } = nameAt(nodes, skipWords(nodes, 1, "INTO", "TABLE"));
  const table = parts.join(".");
  let partition: SqlNode[][] | undefined;
  let listed: (string | undefined)[] | undefined;
  let at = end;
  for (; at < nodes.length && !isQuery(nodes.slice(at, at + 1)); at++) {
    const list = inside(nodes[at]);
    if (list && hasWord(nodes, at - 1, "PARTITION")) partition = splitList(list);
    else if (list) listed = splitList(list).map((column) => plainColumn(column)?.name);
  }
  const query = nodes.slice(at);
  const reads = readsIn([...lead, ...query]);
  const columns = resultColumns(query);
  const dynamic = (partition ?? []).flatMap((part) => plainColumn(part)?.name ?? []);
  const fixed = (partition ?? []).filter((part) => !plainColumn(part)).flatMap(filtersIn);
  const constants = columns.flatMap(({ rows }) =>
    rows.flatMap(({ column, op, value }) => (op === "=" && !column.includes("(") ? value : [])),
  );
  // Without a list of columns, those of the partition come last.
  const names = listed ?? [...Array(Math.max(0, columns.length - dynamic.length)).fill(undefined), ...dynamic];
  const rows = [...fixed, ...filtersByName(columns, names)];

  if (!hasWord(nodes, 0, "OVERWRITE")) {
    const own = [...rows, ...columns.flatMap((column) => column.rows)];
    const isGuarded = hasGuardFor(table, reads, own);
    return { reads, query, write: { table, how: isGuarded ? "fills" : "appends", rows, constants } };
  }
  const replaced = rows.filter((filter) => fixed.includes(filter) || dynamic.includes(filter.column));
  const isOpen = dynamic.some((name) => !replaced.some(({ column }) => column === name));
  const isDynamic = partition ? (isOpen ? "yes" : undefined) : "maybe";
  return { reads, query, write: { table, how: "replaces", rows: replaced, constants, isDynamic } };
}

/**
 * Whether a query's `reads` keep out the rows that it gave `table` the last time. A guard that looks at earlier days
 * does not see those. `known` is what holds for the new rows, besides the filters of the reads.
 */
export function hasGuardFor(table: string, reads: TableRead[], known: RowFilter[] = []): boolean {
  const own = [...known, ...reads.flatMap((read) => (read.isGuard ? [] : read.rows))];
  const allowsNewRows = (filter: RowFilter): boolean =>
    own.some(({ op, value, isLiteral }) => {
      const [given, bound] = [digitsOf(value), digitsOf(filter.value)];
      if (given === bound) return filter.op !== "<" || op === "<";
      const areComparable = isLiteral && filter.isLiteral && given.length === bound.length;
      return filter.op !== "=" && op === "=" && areComparable && given < bound;
    });
  return reads.some(
    (read) =>
      read.isGuard &&
      isSameTable(read.table, table) &&
      read.rows.every((filter) => !["=", "<", "<="].includes(filter.op) || allowsNewRows(filter)),
  );
}

const digitsOf = (value: string): string => value.replaceAll("-", "");

function filtersByName(columns: ResultColumn[], names: (string | undefined)[]): RowFilter[] {
  const isCounted = !columns.some(({ name }) => name === "*");
  return names.flatMap((name, at) => {
    if (!name) return [];
    const column = columns[at];
    return isCounted || (column && column.name !== "*" && at === columns.length - 1)
      ? (column?.rows ?? []).map((filter) => ({ ...filter, column: name }))
      : filtersOfColumn(columns, name);
  });
}

/** `orders` may be `ods.orders`, since the default schema is not always known. */
export function isSameTable(one: string, other: string): boolean {
  return one === other || one.endsWith(`.${other}`) || other.endsWith(`.${one}`);
}
