import { notLocal, sqlFailed } from "../failures.ts";
import { BIGINT, BOOLEAN, DOUBLE, duckType, INT, type PlainKind, plain, type SqlType } from "../types.ts";
import { orFail, parseJson, tryCast } from "../values/casts.ts";
import { MOST_DIGITS } from "../values/decimals.ts";
import { NULL, text, Value } from "../values/value.ts";
import type { Cursor } from "./cursor.ts";
import { readType } from "./type-names.ts";

const SUFFIXES: Record<string, PlainKind> = { Y: "tinyint", S: "smallint", L: "bigint", F: "float", D: "double" };
const PREFIXES = ["DATE", "TIMESTAMP", "TIMESTAMP_LTZ", "TIMESTAMP_NTZ", "JSON"];

/** A constant, if one comes next. */
export function readLiteral(cursor: Cursor): Value | undefined {
  const kind = cursor.peek()?.kind;
  if (kind === "number" || (cursor.sees(".") && cursor.peek(1)?.kind === "number")) return readNumber(cursor);
  if (kind === "string") return readString(cursor);
  const word = cursor.take("NULL", "TRUE", "FALSE");
  if (word) return word === "NULL" ? NULL : new Value(word, BOOLEAN, word === "TRUE");
  if (cursor.peek(1)?.kind !== "string") return undefined;
  if (cursor.take("X")) return new Value(`unhex(${text(cursor.string())})`, plain("binary"));
  if (!PREFIXES.includes(cursor.word())) return undefined;
  const [type, written] = [readType(cursor), text(cursor.string())];
  return orFail(written, type.kind === "json" ? parseJson(written) : tryCast(written, type, cursor.context));
}

/** The manual's rule drops the backslash of `\d`, though one of its examples keeps it. */
function readString(cursor: Cursor): Value {
  const written = cursor.peek()?.text ?? "";
  const escapes = /^r/i.test(written) ? [] : (written.match(/\\(?:[0-3][0-7]{2}|.)/gs) ?? []);
  const doubtful = escapes.find((one) => /^\\([0-7]{3}|[dDwWsSu.|])$/.test(one));
  if (doubtful) {
    cursor.context.warn(
      `${doubtful} in a string is not an escape in ClickZetta's manual, and may not mean what you want; for a regular expression write \\${doubtful} or r'…'`,
    );
  }
  return text(cursor.string());
}

function readNumber(cursor: Cursor): Value {
  const digits = (cursor.take(".") ? "0." : "") + cursor.next().text;
  const suffix = cursor.isAttached && cursor.peek()?.kind === "word" ? cursor.next().value : "";
  const kind = SUFFIXES[suffix];
  if (suffix && !kind && suffix !== "BD") throw notLocal(`The name or number ${digits}${suffix}`);
  const type = kind ? plain(kind) : numberType(digits, suffix === "BD");
  const isBare = type === INT;
  return new Value(isBare ? digits : `CAST('${digits}' AS ${duckType(type)})`, type, Number(digits));
}

function numberType(digits: string, isDecimal: boolean): SqlType {
  if (/e/i.test(digits)) return DOUBLE;
  const [whole = "", fraction] = digits.split(".");
  if (fraction === undefined && !isDecimal && BigInt(whole) < 2n ** 63n)
    return BigInt(whole) < 2n ** 31n ? INT : BIGINT;
  const scale = fraction?.length ?? 0;
  const precision = Math.max(1, whole.replace(/^0+/, "").length + scale);
  if (precision > MOST_DIGITS) throw sqlFailed(`the number ${digits} has more than ${MOST_DIGITS} digits`);
  return { kind: "decimal", precision, scale };
}
