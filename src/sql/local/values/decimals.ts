import { duckType, type SqlType } from "../types.ts";
import { Value } from "./value.ts";

export const MOST_DIGITS = 38;
/** A result that is too wide gives up decimal places, but not below this many. */
const FEWEST_PLACES = 6;
const INTEGER_DIGITS: Record<string, number> = { tinyint: 3, smallint: 5, int: 10, bigint: 20 };

export interface DecimalSize {
  precision: number;
  scale: number;
}

/** Of a decimal or an integer. An integer that is written out counts only its own digits. */
export function digitsOf(type: SqlType, constant?: unknown): DecimalSize {
  if (type.kind === "decimal") return type;
  const written = typeof constant === "number" ? String(Math.abs(constant)).length : undefined;
  return { precision: written ?? INTEGER_DIGITS[type.kind] ?? 1, scale: 0 };
}

export function decimal(precision: number, scale: number): SqlType & DecimalSize {
  if (precision <= MOST_DIGITS) return { kind: "decimal", precision, scale };
  const kept = Math.max(Math.min(scale, FEWEST_PLACES), MOST_DIGITS - (precision - scale));
  return { kind: "decimal", precision: MOST_DIGITS, scale: kept };
}

/** Exact arithmetic, with the manual's precision and scale. A result that does not fit is NULL. */
export function decimalArithmetic(operator: string, left: Value, right: Value): Value {
  const { precision: p1, scale: s1 } = digitsOf(left.type, left.constant);
  const { precision: p2, scale: s2 } = digitsOf(right.type, right.constant);
  const scale = Math.max(s1, s2);
  if (operator === "/") {
    const places = Math.max(FEWEST_PLACES, s1 + p2 + 1);
    return divide(left, right, decimal(p1 - s1 + s2 + places, places));
  }
  const whole = operator === "%" ? Math.min(p1 - s1, p2 - s2) : Math.max(p1 - s1, p2 - s2) + 1;
  const type = operator === "*" ? decimal(p1 + p2 + 1, s1 + s2) : decimal(whole + scale, scale);
  // DuckDB takes a remainder in doubles unless both sides have one type.
  const [a, b] = operator === "%" ? [widest(left, scale), widest(right, scale)] : [widest(left, s1), widest(right, s2)];
  return new Value(`TRY_CAST(${a} ${operator} ${b} AS ${duckType(type)})`, type);
}

/** DuckDB divides decimals as doubles, so this divides their digits as integers, with one more place for rounding. */
export function divide(left: Value, right: Value, type: SqlType & DecimalSize): Value {
  const [s1, s2] = [digitsOf(left.type).scale, digitsOf(right.type).scale];
  const shift = type.scale + 1 - s1 + s2;
  const digits = (value: Value, scale: number, zeros: number): string =>
    `CAST(replace(CAST(${widest(value, scale)} AS VARCHAR), '.', '') || '${"0".repeat(Math.max(0, zeros))}' AS HUGEINT)`;
  const quotient = `CAST(${digits(left, s1, shift)} // ${digits(right, s2, -shift)} AS DECIMAL(38,0))`;
  return new Value(`TRY_CAST(${quotient} * 0.${"0".repeat(type.scale)}1 AS ${duckType(type)})`, type);
}

function widest(value: Value, scale: number): string {
  return `CAST(${value} AS DECIMAL(${MOST_DIGITS},${scale}))`;
}
