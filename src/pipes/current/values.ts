import { type CurrentColumn, PER_SECOND } from "../spec/model.ts";
import { baseType, canonicalType, isNestedType } from "../spec/types.ts";

const DAY_MICROS = 86_400_000_000;

export const fieldOf = ({ name, field }: CurrentColumn): string => field ?? name;

export function isPlainNumber(column: CurrentColumn): boolean {
  return !column.encoding && /int$|^decimal$/.test(baseType(column.type));
}

/** A JSON value as text. Values are carried as text, since ClickZetta can neither group nor sort JSON. */
export function textSql(json: string, column: CurrentColumn): string {
  return isNestedType(column.type) && column.encoding !== "json"
    ? `nullif(to_json(${json}), 'null')`
    : `${json}::string`;
}

/** That text as a value of the column's type. NULL where it is not one. */
export function typedSql(text: string, column: CurrentColumn): string {
  const { encoding } = column;
  const [base, type] = [baseType(column.type), column.type.toLowerCase()];
  if (isNestedType(column.type)) return base === "json" ? `parse_json(${text})` : `parse_json(${text})::${type}`;
  if (encoding === "base64") return base === "decimal" ? decimalSql(text, column) : `unbase64(${text})`;
  if (encoding === "days") return dateSql(`${text}::int`);
  if (!encoding || encoding === "json") return type === "string" ? text : `${text}::${type}`;
  const [number, perMicro] = [`${text}::bigint`, PER_SECOND[encoding] / 1e6];
  const micros =
    perMicro === 1 ? number : perMicro > 1 ? `(${number} div ${perMicro})` : `${number} * ${Math.round(1 / perMicro)}`;
  return base === "timestamp_ntz" ? wallClockSql(micros) : `timestamp_micros(${micros})`;
}

/** Names a value for the expression that uses it. SQL has no other way to do that within one expression. */
function named(value: string, name: string, expression: string): string {
  return `transform(array(${value}), ${name} -> ${expression})[0]`;
}

const dateSql = (days: string): string => `date_add(DATE '1970-01-01', ${days})`;

/** By arithmetic, since every function that reads an epoch applies the session's time zone. */
function wallClockSql(micros: string): string {
  const part = (per: number, wrap: number): string =>
    `lpad((pmod(us, ${per * wrap}) div ${per})::string, ${wrap > 60 ? 6 : 2}, '0')`;
  const day = `${dateSql(`((us - pmod(us, ${DAY_MICROS})) div ${DAY_MICROS})::int`)}::string`;
  const text = `concat(${day}, ' ', ${part(3.6e9, 24)}, ':', ${part(6e7, 60)}, ':', ${part(1e6, 60)}, '.', ${part(1, 1e6)})`;
  return `${named(micros, "us", text)}::timestamp_ntz`;
}

/**
 * Kafka Connect's decimal: the digits without the point, as a two's complement integer in base64. The scale is the
 * column's, unless the value is `{scale, value}`. `conv` stops at 64 bits, so the integer is read 32 bits at a time.
 */
function decimalSql(text: string, column: CurrentColumn): string {
  const declared = /,(\d+)\)/.exec(canonicalType(column.type))?.[1] ?? "0";
  const [bytes, scale] = [
    `coalesce(get_json_object(${text}, '$.value'), ${text})`,
    `coalesce(get_json_object(${text}, '$.scale')::int, ${declared})`,
  ];
  const word = (at: number): string => `conv(substr(wide, ${at * 8 + 1}, 8), 16, 10)::bigint`;
  const top = `(${word(0)} - IF(wide >= '8', ${2 ** 32}, 0))::decimal(38,0)`;
  const whole = [1, 2, 3].reduce((sum, at) => `(${sum} * ${2 ** 32} + ${word(at)})`, top);
  const widened = `IF(length(bits) <= 32, lpad(bits, 32, IF(bits >= '8', 'F', '0')), NULL)`;
  const unscaled = named(named(`upper(hex(unbase64(${bytes})))`, "bits", widened), "wide", `${whole}::string`);
  const digits = `concat(repeat('0', greatest(places + 1 - length(replace(whole, '-', '')), 0)), replace(whole, '-', ''), repeat('0', greatest(-places, 0)))`;
  const pointed = `IF(places > 0, concat(left(digits, length(digits) - places), '.', right(digits, places)), digits)`;
  const signed = named(digits, "digits", `concat(IF(startswith(whole, '-'), '-', ''), ${pointed})`);
  return `${named(scale, "places", named(unscaled, "whole", signed))}::${column.type.toLowerCase()}`;
}
