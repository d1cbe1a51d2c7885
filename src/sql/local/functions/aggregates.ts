import { notLocal } from "../failures.ts";
import { arrayOf, BIGINT, BOOLEAN, DOUBLE, INT, isInteger, type SqlType, STRING } from "../types.ts";
import { cast } from "../values/casts.ts";
import { decimal, divide, MOST_DIGITS } from "../values/decimals.ts";
import { NULL, typed, type Value } from "../values/value.ts";
import {
  type CallSite,
  custom,
  type FunctionParameter,
  type FunctionTable,
  fn,
  likeFirst,
  type SqlFunction,
} from "./define.ts";

/** DuckDB's function of this name does the same. */
const same = (name: string, takes: FunctionParameter[], returns: SqlType | typeof likeFirst): SqlFunction =>
  fn(takes, returns, (call, ...args) => call.aggregate(name, ...args));

function sum(call: CallSite, value: Value): Value {
  const { type } = value;
  const total =
    type.kind === "decimal"
      ? decimal(Math.min(MOST_DIGITS, type.precision + 10), type.scale)
      : isInteger(type)
        ? BIGINT
        : DOUBLE;
  return typed(call.aggregate("sum", value), total);
}

function average(call: CallSite, value: Value): Value {
  const { type } = value;
  if (type.kind !== "decimal") return typed(call.aggregate("avg", value), DOUBLE);
  const count = typed(call.aggregate("count", value), BIGINT);
  return divide(sum(call, value), count, decimal(type.precision + 4, type.scale + 4));
}

/** NULLs are left out, and no rows make an empty array. */
function collect(call: CallSite, value: Value): string {
  return `list_filter(coalesce(${call.aggregate("list", value)}, []), lambda cz_item: cz_item IS NOT NULL)`;
}

const collecting = (isSet: boolean): SqlFunction =>
  fn(
    ["any", "int?"],
    ({ type }) => arrayOf(type),
    (call, value, limit?: Value) => {
      const all = collect(call, value);
      const firsts = `list_transform([${all}], lambda cz_all: list_filter(cz_all, lambda cz_item, cz_place: list_position(cz_all, cz_item) = cz_place))[1]`;
      return `${isSet ? firsts : all}${limit ? `[:${limit}]` : ""}`;
    },
  );

const atEnd = (end: "first" | "last"): SqlFunction =>
  fn(["any", "boolean?"], likeFirst, (call, value, skipsNulls?: Value) => {
    const skips = skipsNulls?.constant === true || call.ignoresNulls;
    if (call.isWindow) return call.aggregate(`${end}_value`, skips ? `${value} IGNORE NULLS` : value);
    return skips ? `${collect(call, value)}[${end === "first" ? 1 : -1}]` : call.aggregate(end, value);
  });

const neighbour = (name: string): SqlFunction =>
  fn(["any", "int=1", "any?"], likeFirst, (call, value, distance, otherwise = NULL) =>
    call.aggregate(
      name,
      value,
      distance,
      `${cast(otherwise, value.type, call)}${call.ignoresNulls ? " IGNORE NULLS" : ""}`,
    ),
  );

const spread = (name: string): SqlFunction => same(name, ["double"], DOUBLE);

const ENTRIES: FunctionTable = {
  count: fn(["any..."], BIGINT, (call, ...values) => {
    if (values.length <= 1) return call.aggregate("count", values[0] ?? "*");
    return call.aggregate(
      "count",
      `CASE WHEN ${values.map((value) => `${value} IS NOT NULL`).join(" AND ")} THEN row(${values.join(", ")}) END`,
    );
  }),
  count_if: fn(["boolean"], BIGINT, (call, test) => call.aggregate("count", `nullif(${test}, false)`)),
  sum: custom(["number"], sum),
  avg: custom(["number"], average),
  min: same("min", ["any"], likeFirst),
  max: same("max", ["any"], likeFirst),
  min_by: same("arg_min_null", ["any", "any"], likeFirst),
  max_by: same("arg_max_null", ["any", "any"], likeFirst),
  any_value: same("first", ["any"], likeFirst),
  bool_and: same("bool_and", ["boolean"], BOOLEAN),
  bool_or: same("bool_or", ["boolean"], BOOLEAN),
  stddev: spread("stddev_samp"),
  stddev_samp: spread("stddev_samp"),
  stddev_pop: spread("stddev_pop"),
  variance: spread("var_samp"),
  var_samp: spread("var_samp"),
  var_pop: spread("var_pop"),
  median: spread("median"),
  percentile: custom(["double", "any"], (call, value, share) => {
    const type = share.type.kind === "array" ? arrayOf(DOUBLE) : DOUBLE;
    return typed(call.aggregate("quantile_cont", value, cast(share, type, call)), type);
  }),
  collect_list: collecting(false),
  array_agg: collecting(false),
  collect_set: collecting(true),
  group_concat: same("string_agg", ["string", "constant=,"], STRING),
  wm_concat: fn(["constant", "string"], STRING, (call, separator, value) =>
    call.aggregate("string_agg", value, separator),
  ),
  grouping: fn(["any"], INT, "grouping($1)"),
  grouping_id: fn(["any", "any..."], BIGINT, (_, ...keys) => `grouping(${keys.join(", ")})`),

  first: atEnd("first"),
  first_value: atEnd("first"),
  last: atEnd("last"),
  last_value: atEnd("last"),
  nth_value: fn(["any", "int", "boolean?"], likeFirst, (call, value, place, skipsNulls?: Value) => {
    if (skipsNulls && skipsNulls.constant === undefined) throw notLocal("nth_value with a computed third argument");
    return call.aggregate(
      "nth_value",
      value,
      `${place}${skipsNulls?.constant || call.ignoresNulls ? " IGNORE NULLS" : ""}`,
    );
  }),
  lag: neighbour("lag"),
  lead: neighbour("lead"),
  row_number: same("row_number", [], BIGINT),
  rank: same("rank", [], BIGINT),
  dense_rank: same("dense_rank", [], BIGINT),
  ntile: same("ntile", ["int"], BIGINT),
  percent_rank: same("percent_rank", [], DOUBLE),
  cume_dist: same("cume_dist", [], DOUBLE),
};

/** Aggregate and window functions. */
export const AGGREGATE_FUNCTIONS: FunctionTable = Object.fromEntries(
  Object.entries(ENTRIES).map(([name, entry]) => [name, { ...entry, isAggregate: true }]),
);
