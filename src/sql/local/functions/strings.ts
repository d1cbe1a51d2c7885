import { notLocal, sqlFailed } from "../failures.ts";
import { arrayOf, BIGINT, BOOLEAN, duckString, INT, isNumeric, plain, STRING } from "../types.ts";
import { cast } from "../values/casts.ts";
import { concatenate, operate } from "../values/operators.ts";
import { typed, unmatched, Value, warnIf } from "../values/value.ts";
import { type CallSite, custom, type FunctionTable, fn, type SqlFunction, writtenNumber } from "./define.ts";

const STRINGS = arrayOf(STRING);
const BINARY = plain("binary");

const notNegative = (count: Value | string): string => `CASE WHEN ${count} < 0 THEN 0 ELSE ${count} END`;
const ofText = (sql: string): SqlFunction => fn(["string"], STRING, sql);
const bytesOf = (value: Value, call: CallSite): Value =>
  cast(value.type.kind === "binary" ? value : cast(value, STRING, call), BINARY, call);
const ofBytes = (name: string): SqlFunction => fn(["any"], STRING, (call, value) => `${name}(${bytesOf(value, call)})`);
/** The characters are always named, since DuckDB would also trim other kinds of space. */
const trimming = (name: string): SqlFunction => fn(["string", "string= "], STRING, `${name}($1, $2)`);

const padding = (name: string): SqlFunction =>
  custom(["string", "int", "string= "], (_, text, size, pad) => {
    const padded = `CASE WHEN ${pad} = '' THEN left(${text}, ${notNegative(size)}) ELSE ${name}(${text}, ${size}, ${pad}) END`;
    return warnIf(
      `${size} BETWEEN 1 AND length(${text}) - 1`,
      `${name} of text that is too long, which is cut here,`,
      new Value(padded, STRING),
    );
  });

const substring = fn(["string", "bigint", "bigint?"], STRING, (_, text, from, count?: Value) => {
  const start = `CASE WHEN ${from} = 0 THEN 1 ELSE ${from} END`;
  return count ? `substring(${text}, ${start}, ${notNegative(count)})` : `substring(${text}, ${start})`;
});
const length = fn(["any"], INT, (call, value) =>
  value.type.kind === "binary" ? `octet_length(${value})` : `length(${cast(value, STRING, call)})`,
);
const byteLength = fn(["any"], INT, (call, value) => `octet_length(${bytesOf(value, call)})`);
const locate = fn(
  ["string", "string", "bigint=1"],
  BIGINT,
  "CASE WHEN $3 < 1 OR instr(substring($2, $3), $1) = 0 THEN 0 ELSE instr(substring($2, $3), $1) + $3 - 1 END",
);
const character = fn(
  ["int"],
  STRING,
  "CASE WHEN $1 NOT BETWEEN 0 AND 1114111 OR $1 BETWEEN 55296 AND 57343 THEN '' ELSE chr($1) END",
);

/** ClickZetta's patterns are RE2's, like DuckDB's, but its replacements name a group `$1`. */
function replacement(value: Value, call: CallSite): string {
  if (typeof value.constant !== "string") {
    const groups = String.raw`regexp_replace(${value}, '\$(\d)', '\\\1', 'g')`;
    return warnIf(`contains(${value}, '\\')`, "A backslash in a computed replacement", new Value(groups, STRING)).sql;
  }
  if (/\\\d/.test(value.constant)) call.warn(unmatched("\\1 in a replacement, where the manual has $1,"));
  const respell = (_: string, group?: string, escaped = "\\"): string =>
    group ? `\\${group}` : escaped.replace("\\", "\\\\");
  return duckString(value.constant.replace(/\$(\d)|\\(.)?/gs, respell));
}

function extracting(name: string): (call: CallSite, text: Value, pattern: Value, group: Value) => string {
  return (call, text, pattern, group) => {
    const index = writtenNumber(group, call);
    if (index > 0 && typeof pattern.constant === "string" && !/(?<!\\)\((?!\?[^P<])/.test(pattern.constant)) {
      call.warn(unmatched(`${name} of a group that the pattern lacks`));
    }
    return `${name}(${text}, ${pattern}, ${index})`;
  };
}

function split(call: CallSite, text: Value, pattern: Value, limit: Value): string {
  if (/^\|?$/.test(String(pattern.constant)))
    call.warn(unmatched("split at a pattern that matches empty text (a bar is '\\\\|')"));
  const [pieces, most] = [`string_split_regex(${text}, ${pattern})`, writtenNumber(limit, call)];
  if (most <= 0) return pieces;
  const last = `regexp_replace(${text}, '^(?:(?s:.*?)(?:' || ${pattern} || ')){${most - 1}}', '')`;
  return `CASE WHEN len(${pieces}) > ${most} THEN list_append(${pieces}[:${most - 1}], ${last}) ELSE ${pieces} END`;
}

export const STRING_FUNCTIONS: FunctionTable = {
  concat: custom(["any", "any..."], concatenate),
  concat_ws: fn(["string", "any..."], STRING, (call, separator, ...parts) => {
    const lists = parts.map((part) =>
      part.type.kind === "array" ? cast(part, STRINGS, call) : `[${cast(part, STRING, call)}]`,
    );
    return joinTexts(`flatten([${lists.join(", ")}]::VARCHAR[][])`, separator);
  }),
  substr: substring,
  substring,
  left: fn(["string", "int"], STRING, `left($1, ${notNegative("$2")})`),
  right: fn(["string", "int"], STRING, `right($1, ${notNegative("$2")})`),
  length,
  char_length: length,
  character_length: length,
  lengthb: byteLength,
  octet_length: byteLength,
  upper: ofText("upper($1)"),
  ucase: ofText("upper($1)"),
  lower: ofText("lower($1)"),
  lcase: ofText("lower($1)"),
  trim: trimming("trim"),
  btrim: trimming("trim"),
  ltrim: trimming("ltrim"),
  rtrim: trimming("rtrim"),
  lpad: padding("lpad"),
  rpad: padding("rpad"),
  repeat: fn(["string", "int"], STRING, "repeat($1, $2)"),
  space: fn(["int"], STRING, "repeat(' ', $1)"),
  reverse: custom(["any"], (call, value) =>
    value.type.kind === "array"
      ? typed(`list_reverse(${value})`, value.type)
      : typed(`reverse(${cast(value, STRING, call)})`, STRING),
  ),
  replace: fn(["string", "string", "string="], STRING, "replace($1, $2, $3)"),
  translate: fn(["string", "string", "string"], STRING, "translate($1, $2, $3)"),
  instr: fn(["string", "string"], BIGINT, "instr($1, $2)"),
  strpos: fn(["string", "string", "int?"], BIGINT, (_, text, part, nth?: Value) => {
    if (!nth) return `instr(${text}, ${part})`;
    const places = `list_filter(range(1, length(${text}) + 1), lambda cz_place: starts_with(${text}[cz_place:], ${part}))`;
    return `CASE WHEN ${text} || ${part} || ${nth} IS NOT NULL THEN coalesce(${places}[greatest(${nth}, 0)], 0) END`;
  }),
  locate,
  position: locate,
  contains: fn(["string", "string"], BOOLEAN, "contains($1, $2)"),
  startswith: fn(["string", "string"], BOOLEAN, "starts_with($1, $2)"),
  endswith: fn(["string", "string"], BOOLEAN, "ends_with($1, $2)"),
  find_in_set: fn(
    ["string", "string"],
    INT,
    "coalesce(list_position(string_split($2, ','), $1), 0 * length($1 || $2))",
  ),
  ascii: fn(["string"], INT, "ascii($1)"),
  chr: character,
  char: character,

  split: fn(["string", "pattern", "int=0"], STRINGS, split),
  split_by_string: fn(["string", "string"], STRINGS, "CASE WHEN $2 IS NOT NULL THEN string_split($1, $2) END"),
  split_part: fn(["string", "string", "bigint"], STRING, (_, text, separator, place) => {
    if (place.constant === 0) throw sqlFailed("split_part counts from 1, or back from -1");
    const piece = `coalesce(CASE WHEN ${separator} = '' THEN [${text}] ELSE string_split(${text}, ${separator}) END[${place}], '')`;
    return `CASE WHEN ${text} || ${separator} || ${place} IS NOT NULL THEN ${piece} END`;
  }),
  substring_index: fn(["string", "string", "bigint"], STRING, (_, text, separator, count) => {
    const pieces = `string_split(${text}, ${separator})`;
    const kept = `CASE WHEN ${count} >= 0 THEN ${pieces}[:${count}] WHEN ${count} < 0 THEN ${pieces}[greatest(${count}, -len(${pieces})):] END`;
    return `CASE WHEN ${separator} = '' THEN left(${text}, 0) ELSE ${joinTexts(kept, separator)} END`;
  }),

  like: custom(["string", "string"], (call, ...args) => operate("LIKE", args, call)),
  rlike: fn(["string", "pattern"], BOOLEAN, "regexp_matches($1, $2)"),
  regexp_replace: fn(["string", "pattern", "string", "int?"], STRING, (call, text, pattern, by, from?: Value) => {
    const replaced = (part: Value | string): string =>
      `regexp_replace(${part}, ${pattern}, ${replacement(by, call)}, 'g')`;
    return from
      ? `left(${text}, greatest(${from} - 1, 0)) || ${replaced(`substring(${text}, ${from})`)}`
      : replaced(text);
  }),
  regexp_extract: fn(["string", "pattern", "int=1"], STRING, extracting("regexp_extract")),
  regexp_extract_all: fn(["string", "pattern", "int=1"], STRINGS, extracting("regexp_extract_all")),
  regexp_count: fn(["string", "pattern"], INT, "len(regexp_extract_all($1, $2))"),

  md5: ofBytes("md5"),
  sha1: ofBytes("sha1"),
  sha256: ofBytes("sha256"),
  sha2: fn(["any", "int"], STRING, (call, value, bits) => {
    if (![0, 256].includes(writtenNumber(bits, call))) throw notLocal(`sha2 of ${bits.constant} bits`);
    return `sha256(${bytesOf(value, call)})`;
  }),
  base64: ofBytes("to_base64"),
  unbase64: fn(["string"], BINARY, "from_base64($1)"),
  hex: fn(
    ["any"],
    STRING,
    (call, value) =>
      `hex(${isNumeric(value.type) ? typed(cast(value, BIGINT, call).sql, BIGINT) : bytesOf(value, call)})`,
  ),
  uuid: fn([], STRING, "uuid()"),
};

/** Leaves out NULLs. DuckDB's own join needs a constant separator, and gives NULL for an empty list. */
export function joinTexts(list: string, separator: Value): string {
  const prefixed = `list_transform(${list}, lambda cz_text: ${separator} || cz_text)`;
  return `substring(list_aggregate(list_prepend('', ${prefixed}), 'string_agg', '') || CASE WHEN ${list} IS NOT NULL THEN '' END, length(${separator}) + 1)`;
}
