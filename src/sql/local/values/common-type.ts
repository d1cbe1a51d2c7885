import { sqlFailed } from "../failures.ts";
import {
  arrayOf,
  DOUBLE,
  isFloating,
  isInteger,
  isNested,
  isNumeric,
  isTime,
  type SqlType,
  STRING,
  typeName,
  VOID,
} from "../types.ts";
import { cast } from "./casts.ts";
import { digitsOf, MOST_DIGITS } from "./decimals.ts";
import { type Context, unmatched, type Value } from "./value.ts";

/** Within a family, the later type takes in the earlier. */
const WIDENING = ["tinyint", "smallint", "int", "bigint", "date", "timestamp_ntz", "timestamp_ltz"];

/** The values, all of the type that ClickZetta gives a mixture in a comparison, CASE or UNION. */
export function unify(values: Value[], context: Context): Value[] {
  const type = commonType(values, context);
  return values.map((value) => cast(value, type, context));
}

export function commonType(values: { type: SqlType }[], context: Context): SqlType {
  return values.reduce<SqlType>((sum, { type }) => wider(sum, type, context), VOID);
}

function wider(one: SqlType, other: SqlType, context: Context): SqlType {
  if (one.kind === "void" || other.kind === "foreign") return other;
  if (other.kind === "void" || one.kind === "foreign" || typeName(one) === typeName(other)) return one;
  if (other.kind === "string" && !isNested(one)) return besideText(one, context);
  if (one.kind === "string" && !isNested(other)) return besideText(other, context);
  if ([isInteger, isTime].some((family) => family(one) && family(other))) {
    return WIDENING.indexOf(one.kind) > WIDENING.indexOf(other.kind) ? one : other;
  }
  if (isNumeric(one) && isNumeric(other)) {
    if (isFloating(one) || isFloating(other)) return DOUBLE;
    const [a, b] = [digitsOf(one), digitsOf(other)];
    const whole = Math.max(a.precision - a.scale, b.precision - b.scale);
    const scale = Math.min(Math.max(a.scale, b.scale), MOST_DIGITS - whole);
    return { kind: "decimal", precision: whole + scale, scale };
  }
  if (one.kind === "array" && other.kind === "array") return arrayOf(wider(one.element, other.element, context));
  if (one.kind === "map" && other.kind === "map") {
    return { kind: "map", key: wider(one.key, other.key, context), value: wider(one.value, other.value, context) };
  }
  if (one.kind === "struct" && other.kind === "struct" && one.fields.length === other.fields.length) {
    const typeAt = (type: SqlType, at: number): SqlType => wider(type, other.fields[at]?.type ?? VOID, context);
    return { kind: "struct", fields: one.fields.map(({ name, type }, at) => ({ name, type: typeAt(type, at) })) };
  }
  if ([one, other].some(isNumeric) && [one, other].some(({ kind }) => kind === "boolean")) {
    context.warn(unmatched("Mixing a boolean with a number"));
    return isNumeric(one) ? one : other;
  }
  throw sqlFailed(`${typeName(one)} and ${typeName(other)} have no common type`);
}

/** Text gives way to the other type, and is NULL where it cannot. */
function besideText(type: SqlType, context: Context): SqlType {
  if (type.kind === "decimal") {
    context.warn(unmatched("Mixing a string with a decimal, done here as double,"));
    return DOUBLE;
  }
  if (type.kind === "json") context.warn(unmatched("Mixing JSON with a string, without a cast,"));
  return type.kind === "string" || type.kind === "json" ? STRING : type;
}
