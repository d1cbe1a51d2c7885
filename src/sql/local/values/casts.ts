import { notLocal, sqlFailed } from "../failures.ts";
import {
  DOUBLE,
  duckString,
  duckType,
  isFloating,
  isInteger,
  isInterval,
  isNested,
  isNumeric,
  isTime,
  JSON_TYPE,
  type SqlType,
  STRING,
  TIMESTAMP,
  typeName,
} from "../types.ts";
import { type Context, computeOnce, eachElement, fieldOf, typed, unmatched, Value, warnIf } from "./value.ts";

const DAY = String.raw`\d{4}-\d\d?-\d\d?`;
const ZONE = String.raw`( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?`;
/** DuckDB also reads such text as `epoch`, `2026/03/01` and `1_000`, so the form is checked first. */
const TIME_FORM = String.raw`${DAY}([ T]([01]?\d|2[0-3]):\d\d?(:\d\d?(\.\d*)?${ZONE})?)?`;
const NUMBER_FORM = String.raw`(?i)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity|nan)`;

/** CAST as the session has it: a value that does not fit is NULL, unless the mode is strict. */
export function cast(value: Value, to: SqlType, context: Context): Value {
  if (!context.session.isChanged("cz.sql.cast.mode") || isSame(value.type, to)) return tryCast(value, to, context);
  return computeOnce([value], (from) => orFail(from, tryCast(from, to, context)));
}

/** Fails the statement where converting gave NULL for a value. */
export function orFail(from: Value, converted: Value): Value {
  const message = `'cannot cast ' || CAST(${from} AS VARCHAR) || ${duckString(` to ${typeName(converted.type)}`)}`;
  return new Value(`coalesce(${converted}, CASE WHEN ${from} IS NOT NULL THEN error(${message}) END)`, converted.type);
}

export function tryCast(value: Value, to: SqlType, context: Context): Value {
  if (isSame(value.type, to)) return value;
  if (value.type.kind === "void") return typed(value.sql, to);
  if (to.kind === "string" && to.length)
    return new Value(`left(${tryCast(value, STRING, context)}, ${to.length})`, STRING);
  return computeOnce([value], (from) => convert(from, to, context));
}

function isSame(from: SqlType, to: SqlType): boolean {
  return typeName(from) === typeName(to) && duckType(from) === duckType(to);
}

function attempt(sql: Value | string, to: SqlType): Value {
  return new Value(`TRY_CAST(${sql} AS ${duckType(to)})`, to);
}

function convert(value: Value, to: SqlType, context: Context): Value {
  const from = value.type;
  if (from.kind === "foreign" || to.kind === "foreign") return attempt(value, to);
  if (from.kind === "json") return fromJson(value, to, context);
  if (to.kind === "json") return toJson(value, context);
  if (to.kind === "string") return toText(value, context);
  if (from.kind === "string" && !isNested(to)) return fromText(value, to, context);
  if (from.kind === to.kind && isNested(to))
    return convertInside(value, to, (part, type) => tryCast(part, type, context));
  if (isTime(from) && isTime(to)) return typed(value.sql, to);
  if (from.kind === "timestamp_ltz" && isNumeric(to)) {
    return attempt(isInteger(to) ? `floor(epoch(${value}))` : `epoch(${value})`, to);
  }
  if (isNumeric(from) && to.kind === "timestamp_ltz") {
    return new Value(`CASE WHEN abs(${value}) < 9e12 THEN to_timestamp(${value}) END`, TIMESTAMP);
  }
  if ([from, to].every((type) => isNumeric(type) || type.kind === "boolean")) return convertNumber(value, to);
  if (from.kind === "binary" && isInteger(to)) throw notLocal("A cast from binary to a number");
  throw sqlFailed(`cannot cast ${typeName(from)} to ${typeName(to)}`);
}

function convertNumber(value: Value, to: SqlType): Value {
  // DuckDB would round.
  if (isInteger(to) && isNumeric(value.type) && !isInteger(value.type)) return attempt(`trunc(${value})`, to);
  if (to.kind !== "decimal" || !isFloating(value.type)) return attempt(value, to);
  // Through text, so that 1.005 is rounded as it reads. The manual says both "rounded" and "truncated".
  const rounded = attempt(`CAST(${value} AS VARCHAR)`, to);
  return warnIf(
    `abs(${rounded}) > abs(${value}) * (1 + 1e-15)`,
    "Rounding up in a cast from double to decimal",
    rounded,
  );
}

function toText(value: Value, context: Context): Value {
  const from = value.type;
  const written = typed(value.sql, STRING);
  if (from.kind === "string") return new Value(value.sql, STRING, value.constant);
  if (from.kind === "timestamp_ltz") return typed(`CAST(${value} AS TIMESTAMP)`, STRING);
  if (from.kind === "binary") return new Value(`decode(${value})`, STRING);
  // DuckDB leaves out the zero of 0.5 where the type has no room for it.
  if (from.kind === "decimal") return new Value(`regexp_replace(${written}, '^(-?)\\.', '\\10.')`, STRING);
  if (isFloating(from)) {
    const isExtreme = `${value} <> 0 AND abs(${value}) NOT BETWEEN 1e-3 AND 9999999.9999`;
    return warnIf(isExtreme, "The text of a very large or very small double", written);
  }
  if (isNested(from) || isInterval(from)) context.warn(unmatched(`A cast from ${from.kind} to string`));
  return written;
}

function fromText(value: Value, to: SqlType, context: Context): Value {
  const trimmed = `trim(${value}, ${duckString(" \t\r\n")})`;
  const ifLike = (form: string, sql: Value | string = trimmed): Value =>
    attempt(`CASE WHEN regexp_full_match(${trimmed}, '${form}') THEN ${sql} END`, to);
  if (to.kind === "binary") return new Value(`encode(${value})`, to);
  if (to.kind === "boolean") return attempt(trimmed, to);
  if (isInterval(to)) throw notLocal("A cast from string to interval");
  if (isInteger(to)) {
    if (context.session.isChanged("cz.sql.cast.string.to.integer.allow.truncate")) {
      return ifLike("-?\\d+(\\.\\d*)?", `split_part(${trimmed}, '.', 1)`);
    }
    // One page of the manual says that the fraction is cut off, and the others that the result is NULL.
    const hasFraction = `regexp_full_match(${trimmed}, '-?\\d+\\.\\d+')`;
    return warnIf(
      hasFraction,
      "NULL for text such as 2.5 that is cast to an integer or mixed with one",
      ifLike("-?\\d+"),
    );
  }
  if (isNumeric(to)) return ifLike(NUMBER_FORM);
  return textToTime(value, trimmed, to);
}

function textToTime(value: Value, trimmed: string, to: SqlType): Value {
  if (typeof value.constant === "string" && new RegExp(`^${TIME_FORM}$`).test(value.constant))
    return attempt(value, to);
  const completed = `CASE WHEN regexp_full_match(${trimmed}, '${TIME_FORM}') THEN ${trimmed}
    WHEN regexp_full_match(${trimmed}, '\\d{4}(-\\d\\d?)?') THEN left(${trimmed} || '-01-01', length(${trimmed}) + 3 + 3 * (length(${trimmed}) = 4)::INT)
    WHEN regexp_full_match(${trimmed}, '${DAY}[ T]\\d\\d?') THEN ${trimmed} || ':00' END`;
  const isOtherForm = `regexp_matches(${trimmed}, '^(\\d{8}|\\d{4}/\\d|${DAY}[ T].*[A-Za-z]{2})') AND NOT ends_with(${trimmed}, 'UTC')`;
  return warnIf(
    isOtherForm,
    "NULL for a date such as 20260301 or 2026/03/01, read with no pattern,",
    attempt(completed, to),
  );
}

/** Rebuilds an array, map or struct with each part changed. A struct's fields go by position. */
function convertInside(value: Value, to: SqlType, change: (part: Value, to: SqlType) => Value): Value {
  const from = value.type;
  if (from.kind === "array" && to.kind === "array") {
    return typed(
      eachElement(value.sql, from.element, (item) => change(item, to.element)),
      to,
    );
  }
  if (from.kind === "map" && to.kind === "map") {
    const entry = (item: Value): string =>
      `{'key': ${change(fieldOf(item, "key", from.key), to.key)}, 'value': ${change(fieldOf(item, "value", from.value), to.value)}}`;
    return typed(`map_from_entries(${eachElement(`map_entries(${value})`, from, entry)})`, to);
  }
  if (from.kind !== "struct" || to.kind !== "struct" || from.fields.length !== to.fields.length) {
    throw sqlFailed(`cannot cast ${typeName(from)} to ${typeName(to)}`);
  }
  const parts = from.fields.map(({ name, type }) => fieldOf(value, name, type));
  const fields = to.fields.map(({ name, type }, at) => `${duckString(name)}: ${change(parts[at] as Value, type)}`);
  return typed(`CASE WHEN ${value} IS NOT NULL THEN {${fields.join(", ")}} END`, to);
}

/** What JSON has no type for becomes a string. Only the function to_json writes a decimal as a number. */
export function toJson(value: Value, context: Context, decimalAs: SqlType = STRING): Value {
  const writable = (type: SqlType): SqlType => {
    if (type.kind === "array") return { ...type, element: writable(type.element) };
    if (type.kind === "map") return { ...type, key: STRING, value: writable(type.value) };
    if (type.kind === "struct")
      return { ...type, fields: type.fields.map((one) => ({ ...one, type: writable(one.type) })) };
    return type.kind === "decimal" ? decimalAs : isTime(type) || type.kind === "binary" ? STRING : type;
  };
  return new Value(`to_json(${tryCast(value, writable(value.type), context)})`, JSON_TYPE);
}

function fromJson(json: Value, to: SqlType, context: Context): Value {
  const content = new Value(`json_extract_string(${json}, '$')`, STRING);
  const ifKind = (kind: string, sql: string): Value =>
    typed(`CASE WHEN json_type(${json}) = '${kind}' THEN ${sql} END`, to);
  if (to.kind === "array") {
    return ifKind(
      "ARRAY",
      eachElement(`TRY_CAST(${json} AS JSON[])`, JSON_TYPE, (item) => tryCast(item, to.element, context)),
    );
  }
  if (to.kind === "map") {
    const entries = new Value(`TRY_CAST(${json} AS MAP(VARCHAR, JSON))`, {
      kind: "map",
      key: STRING,
      value: JSON_TYPE,
    });
    return ifKind("OBJECT", tryCast(entries, to, context).sql);
  }
  if (to.kind === "struct") {
    // A schema's names are not case-sensitive, and JSON's keys are.
    const keyFor = (name: string): string =>
      `list_filter(json_keys(${json}), lambda cz_key: lower(cz_key) = ${duckString(name.toLowerCase())})[1]`;
    const fields = to.fields.map(
      ({ name, type }) =>
        `${duckString(name)}: ${tryCast(jsonMember(json, new Value(keyFor(name), STRING)), type, context)}`,
    );
    return ifKind("OBJECT", `{${fields.join(", ")}}`);
  }
  if (!isNumeric(to) && to.kind !== "boolean") return tryCast(content, to, context);
  const number = attempt(content, DOUBLE);
  const ofNumber =
    to.kind === "boolean" ? attempt(number, to) : isInteger(to) ? convertNumber(number, to) : attempt(content, to);
  const cases = `WHEN 'DOUBLE' THEN ${ofNumber} WHEN 'BOOLEAN' THEN ${attempt(`${content} = 'true'`, to)}
    WHEN 'VARCHAR' THEN ${tryCast(content, to, context)} ELSE ${to.kind === "boolean" ? ofNumber : attempt(content, to)}`;
  return new Value(`CASE json_type(${json}) ${cases} END`, to);
}

/** An object's member. The key goes as a JSON pointer, since DuckDB would read some keys as paths. */
export function jsonMember(json: Value, key: Value): Value {
  const pointer = `'/' || replace(replace(${key}, '~', '~0'), '/', '~1')`;
  const member = `json_extract(${json}, ${pointer})`;
  // A pointer of digits would also reach into an array.
  const mayBeIndex = typeof key.constant !== "string" || /^\d+$/.test(key.constant);
  return new Value(mayBeIndex ? `CASE WHEN json_type(${json}) = 'OBJECT' THEN ${member} END` : member, JSON_TYPE);
}

/** SQL NULL for text that is not JSON. DuckDB's reader would let NaN and trailing commas pass. */
export function parseJson(value: Value): Value {
  const outsideStrings = String.raw`regexp_replace(${value}, '"([^"\\]|\\.)*"', '""', 'g')`;
  const isLax = String.raw`regexp_matches(${outsideStrings}, '(?i),\s*[\]}]|nan|inf')`;
  return new Value(`CASE WHEN json_valid(${value}) AND NOT ${isLax} THEN json(${value}) END`, JSON_TYPE);
}
