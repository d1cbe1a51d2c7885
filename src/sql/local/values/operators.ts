import { notLocal, sqlFailed } from "../failures.ts";
import {
  BIGINT,
  DATE,
  DOUBLE,
  isFloating,
  isInteger,
  isInterval,
  isNumeric,
  isTime,
  JSON_TYPE,
  type PlainKind,
  plain,
  type SqlType,
  STRING,
  TIMESTAMP,
  typeName,
} from "../types.ts";
import { cast, jsonMember } from "./casts.ts";
import { asOperand, asResult, commonType, comparable, unify } from "./common-type.ts";
import { decimalArithmetic } from "./decimals.ts";
import { type Context, computeOnce, fieldOf, NULL, text, truth, typed, unmatched, Value } from "./value.ts";

type Operator = (context: Context, ...operands: Value[]) => Value;

const comparison =
  (symbol: string): Operator =>
  (context, ...sides) => {
    if (sides.every(({ type }) => type.kind === "json"))
      throw sqlFailed("JSON values cannot be compared; cast them first");
    return truth(comparable(sides, context).join(` ${symbol} `));
  };

const bitwise =
  (write: (left: Value, right: Value) => string): Operator =>
  (context, ...sides) => {
    const [left = NULL, right = NULL] = unify(sides, context);
    if (!isInteger(left.type) && left.type.kind !== "void") throw sqlFailed("a bitwise operator takes integers");
    return new Value(write(left, right), left.type);
  };

const like =
  (word: string): Operator =>
  (context, value, pattern, escapeWith?: Value) =>
    truth(`${cast(value, STRING, context)} ${word} ${cast(pattern, STRING, context)} ESCAPE ${escapeWith ?? "'\\'"}`);

const OPERATORS = {
  "+": (context, left, right) => arithmetic("+", left, right, context),
  "-": (context, left, right) => arithmetic("-", left, right, context),
  "*": (context, left, right) => arithmetic("*", left, right, context),
  "/": (context, left, right) => arithmetic("/", left, right, context),
  "%": (context, left, right) => arithmetic("%", left, right, context),
  DIV: (context, left, right) =>
    [left, right].every(({ type }) => isInteger(type))
      ? typed(`${left} // ${divisor(right, context)}`, BIGINT)
      : cast(arithmetic("/", left, right, context), BIGINT, context),
  NEGATE: (context, value) => {
    const number = value.type.kind === "string" ? cast(value, DOUBLE, context) : value;
    return new Value(`(- ${number})`, number.type, typeof number.constant === "number" ? -number.constant : undefined);
  },
  "~": (_, value) => new Value(`(~ ${value})`, value.type),
  "&": bitwise((left, right) => `(${left} & ${right})`),
  "|": bitwise((left, right) => `(${left} | ${right})`),
  "^": bitwise((left, right) => `xor(${left}, ${right})`),
  "||": concatenate,
  "=": comparison("="),
  "<>": comparison("<>"),
  "<": comparison("<"),
  "<=": comparison("<="),
  ">": comparison(">"),
  ">=": comparison(">="),
  "<=>": comparison("IS NOT DISTINCT FROM"),
  AND: (context, ...sides) => truth(sides.map((side) => condition(side, context)).join(" AND ")),
  OR: (context, ...sides) => truth(sides.map((side) => condition(side, context)).join(" OR ")),
  NOT: (context, value) => truth(`NOT ${condition(value, context)}`),
  "IS NULL": (_, value) => truth(`${value} IS NULL`),
  IN: (context, ...values) => {
    const [value, ...list] = comparable(values, context);
    return truth(`${value} IN (${list.join(", ")})`);
  },
  BETWEEN: (context, ...values) => {
    const [value, low, high] = comparable(values, context);
    return truth(`${value} BETWEEN ${low} AND ${high}`);
  },
  LIKE: like("LIKE"),
  ILIKE: like("ILIKE"),
  CASE: caseWhen,
  "[]": (context, from, key) => computeOnce([from, key], (a, b) => subscript(a, b, context)),
} satisfies Record<string, Operator>;

export type OperatorName = keyof typeof OPERATORS;

export function operate(name: OperatorName, operands: Value[], context: Context): Value {
  const operator: Operator = OPERATORS[name];
  return operator(context, ...operands);
}

export function condition(value: Value, context: Context): Value {
  const { kind } = value.type;
  if (kind !== "boolean" && kind !== "void") context.warn(unmatched(`Using a value of type ${kind} as a condition`));
  return cast(value, plain("boolean"), context);
}

/** Takes conditions and results in turn, and last the result for ELSE, if there is one. */
export function caseWhen(context: Context, ...parts: Value[]): Value {
  const isTest = (at: number): boolean => at % 2 === 0 && at < parts.length - 1;
  const type = commonType(
    parts.filter((_, at) => !isTest(at)),
    context,
  );
  const written = parts.map((part, at) =>
    isTest(at) ? `WHEN ${condition(part, context)}` : `${at % 2 ? "THEN" : "ELSE"} ${asResult(part, type, context)}`,
  );
  return new Value(`CASE ${written.join(" ")} END`, type);
}

/** NULL if any part is. */
export function concatenate(context: Context, ...parts: Value[]): Value {
  const isAlike = parts.some(({ type }) => type.kind === "array") || parts.every(({ type }) => type.kind === "binary");
  const alike = isAlike ? unify(parts, context) : parts.map((part) => cast(part, STRING, context));
  return new Value(`(${alike.join(" || ")})`, alike[0]?.type ?? STRING);
}

function arithmetic(operator: string, left: Value, right: Value, context: Context): Value {
  const types = [left.type, right.type];
  if (types.some((type) => isTime(type) || isInterval(type))) return timeArithmetic(operator, left, right, context);
  const common = commonType([left, right], context);
  const by = operator === "/" || operator === "%" ? divisor(right, context) : right;
  if (common.kind === "decimal") return decimalArithmetic(operator, left, by);
  if (!isNumeric(common) && !["string", "void", "foreign"].includes(common.kind)) {
    throw sqlFailed(`the operator ${operator} cannot take ${types.map(typeName).join(" and ")}`);
  }
  const type = isInteger(common) && operator !== "/" ? common : common.kind === "float" ? common : DOUBLE;
  // Both sides are typed, since DuckDB would add 1 to a TINYINT as a TINYINT.
  const [a, b] = [left, by].map((side) => typed(asOperand(side, type, context).sql, type));
  const isNullAtZero = isFloating(type) && (operator === "/" || operator === "%");
  return new Value(`(${a} ${operator} ${isNullAtZero ? `nullif(${b}, 0)` : b})`, type);
}

function divisor(value: Value, context: Context): Value {
  if (!context.session.isChanged("cz.sql.arithmetic.mode")) return value;
  const checked = `CASE WHEN ${cast(value, DOUBLE, context)} = 0 THEN error('divide by zero') ELSE ${value} END`;
  return new Value(checked, value.type, value.constant);
}

function timeArithmetic(operator: string, left: Value, right: Value, context: Context): Value {
  const [a, b] = [left.type, right.type];
  const isSum = operator === "+" || operator === "-";
  if (operator === "+" && (isTime(b) || b.kind === "string") && !isTime(a))
    return timeArithmetic("+", right, left, context);
  if (isSum && isInterval(a) && a.kind === b.kind)
    return new Value(`(${left} ${operator} ${right})`, plain(a.kind as PlainKind));
  if (isSum && isInterval(b) && !isNumeric(a)) return shift(left, `${operator} ${right}`, right, context);
  if (isSum && a.kind === "date" && isInteger(b))
    return new Value(`(${left} ${operator} CAST(${right} AS INTEGER))`, DATE);
  if (operator === "-" && [a, b].every((type) => isTime(type) || type.kind === "string")) {
    const [end, start] = [left, right].map((side) => `epoch_us(${cast(side, TIMESTAMP, context)})`);
    return new Value(`to_microseconds(${end} - ${start})`, plain("interval_day_time"));
  }
  if (operator === "*" && [a, b].some(isInterval) && [a, b].some(isInteger)) {
    return new Value(`(${left} * ${right})`, isInterval(a) ? a : b);
  }
  if (a.kind === "void" || b.kind === "void") return NULL;
  throw notLocal(`${typeName(a)} ${operator} ${typeName(b)}`);
}

/** A date stays a date when it moves by whole days or months. */
function shift(time: Value, movement: string, { type }: Value, context: Context): Value {
  if (time.type.kind === "string") context.warn(unmatched("A string moved by an interval, which is a timestamp here,"));
  const isWholeDays = type.kind === "interval_year_month" || (type.kind === "interval_day_time" && type.isWholeDays);
  const kept: SqlType = isTime(time.type) && (time.type.kind !== "date" || isWholeDays) ? time.type : TIMESTAMP;
  return typed(`${cast(time, kept, context)} ${movement}`, kept);
}

/** Arrays count from 0. What is not there is NULL. */
export function subscript(from: Value, key: Value, context: Context): Value {
  const { type } = from;
  if (type.kind === "map") return new Value(`map_extract_value(${from}, ${cast(key, type.key, context)})`, type.value);
  if (type.kind === "struct" && typeof key.constant === "string") return member(from, key.constant);
  if (type.kind === "json" && !isInteger(key.type)) return jsonMember(from, cast(key, STRING, context));
  if (type.kind !== "array" && type.kind !== "json")
    throw sqlFailed(`a value of type ${typeName(type)} takes no [index]`);
  const index = `CASE WHEN ${cast(key, BIGINT, context)} >= 0 THEN ${cast(key, BIGINT, context)} END`;
  if (type.kind === "array") return new Value(`list_extract(${from}, ${index} + 1)`, type.element);
  return new Value(`json_extract(${from}, '$[' || ${index} || ']')`, JSON_TYPE);
}

/** `struct.name`; of an array of structs, the array of that field. */
export function member(from: Value, name: string): Value {
  const { type } = from;
  if (type.kind === "array" && type.element.kind === "struct") {
    const field = member(new Value("cz_item", type.element), name);
    return new Value(`list_transform(${from}, lambda cz_item: ${field})`, { kind: "array", element: field.type });
  }
  if (type.kind === "json") return jsonMember(from, text(name));
  if (type.kind === "map") throw notLocal(`Reading .${name} of a map with a dot`);
  const field = type.kind === "struct" && type.fields.find((one) => one.name.toLowerCase() === name.toLowerCase());
  if (!field) throw sqlFailed(`a value of type ${typeName(type)} has no field ${name}`);
  return fieldOf(from, field.name, field.type);
}
