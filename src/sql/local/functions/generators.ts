import { sqlFailed } from "../failures.ts";
import { INT, STRING, type TypedName } from "../types.ts";
import { jsonMember, parseJson, tryCast } from "../values/casts.ts";
import { unify } from "../values/common-type.ts";
import { member } from "../values/operators.ts";
import { type Context, NULL, Value } from "../values/value.ts";

/** A column of the rows that a function makes, as a list of its values. */
export interface GeneratedColumn extends TypedName {
  list: string;
}

type Generator = (context: Context, ...args: Value[]) => GeneratedColumn[];

const explode: Generator = (_, value = NULL) => {
  const { type } = value;
  if (type.kind === "array") return [{ name: "col", type: type.element, list: value.sql }];
  if (type.kind !== "map") throw sqlFailed("explode takes an array or a map");
  return [
    { name: "key", type: type.key, list: `map_keys(${value})` },
    { name: "value", type: type.value, list: `map_values(${value})` },
  ];
};

const posexplode: Generator = (context, ...args) => {
  const columns = explode(context, ...args);
  return [{ name: "pos", type: INT, list: `CAST(range(len(${columns[0]?.list})) AS INTEGER[])` }, ...columns];
};

/** Deals the values out in rows, and fills the last ones up with NULLs. */
const stack: Generator = (context, count = NULL, ...values) => {
  const rows = count.constant;
  if (typeof rows !== "number" || !Number.isInteger(rows) || rows < 1 || values.length === 0)
    throw sqlFailed("stack takes a number of rows, written out, and then values");
  const width = Math.ceil(values.length / rows);
  return Array.from({ length: width }, (_, at) => {
    const cells = unify(
      values.filter((_, place) => place % width === at),
      context,
    );
    return { name: `col${at}`, type: (cells[0] ?? NULL).type, list: `list_resize([${cells.join(", ")}], ${rows})` };
  });
};

function flattened(list: Value): Value {
  const { type } = list;
  return type.kind === "array" && type.element.kind === "array"
    ? flattened(new Value(`flatten(${list})`, type.element))
    : list;
}

/** One row of NULLs where there would be none. */
export function atLeastOneRow(columns: GeneratedColumn[]): GeneratedColumn[] {
  return columns.map((column) => ({
    ...column,
    list: `CASE WHEN len(${column.list}) > 0 THEN ${column.list} ELSE [NULL] END`,
  }));
}

/** Functions that make rows, in LATERAL VIEW, FROM or a SELECT list. */
export const GENERATORS = new Map<string, Generator>(
  Object.entries<Generator>({
    explode,
    posexplode,
    stack,
    explode_outer: (context, ...args) => atLeastOneRow(explode(context, ...args)),
    posexplode_outer: (context, ...args) => atLeastOneRow(posexplode(context, ...args)),
    unnest: (context, ...lists) => lists.flatMap((list) => explode(context, flattened(list))),
    inline: (_, list = NULL) => {
      const { type } = list;
      if (type.kind !== "array" || type.element.kind !== "struct") throw sqlFailed("inline takes an array of structs");
      return type.element.fields.map((field) => ({ ...field, list: member(list, field.name).sql }));
    },
    json_tuple: (context, text = NULL, ...keys) =>
      keys.map((key, at) => {
        const value = jsonMember(parseJson(tryCast(text, STRING, context)), key);
        return { name: `col${at}`, type: STRING, list: `[${tryCast(value, STRING, context)}]` };
      }),
  }),
);
