import { parse as parseLossless } from "lossless-json";
import { MAX_JSON_DEPTH } from "../limits.ts";

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** For a search of JSON5 that must not look inside strings and comments. */
export const STRING_OR_COMMENT = /"(?:[^"\\\n]+|\\.)*"?|'(?:[^'\\\n]+|\\.)*'?|\/\/.*|\/\*[\s\S]*?(?:\*\/|$)/g;

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Like JSON.parse, but an integer that a number would round, such as a 19-digit id, becomes its digits as text. */
export function parseJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!holdsRoundedInteger(value, 0)) return value;
  return parseLossless(text, null, {
    parseNumber: (digits) => (/^-?\d+$/.test(digits) && !Number.isSafeInteger(+digits) ? digits : +digits),
    onDuplicateKey: ({ newValue }) => newValue,
  });
}

/** `undefined` where the text is not JSON. */
export function tryParseJson(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

function holdsRoundedInteger(value: unknown, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || value === null) return false;
  if (depth >= MAX_JSON_DEPTH) throw new SyntaxError(`JSON is nested more than ${MAX_JSON_DEPTH} levels deep`);
  let found = false;
  for (const key in value) {
    if (holdsRoundedInteger((value as Record<string, unknown>)[key], depth + 1)) found = true;
  }
  return found;
}

/** A copy of a JSON value with every string passed through a function. */
export function mapStrings(value: unknown, change: (text: string) => string): unknown {
  if (typeof value === "string") return change(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, change)]));
}
