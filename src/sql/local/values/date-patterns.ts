import { notLocal } from "../failures.ts";
import { duckString, STRING, TIMESTAMP } from "../types.ts";
import { orFail } from "./casts.ts";
import { type Context, typed, unmatched, Value, warnIf } from "./value.ts";

/** Each field of a Java date pattern: its strftime code, and the text that it takes when parsing. */
const FIELDS: Record<string, [code: string, form: string]> = {
  yyyy: ["%Y", "\\d{4}"],
  y: ["%Y", "\\d{4}"],
  yy: ["%y", "\\d\\d"],
  MMMM: ["%B", "[A-Za-z]+"],
  MMM: ["%b", "[A-Za-z]{3}"],
  MM: ["%m", "\\d\\d"],
  M: ["%-m", "\\d\\d?"],
  dd: ["%d", "\\d\\d"],
  d: ["%-d", "\\d\\d?"],
  DDD: ["%j", "\\d{3}"],
  D: ["%-j", "\\d{1,3}"],
  EEEE: ["%A", "[A-Za-z]+"],
  EEE: ["%a", "[A-Za-z]{3}"],
  EE: ["%a", "[A-Za-z]{3}"],
  E: ["%a", "[A-Za-z]{3}"],
  HH: ["%H", "\\d\\d"],
  H: ["%-H", "\\d\\d?"],
  hh: ["%I", "\\d\\d"],
  h: ["%-I", "\\d\\d?"],
  a: ["%p", "[AaPp][Mm]"],
  mm: ["%M", "\\d\\d"],
  m: ["%-M", "\\d\\d?"],
  ss: ["%S", "\\d\\d"],
  s: ["%-S", "\\d\\d?"],
};
const OFFSET: [string, string] = ["%z", "(Z|[+-]\\d\\d(:?\\d\\d)?)"];

type Piece = { field: string } | { text: string };

function piecesOf(pattern: string, context: Context): Piece[] {
  return [...pattern.matchAll(/'((?:[^']|'')*)'|([A-Za-z])\2*|[^A-Za-z']+|'/g)].map(([whole, quoted, letter]) => {
    if (whole === "'" || /^[^']*[[\]]/.test(whole)) throw notLocal(`The date pattern ${pattern}`);
    if (letter === "Y")
      context.warn(unmatched(`Y in the date pattern ${pattern}, taken as y though in Java it is the week's year,`));
    if (letter) return { field: whole.replaceAll("Y", "y") };
    return { text: quoted === undefined ? whole : quoted.replaceAll("''", "'") || "'" };
  });
}

const literally = (text: string): string => text.replaceAll("%", "%%");

export function formatTime(time: Value, pattern: string, context: Context): Value {
  const written = (code: string): string => `strftime(${time}, ${duckString(code)})`;
  const parts = piecesOf(pattern, context).map((piece): { code: string } | string => {
    if ("text" in piece) return { code: literally(piece.text) };
    const { field } = piece;
    const code = FIELDS[field]?.[0];
    if (code) return { code };
    if (/^S{1,9}$/.test(field)) return `left(${written("%f000")}, ${field.length})`;
    if (/^QQ?$/.test(field)) return `lpad(CAST(quarter(${time}) AS VARCHAR), ${field.length}, '0')`;
    if (field === "QQQ") return `'Q' || quarter(${time})`;
    if (field === "DD") return `printf('%02d', dayofyear(${time}))`;
    throw notLocal(`${field} in the date pattern ${pattern}`);
  });
  const isPlain = parts.every((part) => typeof part !== "string");
  const sql = isPlain
    ? written(parts.map(({ code }) => code).join(""))
    : parts.map((part) => (typeof part === "string" ? part : written(part.code))).join(" || ");
  return new Value(`(${sql})`, STRING);
}

/** NULL for text that does not fit the pattern, unless the session asks for an error. */
export function parseTime(text: Value, pattern: string, context: Context): Value {
  const pieces = piecesOf(pattern, context);
  const parts = pieces.map((piece): [string, string] => {
    if ("text" in piece) return [literally(piece.text), piece.text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")];
    const { field } = piece;
    if (/^S{1,9}$/.test(field)) return [field.length > 6 ? "%n" : "%f", `\\d{1,${field.length}}`];
    if (field === "yy") context.warn(unmatched(`The century of yy in the date pattern ${pattern}`));
    const known = /^([XxZ])\1{0,2}$/.test(field) ? OFFSET : FIELDS[field];
    if (!known) throw notLocal(`${field} in the date pattern ${pattern}`);
    return known;
  });
  const [codes, form] = [parts.map(([code]) => code).join(""), parts.map(([, one]) => one).join("")];
  // Without a year, DuckDB starts from 1900 and Java from 1970.
  const [year, yearCode] = pieces.some((piece) => "field" in piece && piece.field[0] === "y")
    ? ["", ""]
    : ["1970|", "%Y|"];
  const input = `'${year}' || ${codes.endsWith("%z") ? `regexp_replace(${text}, 'Z$', '+00')` : text}`;
  const read = `try_strptime(${input}, ${duckString(yearCode + codes)})`;
  const fits = `regexp_full_match(${text}, ${duckString(form)})`;
  const time = typed(`CASE WHEN ${fits} THEN ${read} END`, TIMESTAMP);
  if (context.session.isChanged("cz.sql.time.parser.strict.mode")) return orFail(text, time);
  const nearlyFits = `NOT ${fits} AND (regexp_matches(${text}, ${duckString(`^${form}`)}) OR ${read} IS NOT NULL)`;
  return warnIf(nearlyFits, `NULL for text that only nearly fits the date pattern ${pattern}`, time);
}
