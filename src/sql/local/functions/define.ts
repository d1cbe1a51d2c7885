import { notLocal, sqlFailed } from "../failures.ts";
import {
  DOUBLE,
  INT,
  isInterval,
  isNested,
  isNumeric,
  isTime,
  type PlainKind,
  plain,
  type SqlType,
  STRING,
  TIMESTAMP,
  typeName,
} from "../types.ts";
import { cast, parseJson } from "../values/casts.ts";
import { type Context, integer, text, typed, Value } from "../values/value.ts";

/**
 * What an argument is converted to. `number` and `time` keep any type of their family, `constant` is a string
 * written in the statement, and `pattern` a regular expression.
 */
type Wanted = PlainKind | "any" | "number" | "time" | "array" | "map" | "constant" | "pattern" | "lambda";

/** `?` may be left out, `...` stands for any number, and after `=` comes a default. */
export type FunctionParameter = `${Wanted}${"" | "?" | "..." | `=${string}`}`;

export interface CallSite extends Context {
  name: string;
  isWindow: boolean;
  ignoresNulls: boolean;
  /** A call of DuckDB's aggregate or window function, with this call's DISTINCT, ORDER BY, FILTER and OVER. */
  aggregate(name: string, ...args: (Value | string)[]): string;
}

export interface SqlFunction {
  takes: FunctionParameter[];
  write(call: CallSite, ...args: Value[]): Value;
  isAggregate?: true;
  /** What a lambda's parameters stand for, given the first argument and DuckDB's names for an item and its place. */
  lambdaTakes?(collection: SqlType, item: string, place: string): Value[];
}

export type FunctionTable = Record<string, SqlFunction>;
type Returns = SqlType | ((...args: Value[]) => SqlType);
type Sql = string | ((call: CallSite, ...args: Value[]) => string);

/** A function that is one piece of DuckDB's SQL, in which `$1` is the first argument. */
export function fn(takes: FunctionParameter[], returns: Returns, sql: Sql): SqlFunction {
  return custom(takes, (call, ...args) => {
    const written =
      typeof sql === "string" ? sql.replace(/\$(\d)/g, (_, at) => String(args[at - 1])) : sql(call, ...args);
    return typed(written, typeof returns === "function" ? returns(...args) : returns);
  });
}

export function custom(takes: FunctionParameter[], write: SqlFunction["write"]): SqlFunction {
  return { takes, write };
}

export const likeFirst = ({ type }: Value): SqlType => type;
export const elementOf = ({ type }: Value): SqlType => (type.kind === "array" ? type.element : type);

/** The arguments as the function wants them, with its defaults. */
export function fitArguments(takes: FunctionParameter[], args: Value[], call: CallSite): Value[] {
  const rest = takes.at(-1)?.endsWith("...") ? takes.at(-1) : undefined;
  const least = takes.filter((parameter) => /^\w+$/.test(parameter)).length;
  if (args.length < least) throw sqlFailed(`${call.name} takes at least ${least} argument${least > 1 ? "s" : ""}`);
  if (args.length > takes.length && !rest) throw notLocal(`${call.name} with ${args.length} arguments`);
  const defaults = takes.slice(args.length).flatMap((parameter) => /=(.*)/s.exec(parameter)?.[1] ?? []);
  const all = [...args, ...defaults.map((one) => (/^-?\d+$/.test(one) ? integer(Number(one)) : text(one)))];
  return all.map((arg, at) => fit(arg, /^\w+/.exec(takes[at] ?? rest ?? "")?.[0] as Wanted, call));
}

function fit(arg: Value, wanted: Wanted, call: CallSite): Value {
  const { type } = arg;
  const refuse = (): never => {
    throw sqlFailed(`${call.name} wants ${wanted} where it was given ${typeName(type)}`);
  };
  switch (wanted) {
    case "any":
    case "lambda":
      return arg;
    case "number":
      if (isInterval(type)) throw notLocal(`${call.name} of an interval`);
      return isNumeric(type) ? arg : cast(arg, type.kind === "void" ? INT : DOUBLE, call);
    case "time":
      return isTime(type) ? arg : isNumeric(type) ? refuse() : cast(arg, TIMESTAMP, call);
    case "array":
      return type.kind === "array"
        ? arg
        : type.kind === "void"
          ? cast(arg, { kind: "array", element: type }, call)
          : refuse();
    case "map":
      return type.kind === "map"
        ? arg
        : type.kind === "void"
          ? cast(arg, { kind: "map", key: STRING, value: STRING }, call)
          : refuse();
    case "constant":
      if (typeof arg.constant === "string") return arg;
      throw notLocal(`${call.name} with a pattern or name that is not written out as a string`);
    case "pattern":
      // The manual's guides write a character as \u4e00, which RE2 spells otherwise.
      return typeof arg.constant === "string"
        ? text(arg.constant.replace(/\\(?:u([\da-fA-F]{4})|.)/gs, (whole, code) => (code ? `\\x{${code}}` : whole)))
        : fit(arg, "string", call);
    case "json":
      if (type.kind !== "string") return cast(arg, plain(wanted), call);
      call.warn(
        `${call.name} takes JSON, and ClickZetta may refuse a string or read it otherwise; use parse_json first`,
      );
      return parseJson(arg);
    default:
      if (isNested(type)) return refuse();
      return new Value(
        cast(arg, plain(wanted), call).sql,
        plain(wanted),
        wanted === "string" && type.kind !== "string" ? undefined : arg.constant,
      );
  }
}

/** The number that an argument is written as, where DuckDB or a result's type needs it ahead of the rows. */
export function writtenNumber(arg: Value, call: CallSite): number {
  if (typeof arg.constant === "number") return Math.trunc(arg.constant);
  throw notLocal(`${call.name} with a count that is not written out as a number`);
}
