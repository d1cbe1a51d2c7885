import { closingOf, splitAtCommas } from "../../sql/groups.ts";
import { quoteDottedName, quoteName } from "../../sql/quote.ts";
import { codeTokens, isSymbol, isWord, type Token } from "../../sql/tokens.ts";
import { loadedColumns } from "../ddl/statements.ts";
import { type Column, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { canonicalType } from "../spec/types.ts";
import type { Comparison, Difference } from "./differences.ts";

export interface ExistingTable {
  columns: { name: string; type: string }[];
  /** `undefined` when Studio did not show the table's definition. */
  storage?: Storage;
}

export interface Storage {
  /** Each generated column, with the names in its expression. */
  generated: Map<string, string[]>;
  partitionedBy: string[];
  lifecycleDays?: number;
}

export interface Layout extends Comparison {
  /** What the SELECT must give, in the table's order. */
  columns: Column[];
  /** The spec's columns that the table lacks. Added, they come last. */
  missing: Column[];
}

/** From SHOW CREATE TABLE. */
export function readStorage(sql: string): Storage | undefined {
  const tokens = codeTokens(sql);
  const open = tokens.findIndex((token) => isSymbol(token, "("));
  if (!isWord(tokens[0], "CREATE") || isWord(tokens[1], "PIPE") || open < 0) return undefined;
  const listAt = (at: number): Token[][] => splitAtCommas(tokens.slice(at + 1, closingOf(tokens, at)));
  const names = (part: Token[]): string[] =>
    part.filter(({ kind }) => kind === "word" || kind === "name").map(({ value }) => value.toLowerCase());
  const by = tokens.findIndex((token, at) => isWord(token, "PARTITIONED") && isWord(tokens[at + 1], "BY"));
  const partitions = by < 0 ? [] : listAt(by + 2);
  const generated = [...listAt(open), ...partitions].filter((part) =>
    part.slice(1).some((token) => isWord(token, "GENERATED")),
  );
  const lifecycle = tokens.findIndex(({ kind, value }) => kind === "string" && value === "data_lifecycle");
  return {
    generated: new Map(generated.map(names).map(([name = "", ...others]) => [name, others])),
    partitionedBy: partitions.map(
      (part) =>
        names(part)
          .join(" ")
          .replace(/^identity /, "")
          .split(" ")[0] ?? "",
    ),
    lifecycleDays: lifecycle < 0 ? undefined : Number(tokens[lifecycle + 2]?.value),
  };
}

/** COPY matches columns by position, so the SELECT follows a table that exists, whatever the spec's order. */
export function layOut(pipe: Pipe, table: ExistingTable | undefined): Layout {
  if (!table) return { columns: loadedColumns(pipe), missing: [], differences: [], unseen: [] };
  const wanted = new Map(loadedColumns(pipe).map((column) => [column.name.toLowerCase(), column]));
  const generated = table.storage?.generated.size ? table.storage.generated : guessGenerated(table, wanted);
  const differences: Difference[] = [];
  const filled = table.columns.filter(({ name }) => !generated.has(name.toLowerCase()));
  const kept = filled.map(({ name, type }): Column => {
    const column = wanted.get(name.toLowerCase());
    wanted.delete(name.toLowerCase());
    const [dependent] = [...generated].find(([, sources]) => sources.includes(name.toLowerCase())) ?? [];
    const message = column
      ? `${name} is ${type} in the table and ${column.type} in the spec. The table is not changed. If ClickZetta allows it, this changes the type: ALTER TABLE ${quoteDottedName(pipe.table)} CHANGE COLUMN ${quoteName(name)} TYPE ${column.type}`
      : `The table's column ${name} is not in the spec, and will be NULL${dependent ? `. The generated column ${dependent} may be NULL too` : ""}`;
    if (!column || !isSameType(type, column.type))
      differences.push({ aspect: "column", name, wanted: column?.type, found: type, message });
    return column ?? { name, type, expression: "NULL" };
  });
  const missing = [...wanted.values()];
  for (const { name, type } of missing)
    differences.push({ aspect: "column", name, wanted: type, message: `The table lacks ${name}` });
  const storage = compareStorage(pipe, table);
  return {
    columns: [...kept, ...missing],
    missing,
    differences: [...differences, ...storage.differences],
    unseen: storage.unseen,
  };
}

/** Where no definition says so, pt_date is taken to be ours, and made from one of the times. */
function guessGenerated({ columns, storage }: ExistingTable, wanted: Map<string, Column>): Map<string, string[]> {
  if (wanted.has(PARTITION_COLUMN) || !columns.some(({ name }) => name.toLowerCase() === PARTITION_COLUMN))
    return new Map();
  const times = columns.filter(({ type }) => !storage && /^(timestamp|date)/i.test(type));
  return new Map([[PARTITION_COLUMN, times.map(({ name }) => name.toLowerCase())]]);
}

/** A tool that knows no zones may print either kind of timestamp as the other. */
function isSameType(found: string, wanted: string): boolean {
  const [one, other] = [found, wanted].map((type) => canonicalType(type).replace(/^timestamp.*/, "timestamp"));
  return one === other;
}

function compareStorage({ table, partitionBy, lifecycleDays }: Pipe, { storage }: ExistingTable): Comparison {
  const comparison: Comparison = { differences: [], unseen: [] };
  if (partitionBy) {
    const sources = storage?.generated.get(PARTITION_COLUMN);
    const isOurs = storage?.partitionedBy.includes(PARTITION_COLUMN);
    if (!storage || (isOurs && !sources)) comparison.unseen.push("partitioning");
    else if (!isOurs || !sources?.includes(partitionBy.toLowerCase())) {
      const source = sources
        ?.filter((name) => !/^(string|generated|always|as|date_format|stored|comment)$/.test(name))
        .join(", ");
      const found = (isOurs ? source : storage.partitionedBy.join(", ")) || "nothing";
      const message = `partitionBy: ${partitionBy} is not applied: ${table} exists, and is partitioned by ${found}. Changing that needs a new table`;
      comparison.differences.push({ aspect: "partitioning", wanted: partitionBy, found, message });
    }
  }
  if (lifecycleDays && !storage) comparison.unseen.push("lifecycle");
  else if (lifecycleDays && lifecycleDays !== (storage?.lifecycleDays ?? -1)) {
    const found = String(storage?.lifecycleDays ?? -1);
    const alter = `ALTER TABLE ${quoteDottedName(table)} SET PROPERTIES ('data_lifecycle' = '${lifecycleDays}')`;
    const message = `lifecycleDays: ${lifecycleDays} is not applied: ${table} exists, and keeps data ${found === "-1" ? "forever" : `for ${found} days`}. This changes it, and older data is then deleted: ${alter}`;
    comparison.differences.push({ aspect: "lifecycle", wanted: String(lifecycleDays), found, message });
  }
  return comparison;
}

/** What to tell the user of a table that is used as it is. */
export function layoutWarnings({ differences, unseen }: Layout): string[] {
  return [
    ...differences.filter(({ found }) => found !== undefined).map(({ message }) => message),
    ...unseen.map(
      (aspect) => `The table exists, so the spec's ${aspect} is not applied to it; Studio did not show what it has`,
    ),
  ];
}
