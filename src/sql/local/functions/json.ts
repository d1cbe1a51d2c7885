import { notLocal, sqlFailed } from "../failures.ts";
import { Cursor } from "../syntax/cursor.ts";
import { readFields, readType } from "../syntax/type-names.ts";
import { BOOLEAN, DOUBLE, duckString, INT, JSON_TYPE, type PlainKind, plain, type SqlType, STRING } from "../types.ts";
import { parseJson, toJson, tryCast } from "../values/casts.ts";
import { unmatched, Value } from "../values/value.ts";
import { type CallSite, custom, type FunctionTable, fn, type SqlFunction } from "./define.ts";

const STEP = /\.\*|\[\*\]|\[\d+\]|\.([^.[]+)|\['([^'*]+)'\]/gy;

/** A path's steps as DuckDB writes them, and the key that each names. */
function stepsOf(path: string): { step: string; key?: string }[] {
  const steps = [...path.slice(1).matchAll(STEP)];
  if (`$${steps.map(([whole]) => whole).join("")}` !== path) throw notLocal(`The JSON path ${path}`);
  return steps.map(([whole, bare, quoted]) => {
    const key = bare ?? quoted;
    return { key, step: key === undefined ? whole : `."${key.replace(/["\\]/g, "\\$&")}"` };
  });
}

/** A path with `*` gives an array of all that it reaches, or NULL if that is nothing. */
function extract(call: CallSite, json: Value, path: Value): Value {
  if (typeof path.constant !== "string") {
    call.warn(unmatched(`${call.name} with a computed path`));
    return new Value(`json_extract(${json}, ${path})`, JSON_TYPE);
  }
  const steps = stepsOf(path.constant);
  const found = `json_extract(${json}, ${duckString(`$${steps.map(({ step }) => step).join("")}`)})`;
  if (!steps.some(({ step, key }) => key === undefined && step.includes("*"))) return new Value(found, JSON_TYPE);
  const members = `CASE WHEN json_type(${json}) = 'OBJECT' THEN json_extract(${json}, '$.*') ELSE ${found} END`;
  return new Value(`to_json(nullif(${path.constant === "$[*]" ? members : found}, []))`, JSON_TYPE);
}

const extractAs = (kind: PlainKind): SqlFunction =>
  custom(["json", "string"], (call, json, path) => tryCast(extract(call, json, path), plain(kind), call));

/** `struct<a:int>`, or only its fields: `a int, b string`. */
function schemaOf(written: string, call: CallSite): SqlType {
  const cursor = new Cursor(written, call);
  const isFields = cursor.seesName(1) || cursor.word(1) === ":";
  const type: SqlType = isFields ? { kind: "struct", fields: readFields(cursor) } : readType(cursor);
  cursor.expectEnd();
  return type;
}

const parse = custom(["string"], (_, text) => parseJson(text));

export const JSON_FUNCTIONS: FunctionTable = {
  parse_json: parse,
  json_parse: parse,
  json_valid: fn(
    ["string"],
    BOOLEAN,
    (_, text) => `CASE WHEN ${text} IS NOT NULL THEN ${parseJson(text)} IS NOT NULL END`,
  ),
  get_json_object: custom(["any", "string"], (call, text, path) =>
    tryCast(
      extract(call, text.type.kind === "json" ? text : parseJson(tryCast(text, STRING, call)), path),
      STRING,
      call,
    ),
  ),
  json_extract: custom(["json", "string"], extract),
  json_extract_string: extractAs("string"),
  json_extract_boolean: extractAs("boolean"),
  json_extract_int: extractAs("int"),
  json_extract_bigint: extractAs("bigint"),
  json_extract_float: extractAs("float"),
  json_extract_double: extractAs("double"),
  json_extract_date: extractAs("date"),
  json_extract_timestamp: extractAs("timestamp_ltz"),
  from_json: custom(["string", "constant"], (call, text, schema) =>
    tryCast(parseJson(text), schemaOf(String(schema.constant), call), call),
  ),
  to_json: fn(["any"], STRING, (call, value) => toJson(value, call, DOUBLE).sql),
  json_array: fn(
    ["any..."],
    JSON_TYPE,
    (call, ...items) => `json_array(${items.map((item) => toJson(item, call)).join(", ")})`,
  ),
  json_object: fn(["any..."], JSON_TYPE, (call, ...parts) => {
    if (parts.length % 2) throw sqlFailed("json_object takes keys and values in pairs");
    return `json_object(${parts.map((part, at) => (at % 2 ? toJson(part, call) : tryCast(part, STRING, call))).join(", ")})`;
  }),
  json_type: fn(
    ["json"],
    STRING,
    "'JSON_' || regexp_replace(replace(json_type($1), 'VARCHAR', 'STRING'), 'U?BIGINT', 'INTEGER')",
  ),
  json_length: fn(
    ["json"],
    INT,
    "CASE json_type($1) WHEN 'ARRAY' THEN json_array_length($1) WHEN 'OBJECT' THEN len(json_keys($1)) ELSE ($1 IS NOT NULL OR NULL)::INT END",
  ),
  json_remove: fn(["json", "constant"], JSON_TYPE, (call, json, path) => {
    const keys = stepsOf(String(path.constant)).map(({ key }) => key);
    if (keys.length === 0 || keys.includes(undefined)) throw notLocal(`json_remove of ${path.constant}`);
    const patch = keys.reduceRight((inner, key) => `{${JSON.stringify(key)}:${inner}}`, "null");
    return `CASE WHEN ${extract(call, json, path)} IS NULL THEN ${json} ELSE json_merge_patch(${json}, ${duckString(String(patch))}) END`;
  }),
};
