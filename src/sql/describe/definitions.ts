// CREATE, DROP, ALTER, TRUNCATE and the other statements that name a table and have no WHERE.
import { filtersIn, type RowFilter } from "./conditions.ts";
import type { TableEffects, TableWrite } from "./effects.ts";
import { findWord, hasWord, inside, isQuery, nameAt, type SqlNode, skipWords, splitList } from "./nodes.ts";
import { readsIn } from "./reads.ts";

const MODIFIERS = ["OR", "REPLACE", "TEMP", "TEMPORARY", "EXTERNAL", "DYNAMIC", "MATERIALIZED"];
const NOTHING: TableEffects = { reads: [], writes: [] };

/** The table or view after a verb. `undefined` for another kind of object. */
function objectOf(nodes: SqlNode[]): { table: string; end: number; isLenient: boolean } | undefined {
  const kind = skipWords(nodes, 1, ...MODIFIERS);
  if (!hasWord(nodes, kind, "TABLE", "VIEW") || hasWord(nodes, kind + 1, "STREAM")) return undefined;
  const name = skipWords(nodes, kind + 1, "IF", "NOT", "EXISTS");
  const { parts, end } = nameAt(nodes, name);
  return { table: parts.join("."), end, isLenient: name > kind + 1 };
}

export function describeCreate(nodes: SqlNode[]): TableEffects & { query?: SqlNode[] } {
  const object = objectOf(nodes);
  if (!object) return NOTHING;
  const { table, end, isLenient } = object;
  const as = nodes.findIndex((_, at) => at >= end && hasWord(nodes, at, "AS") && isQuery(nodes.slice(at + 1)));
  const query = as < 0 ? undefined : nodes.slice(as + 1);
  const cloned = hasWord(nodes, end, "CLONE") ? [{ table: nameAt(nodes, end + 1).parts.join("."), rows: [] }] : [];
  const replaces = hasWord(nodes, 2, "REPLACE");
  const hasRows = query !== undefined || cloned.length > 0;
  const how = isLenient ? (hasRows ? "fills" : "defines") : "replaces";
  return {
    reads: query ? readsIn(query) : cloned,
    writes: [{ table, how, rows: [], leaves: "present", ...(!isLenient && !replaces && { failsTwice: true }) }],
    query,
  };
}

export function describeDrop(nodes: SqlNode[]): TableEffects {
  const object = objectOf(nodes);
  if (!object) return hasWord(nodes, 1, "SCHEMA", "DATABASE") ? { ...NOTHING, isUnknown: true } : NOTHING;
  const { table, isLenient } = object;
  return {
    reads: [],
    writes: [{ table, how: "deletes", rows: [], leaves: "absent", ...(!isLenient && { failsTwice: true }) }],
  };
}

export function describeAlter(nodes: SqlNode[]): TableEffects {
  const object = objectOf(nodes);
  if (!object) return NOTHING;
  const { table, end } = object;
  if (hasWord(nodes, end, "RENAME") && hasWord(nodes, end + 1, "TO")) {
    const writes: TableWrite[] = [
      { table, how: "deletes", rows: [], leaves: "absent", failsTwice: true },
      { table: nameAt(nodes, end + 2).parts.join("."), how: "replaces", rows: [], leaves: "present", failsTwice: true },
    ];
    return { reads: [{ table, rows: [] }], writes };
  }
  const partitions = hasWord(nodes, end, "DROP") ? partitionsIn(nodes) : [];
  if (partitions.length > 0) return { reads: [], writes: partitions.map((rows) => ({ table, how: "deletes", rows })) };
  const failsTwice = hasWord(nodes, end, "ADD", "DROP", "RENAME") && findWord(nodes, ["EXISTS"], end) === nodes.length;
  return { reads: [], writes: [{ table, how: "defines", rows: [], ...(failsTwice && { failsTwice }) }] };
}

export function describeTruncate(nodes: SqlNode[]): TableEffects {
  const table = nameAt(nodes, skipWords(nodes, 1, "TABLE", "IF", "EXISTS")).parts.join(".");
  const partitions = partitionsIn(nodes);
  return {
    reads: [],
    writes: (partitions.length > 0 ? partitions : [[]]).map((rows) => ({ table, how: "deletes", rows })),
  };
}

function partitionsIn(nodes: SqlNode[]): RowFilter[][] {
  return nodes.flatMap((_, at) =>
    hasWord(nodes, at, "PARTITION") ? [splitList(inside(nodes[at + 1]) ?? []).flatMap(filtersIn)] : [],
  );
}

/** Loads files into a table, or unloads a table into files. */
export function describeCopy(nodes: SqlNode[]): TableEffects {
  const target = skipWords(nodes, 1, "INTO", "OVERWRITE");
  const from = findWord(nodes, ["FROM"]);
  if (findWord(nodes, ["VOLUME"]) < from) {
    const table = hasWord(nodes, from + 1, "TABLE") ? nameAt(nodes, from + 2).parts.join(".") : undefined;
    return { reads: table ? [{ table, rows: [] }] : readsIn(inside(nodes[from + 1]) ?? []), writes: [] };
  }
  const table = nameAt(nodes, skipWords(nodes, target, "TABLE")).parts.join(".");
  const how = findWord(nodes, ["OVERWRITE"]) < target ? "replaces" : "appends";
  return { reads: [], writes: [{ table, how, rows: partitionsIn(nodes.slice(0, from))[0] ?? [] }] };
}

/** REFRESH brings a table up to date with sources that it does not name. */
export function describeRefresh(nodes: SqlNode[]): TableEffects {
  const object = objectOf(nodes);
  return { reads: [], writes: object ? [{ table: object.table, how: "defines", rows: [] }] : [], isRefresh: true };
}
