import { suggestsTime, wordsOf } from "../samples/epochs.ts";
import { type Column, KEPT_COLUMNS } from "../spec/model.ts";
import { PARSE, type PathStep } from "../spec/paths.ts";
import type { Field } from "./field.ts";

/** A column that has no name yet. */
export interface Choice extends Pick<Column, "type" | "unit"> {
  steps: PathStep[];
  /** What its name is made from, if not its whole path. */
  nameSteps?: PathStep[];
  /** Why, where another choice was possible. */
  comment?: string;
}

export type Typed = Pick<Choice, "type" | "unit" | "comment">;

const MONEY_NAME =
  /(^|_)(amount|amt|price|fee|cost|total|subtotal|balance|revenue|salary|tax|discount|money|gmv)(_|$)|金额|价|费|余额/;
const COUNT_NAME =
  /(^|_)(id|no|type|code|count|cnt|num|qty|quantity|cents?|fen|ms|time|rate|ratio|pages|items|bytes|rows)(_|$)/;
const FREE_TEXT_NAME = /^(message|msg|log|text|body|content|error|err|exception|stack|stack_?trace)$/;
const MONEY = { digits: 18, scale: 2, finestScale: 8, roomToGrow: 4 };
/** An object with more keys, or deeper down, stays JSON. */
const FLATTENED = { keys: 30, depth: 3 };

/** The columns for one field: its own, or one for each key of a small object. */
export function chooseColumns(field: Field, steps: PathStep[], depth = 1): Choice[] {
  const children = [...field.children.values()];
  const isRecord =
    children.length > 0 &&
    children.length <= FLATTENED.keys &&
    children.every(({ key }) => /^[\p{L}_][\p{L}\p{N}_]*$/u.test(key));
  if (field.holdsOnly("object") && isRecord && depth < FLATTENED.depth)
    return children.flatMap((child) => chooseColumns(child, [...steps, child.key], depth + 1));
  if (
    field.kinds.has("jsonText") &&
    field.holdsOnly("jsonText", "object", "list") &&
    !FREE_TEXT_NAME.test(wordsOf(field.key))
  )
    return [{ steps: [...steps, PARSE], type: "JSON", comment: "JSON in a string; other text would load as NULL" }];
  return [{ steps, ...chooseType(field) }];
}

export function chooseType(field: Field): Typed {
  const { kinds } = field;
  if (kinds.size === 0) return { type: "STRING", comment: "null or empty in every sample" };
  if (field.holdsOnly("object", "list")) return { type: "JSON" };
  if (kinds.has("object") || kinds.has("list")) return { type: "JSON", comment: "values of several types" };
  if (field.holdsOnly("boolean")) return { type: "BOOLEAN" };
  if (field.holdsOnly("date")) return { type: "DATE" };
  if (field.holdsOnly("zoned", "local", "date"))
    return {
      type: "TIMESTAMP",
      unit: "text",
      comment: field.holdsOnly("zoned") ? undefined : "no zone is given, so it is read as UTC+8",
    };
  if (field.holdsOnly("otherTime", "zoned", "local", "date")) {
    const [pattern, ...others] = field.holdsOnly("otherTime") ? field.timeSpellings : [];
    const way = pattern && others.length === 0 ? `; an expression can read it with to_timestamp(…, '${pattern}')` : "";
    return { type: "STRING", comment: `not always a valid ISO time, so it stays text${way}` };
  }
  if (field.holdsOnly("number", "numberText")) return chooseNumberType(field);
  if (kinds.has("jsonText")) {
    const comment = field.holdsOnly("jsonText")
      ? "JSON in the samples, but such a key often holds plain text too"
      : "only sometimes JSON, so it stays text";
    return { type: "STRING", comment };
  }
  return {
    type: "STRING",
    comment: kinds.has("number") || kinds.has("boolean") ? "values of several types" : undefined,
  };
}

export function suggestsMoney(key: string): boolean {
  const words = wordsOf(key);
  return MONEY_NAME.test(words) && !COUNT_NAME.test(words) && !suggestsTime(key);
}

function chooseNumberType(field: Field): Typed {
  const { key, numbers } = field;
  const { whole, fraction } = numbers.digits;
  const isMoney = suggestsMoney(key);
  if (field.hasLongNumber)
    return {
      type: "STRING",
      comment: `Studio parses so long a number as a double: only ${KEPT_COLUMNS.value.name} has every digit`,
    };
  if (isMoney && !field.hasExponent && fraction <= MONEY.finestScale && whole <= MONEY.digits) {
    const scale = Math.max(MONEY.scale, fraction);
    const digits = Math.max(MONEY.digits, whole + scale + MONEY.roomToGrow);
    return {
      type: `DECIMAL(${digits},${scale})`,
      comment: `assumed to be money; more than ${scale} decimals would be rounded`,
    };
  }
  const typed = numbers.typeFor(key);
  if (typed.type === "TIMESTAMP" && !field.epochDoubt)
    return { ...typed, comment: `taken for epoch ${typed.unit ?? "milliseconds"}` };
  if (field.kinds.has("numberText"))
    return { type: "STRING", comment: field.kinds.has("number") ? "values of several types" : undefined };
  if (typed.type === "TIMESTAMP") return { type: "BIGINT", comment: `not taken for a time: ${field.epochDoubt}` };
  if (typed.type === "BIGINT" && suggestsTime(key) && numbers.mixesEpochUnits)
    return { type: "BIGINT", comment: "epoch times in several units, so it stays a number" };
  if (suggestsTime(key) && numbers.unreadEpochUnit)
    return {
      ...typed,
      comment: `epoch ${numbers.unreadEpochUnit}, which a TIMESTAMP column would round, so it stays a number`,
    };
  if (isMoney && typed.type === "DOUBLE")
    return { ...typed, comment: "if this is money, make it a DECIMAL; the samples do not show its scale" };
  // An exponent moves the point, so the digits that were counted do not say what a DECIMAL would need.
  return field.hasExponent && typed.type.startsWith("DECIMAL")
    ? { type: "STRING", comment: "no single type holds these numbers" }
    : typed;
}
