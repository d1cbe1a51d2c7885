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
import { type Context, computeOnce, unmatched, type Value, warnIf } from "./value.ts";

/** Within a family, the later type takes in the earlier. */
const WIDENING = ["tinyint", "smallint", "int", "bigint", "date", "timestamp_ntz", "timestamp_ltz"];
/** A double tells apart all numbers of this many digits. */
const DOUBLE_DIGITS = 15;

/** The values, all of the type that ClickZetta gives a mixture in a result, such as that of coalesce. */
export function unify(values: Value[], context: Context): Value[] {
  const type = commonType(values, context);
  return values.map((value) => asResult(value, type, context));
}

/** The same for the sides of a comparison. */
export function comparable(values: Value[], context: Context): Value[] {
  const decimal = values.find(({ type }) => type.kind === "decimal")?.type;
  const sides = values.map((value) => (decimal && fitsExactly(value, decimal) ? cast(value, decimal, context) : value));
  const type = commonType(sides, context);
  return sides.map((side) => asOperand(side, type, context));
}

/** In `amount > '100'`, it makes no difference which type the text takes. */
function fitsExactly({ type, constant }: Value, decimal: SqlType): boolean {
  const [, whole, fraction = ""] = (type.kind === "string" && /^-?(\d+)(?:\.(\d+))?$/.exec(String(constant))) || [];
  const { precision, scale } = digitsOf(decimal);
  if (!whole || whole.length + scale > DOUBLE_DIGITS) return false;
  return whole.length <= precision - scale && fraction.length <= scale;
}

/** Other engines make the whole result text, so whoever writes `nvl(id, 'all')` does not expect NULL. */
export function asResult(value: Value, to: SqlType, context: Context): Value {
  const what = `NULL for text that is not a valid ${to.kind} and is mixed with such values, as in CASE, coalesce or UNION,`;
  return castOrWarn(value, to, context, what, (text) => `${text} IS NOT NULL`);
}

/** In `phone > 0` the text gives way to an int, which is too small for it. */
export function asOperand(value: Value, to: SqlType, context: Context): Value {
  if (!isInteger(to)) return cast(value, to, context);
  const what = `NULL for a number in text that is too large for the ${to.kind} beside it`;
  return castOrWarn(value, to, context, what, (text) => `regexp_full_match(${text}, '-?\\d+')`);
}

function castOrWarn(value: Value, to: SqlType, context: Context, what: string, isOpen: (text: Value) => string): Value {
  if (value.type.kind !== "string" || to.kind === "string") return cast(value, to, context);
  return computeOnce([value], (text) => {
    const converted = cast(text, to, context);
    return warnIf(`${isOpen(text)} AND ${converted} IS NULL`, what, converted);
  });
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
