import { type Column, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";
import { loadedColumns } from "./statements.ts";

export interface Layout {
  /** What the SELECT must give, in the table's order. */
  columns: Column[];
  /** The spec's columns that the table lacks. Added, they come last. */
  missing: Column[];
  warnings: string[];
}

const SAME_TYPES = [/^(string|varchar|text)/, /^timestamp/, /^(int|integer)$/, /^(bigint|long)$/, /^(decimal|numeric)/];

/** COPY matches columns by position, so the SELECT follows a table that exists, whatever the spec's order. */
export function layOut(pipe: Pipe, existing: { name: string; type: string }[]): Layout {
  const wanted = new Map(loadedColumns(pipe).map((column) => [column.name.toLowerCase(), column]));
  const warnings: string[] = [];
  const filled = existing.filter(({ name }) => name.toLowerCase() !== PARTITION_COLUMN || wanted.has(PARTITION_COLUMN));
  const kept = filled.map(({ name, type }): Column => {
    const column = wanted.get(name.toLowerCase());
    wanted.delete(name.toLowerCase());
    const mayPartition = filled.length < existing.length && /^timestamp/i.test(type);
    const consequence = mayPartition ? `. So will ${PARTITION_COLUMN}, if it is generated from ${name}` : "";
    if (!column) warnings.push(`The table's column ${name} is not in the spec, and will be NULL${consequence}`);
    else if (!isSameType(type, column.type))
      warnings.push(`${name} is ${type} in the table and ${column.type} in the spec; the table stays as it is`);
    return column ?? { name, type, expression: "NULL" };
  });
  return { columns: [...kept, ...wanted.values()], missing: [...wanted.values()], warnings };
}

function isSameType(...types: [string, string]): boolean {
  const [one, other] = types.map((type) => type.toLowerCase().replace(/\s+|not null/g, "")) as [string, string];
  return one === other || SAME_TYPES.some((family) => family.test(one) && family.test(other));
}
