import { notLocal } from "../failures.ts";
import { BIGINT, DOUBLE, isFloating, isInteger, STRING } from "../types.ts";
import { cast } from "../values/casts.ts";
import { decimal } from "../values/decimals.ts";
import { operate } from "../values/operators.ts";
import { typed, unmatched, Value, warnIf } from "../values/value.ts";
import { custom, type FunctionTable, fn, likeFirst, type SqlFunction, writtenNumber } from "./define.ts";

const ofDouble = (sql: string): SqlFunction => fn(["double"], DOUBLE, sql);
/** DuckDB would fail the statement outside a logarithm's domain. */
const logarithm = (name: string): SqlFunction => ofDouble(`CASE WHEN $1 > 0 THEN ${name}($1) END`);

/** Halves go away from zero. A decimal keeps only the places that were asked for. */
const round = custom(["number", "int=0"], (call, value, places) => {
  const { type } = value;
  if (type.kind !== "decimal") {
    const rounded = typed(`round(${value}, ${places})`, type);
    if (isInteger(type)) return rounded;
    // 0.285 is stored as a little less. Some engines round what is stored, and others what is shown.
    const readsAsHalf = `regexp_full_match(CAST(${value} AS VARCHAR), '-?\\d+\\.\\d{' || ${places} || '}5')`;
    return warnIf(
      `abs(${rounded}) < abs(${value}) AND ${readsAsHalf}`,
      "Rounding down a double that ends in 5, such as 0.285,",
      rounded,
    );
  }
  const asked = writtenNumber(places, call);
  const scale = Math.max(0, Math.min(asked, type.scale));
  const roomy = typed(value.sql, decimal(type.precision + 1, type.scale));
  return typed(`round(${roomy}, ${asked})`, decimal(type.precision - type.scale + 1 + scale, scale));
});

function towards(name: "ceil" | "floor"): SqlFunction {
  return custom(["number", "int?"], (call, value, places?: Value) => {
    const asked = places ? writtenNumber(places, call) : 0;
    const { type } = value;
    if (asked === 0) return isInteger(type) ? value : cast(new Value(`${name}(${value})`, type), BIGINT, call);
    if (isFloating(type)) return typed(`${name}(${value} * 1e${asked}) / 1e${asked}`, DOUBLE);
    const power = (exponent: number): string =>
      exponent < 0 ? `0.${"0".repeat(-exponent - 1)}1` : `1${"0".repeat(exponent)}`;
    const scale = type.kind === "decimal" ? type.scale : 0;
    const moved = `${name}(CAST(${value} AS DECIMAL(38,${scale})) * ${power(asked)}) * ${power(-asked)}`;
    return typed(moved, type.kind === "decimal" ? decimal(38, Math.max(0, Math.min(asked, scale))) : type);
  });
}

const power = fn(["double", "double"], DOUBLE, "pow($1, $2)");
const random = fn(["bigint?"], DOUBLE, (call, seed?: Value) => {
  if (seed) call.warn(unmatched(`${call.name} with a seed`));
  return "random()";
});

export const NUMBER_FUNCTIONS: FunctionTable = {
  round,
  ceil: towards("ceil"),
  ceiling: towards("ceil"),
  floor: towards("floor"),
  abs: fn(["number"], likeFirst, "abs($1)"),
  sign: ofDouble("sign($1)"),
  mod: custom(["any", "any"], (call, ...args) => operate("%", args, call)),
  pmod: custom(["any", "any"], (call, value, by) =>
    operate("%", [operate("+", [operate("%", [value, by], call), by], call), by], call),
  ),
  conv: custom(["string", "int", "int"], (call, digits, from, to) => {
    if (from.constant !== 16 || to.constant !== 10) throw notLocal(`${call.name} other than from base 16 to base 10`);
    return typed(`TRY_CAST('0x' || ${digits} AS UBIGINT)`, STRING);
  }),
  pow: power,
  power,
  sqrt: custom(["double"], (_, value) =>
    warnIf(
      `${value} < 0`,
      "sqrt of a negative number",
      typed(`CASE WHEN ${value} < 0 THEN 'NaN' ELSE sqrt(${value}) END`, DOUBLE),
    ),
  ),
  exp: ofDouble("exp($1)"),
  ln: logarithm("ln"),
  log10: logarithm("log10"),
  log2: logarithm("log2"),
  log: fn(["double", "double?"], DOUBLE, (_, first, second?: Value) =>
    second
      ? `CASE WHEN ${first} > 0 AND ${second} > 0 THEN ln(${second}) / nullif(ln(${first}), 0) END`
      : `CASE WHEN ${first} > 0 THEN ln(${first}) END`,
  ),
  pi: fn([], DOUBLE, "pi()"),
  rand: random,
  random,
};
