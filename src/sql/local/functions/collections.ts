import { notLocal, sqlFailed } from "../failures.ts";
import { arrayOf, BIGINT, BOOLEAN, duckString, INT, isInteger, isTime, type SqlType, STRING, VOID } from "../types.ts";
import { cast } from "../values/casts.ts";
import { commonType, unify } from "../values/common-type.ts";
import { subscript } from "../values/operators.ts";
import { computeOnce, eachElement, fieldOf, NULL, typed, Value, warnIf } from "../values/value.ts";
import { type CallSite, custom, elementOf, type FunctionTable, fn, likeFirst, type SqlFunction } from "./define.ts";
import { joinTexts } from "./strings.ts";

const mapKeyOf = ({ type }: { type: SqlType }): SqlType => (type.kind === "map" ? type.key : VOID);
const mapValueOf = ({ type }: { type: SqlType }): SqlType => (type.kind === "map" ? type.value : VOID);

function array(call: CallSite, ...items: Value[]): Value {
  const alike = unify(items, call);
  return typed(`[${alike.join(", ")}]`, arrayOf((alike[0] ?? NULL).type));
}

/** A key that comes again keeps its first place and takes its last value. */
function mapOf(keys: Value, values: Value): Value {
  const kept = distinct(keys);
  const lasts = `list_transform(${kept}, lambda cz_key: ${values}[-list_position(list_reverse(${keys}), cz_key)])`;
  const sql = `CASE WHEN len(${kept}) = len(${keys}) THEN map(${keys}, ${values}) ELSE map(${kept}, ${lasts}) END`;
  return typed(sql, { kind: "map", key: elementOf(keys), value: elementOf(values) });
}

function struct(names: string[], values: Value[]): Value {
  const fields = values.map(({ type }, at) => ({ name: names[at] ?? "", type }));
  return typed(`{${values.map((value, at) => `${duckString(names[at] ?? "")}: ${value}`).join(", ")}}`, {
    kind: "struct",
    fields,
  });
}

function inPairs(call: CallSite, parts: Value[]): [Value[], Value[]] {
  if (parts.length % 2) throw sqlFailed(`${call.name} takes keys and values in pairs`);
  return [parts.filter((_, at) => at % 2 === 0), parts.filter((_, at) => at % 2 === 1)];
}

/** An array and a value, brought to one type of element. */
function withItem(write: (list: Value, item: Value) => Value): SqlFunction {
  return custom(["array", "any"], (call, list, item) => {
    const type = commonType([{ type: elementOf(list) }, item], call);
    return write(cast(list, arrayOf(type), call), cast(item, type, call));
  });
}

/** Keeps the first of each, and a NULL; DuckDB's own keeps neither order nor NULL. */
const distinct = (list: Value | string, also = "true"): string =>
  `list_filter(${list}, lambda cz_item, cz_place: list_position(${list}, cz_item) = cz_place AND ${also})`;

const ofTwoArrays = (write: (one: Value, other: Value) => string): SqlFunction =>
  custom(["array", "array"], (call, ...lists) => {
    const [one = NULL, other = NULL] = unify(lists, call);
    return typed(`CASE WHEN ${other} IS NOT NULL THEN ${write(one, other)} END`, one.type);
  });

const size = custom(["any"], (call, value) => {
  if (!["array", "map", "void"].includes(value.type.kind)) throw sqlFailed(`${call.name} takes an array or a map`);
  const count = typed(`${value.type.kind === "map" ? "cardinality" : "len"}(${value})`, INT);
  return warnIf(`${value} IS NULL`, `${call.name} of NULL, which is NULL here and -1 in Hive,`, count);
});

const elementAt = custom(["any", "any"], (call, from, key) =>
  from.type.kind === "array"
    ? typed(`list_extract(${from}, ${cast(key, BIGINT, call)})`, elementOf(from))
    : subscript(from, key, call),
);

/** A lambda over an array takes an item and, if it likes, its index. */
const overItems = (entry: SqlFunction): SqlFunction => ({
  ...entry,
  lambdaTakes: (list, item, place) => [
    new Value(item, list.kind === "array" ? list.element : VOID),
    typed(`${place} - 1`, INT),
  ],
});

const overEntries = (entry: SqlFunction): SqlFunction => ({
  ...entry,
  lambdaTakes: (type, item) => [
    fieldOf(new Value(item, type), "key", mapKeyOf({ type })),
    fieldOf(new Value(item, type), "value", mapValueOf({ type })),
  ],
});

const anyIs = (answer: boolean): string =>
  `CASE WHEN list_contains(list_transform($1, $2), ${answer}) THEN ${answer} WHEN list_position(list_transform($1, $2), NULL) IS NULL AND $1 IS NOT NULL THEN ${!answer} END`;

export const COLLECTION_FUNCTIONS: FunctionTable = {
  array: custom(["any..."], array),
  map: custom(["any..."], (call, ...parts) => {
    const [keys, values] = inPairs(call, parts);
    return computeOnce([array(call, ...keys), array(call, ...values)], mapOf);
  }),
  struct: custom(["any", "any..."], (_, ...values) =>
    struct(
      values.map(({ name }, at) => name ?? `col${at + 1}`),
      values,
    ),
  ),
  named_struct: custom(["any", "any", "any..."], (call, ...parts) => {
    const [names, values] = inPairs(call, parts);
    if (names.some(({ constant }) => typeof constant !== "string"))
      throw sqlFailed("named_struct takes its names as strings");
    return struct(
      names.map(({ constant }) => String(constant)),
      values,
    );
  }),

  size,
  array_size: size,
  cardinality: size,
  element_at: elementAt,
  try_element_at: elementAt,
  array_contains: withItem((list, item) => {
    const isOpen = `NOT list_contains(${list}, ${item}) AND list_position(${list}, NULL) > 0`;
    return warnIf(
      isOpen,
      "array_contains of an array that holds NULL",
      typed(`list_contains(${list}, ${item})`, BOOLEAN),
    );
  }),
  array_position: withItem((list, item) =>
    typed(
      `CASE WHEN ${list} IS NOT NULL AND ${item} IS NOT NULL THEN coalesce(list_position(${list}, ${item}), 0) END`,
      BIGINT,
    ),
  ),
  array_remove: withItem((list, item) =>
    typed(
      `CASE WHEN ${item} IS NOT NULL THEN list_filter(${list}, lambda cz_item: cz_item IS DISTINCT FROM ${item}) END`,
      list.type,
    ),
  ),
  array_append: withItem((list, item) => typed(`${list} || [${item}]`, list.type)),
  array_distinct: fn(["array"], likeFirst, distinct("$1")),
  array_compact: fn(["array"], likeFirst, "list_filter($1, lambda cz_item: cz_item IS NOT NULL)"),
  array_union: ofTwoArrays((one, other) => distinct(`(${one} || ${other})`)),
  array_intersect: ofTwoArrays((one, other) => distinct(one, `list_position(${other}, cz_item) IS NOT NULL`)),
  array_except: ofTwoArrays((one, other) => distinct(one, `list_position(${other}, cz_item) IS NULL`)),
  array_max: fn(["array"], elementOf, "list_max($1)"),
  array_min: fn(["array"], elementOf, "list_min($1)"),
  array_sort: fn(["array"], likeFirst, "list_sort($1, 'ASC', 'NULLS LAST')"),
  sort_array: fn(
    ["array", "boolean?"],
    likeFirst,
    (_, list, isUp?: Value) =>
      `CASE WHEN ${isUp ?? "true"} THEN list_sort(${list}, 'ASC', 'NULLS FIRST') ELSE list_sort(${list}, 'DESC', 'NULLS LAST') END`,
  ),
  array_join: fn(["array", "string", "string?"], STRING, (call, list, separator, forNull = NULL) =>
    joinTexts(
      eachElement(list.sql, elementOf(list), (item) => `coalesce(${cast(item, STRING, call)}, ${forNull})`),
      separator,
    ),
  ),
  slice: fn(["array", "int", "int"], likeFirst, "CASE WHEN -$2 > len($1) THEN [] ELSE $1[$2:][:$3] END"),
  flatten: fn(["array"], elementOf, "CASE WHEN list_position($1, NULL) IS NULL THEN flatten($1) END"),
  sequence: custom(["any", "any", "any?"], (call, from, to, step?: Value) => {
    const [start = NULL, stop = NULL] = unify([from, to], call);
    if (!isInteger(start.type) && !isTime(start.type))
      throw notLocal("sequence of anything but integers, dates and timestamps");
    const unit = isTime(start.type) ? "INTERVAL 1 DAY" : "1";
    return typed(
      `generate_series(${start}, ${stop}, ${step ?? `CASE WHEN ${start} > ${stop} THEN -${unit} ELSE ${unit} END`})`,
      arrayOf(start.type),
    );
  }),

  map_keys: fn(["map"], (map) => arrayOf(mapKeyOf(map)), "map_keys($1)"),
  map_values: fn(["map"], (map) => arrayOf(mapValueOf(map)), "map_values($1)"),
  map_contains_key: fn(
    ["map", "any"],
    BOOLEAN,
    (call, map, key) => `map_contains(${map}, ${cast(key, mapKeyOf(map), call)})`,
  ),
  map_from_arrays: custom(["array", "array"], (_, keys, values) => mapOf(keys, values)),
  str_to_map: fn(
    ["string", "string=,", "string=:"],
    { kind: "map", key: STRING, value: STRING },
    (_, text, between, within) => {
      const key = `string_split_regex(cz_pair, ${within})[1]`;
      const value = `CASE WHEN regexp_matches(cz_pair, ${within}) THEN regexp_replace(cz_pair[length(${key}) + 1:], ${within}, '') END`;
      return `map_from_entries(list_transform(string_split_regex(${text}, ${between}), lambda cz_pair: {'key': ${key}, 'value': ${value}}))`;
    },
  ),

  transform: overItems(fn(["array", "lambda"], (_, lambda) => arrayOf(lambda.type), "list_transform($1, $2)")),
  filter: overItems(fn(["array", "lambda"], likeFirst, "list_filter($1, $2)")),
  exists: overItems(fn(["array", "lambda"], BOOLEAN, anyIs(true))),
  forall: overItems(fn(["array", "lambda"], BOOLEAN, anyIs(false))),
  map_filter: overEntries(fn(["map", "lambda"], likeFirst, "map_from_entries(list_filter(map_entries($1), $2))")),
};
