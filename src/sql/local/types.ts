import type { DuckDBType } from "@duckdb/node-api";
import { quoteName } from "../quote.ts";

/** Each plain type of ClickZetta's, and the DuckDB type that holds it. */
const PLAIN = {
  void: '"NULL"',
  boolean: "BOOLEAN",
  tinyint: "TINYINT",
  smallint: "SMALLINT",
  int: "INTEGER",
  bigint: "BIGINT",
  float: "FLOAT",
  double: "DOUBLE",
  string: "VARCHAR",
  binary: "BLOB",
  date: "DATE",
  timestamp_ltz: "TIMESTAMP WITH TIME ZONE",
  timestamp_ntz: "TIMESTAMP",
  interval_day_time: "INTERVAL",
  interval_year_month: "INTERVAL",
  json: "JSON",
};

export type PlainKind = keyof typeof PLAIN;

export interface TypedName {
  name: string;
  type: SqlType;
}

export type SqlType =
  /** `length` is that of CHAR(n) and VARCHAR(n); `isWholeDays` applies to an interval. */
  | { kind: PlainKind; length?: number; isWholeDays?: boolean }
  | { kind: "decimal"; precision: number; scale: number }
  | { kind: "array"; element: SqlType }
  | { kind: "map"; key: SqlType; value: SqlType }
  | { kind: "struct"; fields: TypedName[] }
  /** From a function of DuckDB's that we have not matched. */
  | { kind: "foreign"; name: string };

export const plain = (kind: PlainKind): SqlType => ({ kind });
export const arrayOf = (element: SqlType): SqlType => ({ kind: "array", element });

export const VOID = plain("void");
export const BOOLEAN = plain("boolean");
export const INT = plain("int");
export const BIGINT = plain("bigint");
export const DOUBLE = plain("double");
export const STRING = plain("string");
export const DATE = plain("date");
export const TIMESTAMP = plain("timestamp_ltz");
export const TIMESTAMP_NTZ = plain("timestamp_ntz");
export const JSON_TYPE = plain("json");

export const isInteger = ({ kind }: SqlType): boolean => kind.endsWith("int");
export const isFloating = ({ kind }: SqlType): boolean => kind === "float" || kind === "double";
export const isNumeric = (type: SqlType): boolean => isInteger(type) || isFloating(type) || type.kind === "decimal";
export const isTime = ({ kind }: SqlType): boolean => kind === "date" || kind.startsWith("timestamp");
export const isInterval = ({ kind }: SqlType): boolean => kind.startsWith("interval");
export const isNested = ({ kind }: SqlType): boolean => kind === "array" || kind === "map" || kind === "struct";

/** A name and a string in DuckDB's spelling. */
export const duckName = (name: string): string => `"${name.replaceAll('"', '""')}"`;
export function duckString(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

/** As ClickZetta writes it. */
export function typeName(type: SqlType): string {
  switch (type.kind) {
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "array":
      return `array<${typeName(type.element)}>`;
    case "map":
      return `map<${typeName(type.key)},${typeName(type.value)}>`;
    case "struct":
      return `struct<${type.fields.map((field) => `${field.name}:${typeName(field.type)}`).join(",")}>`;
    case "foreign":
      return "string";
    default:
      return type.length ? `varchar(${type.length})` : type.kind;
  }
}

/** For a statement of ClickZetta's: like `typeName`, with the fields' names in backticks. */
export function typeSql(type: SqlType): string {
  if (type.kind === "array") return `array<${typeSql(type.element)}>`;
  if (type.kind === "map") return `map<${typeSql(type.key)},${typeSql(type.value)}>`;
  if (type.kind !== "struct") return typeName(type);
  return `struct<${type.fields.map((field) => `${quoteName(field.name)}:${typeSql(field.type)}`)}>`;
}

/** As DuckDB writes it. */
export function duckType(type: SqlType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "array":
      return `${duckType(type.element)}[]`;
    case "map":
      return `MAP(${duckType(type.key)}, ${duckType(type.value)})`;
    case "struct":
      return `STRUCT(${type.fields.map((field) => `${duckName(field.name)} ${duckType(field.type)}`).join(", ")})`;
    case "foreign":
      return type.name;
    default:
      return PLAIN[type.kind];
  }
}

export function fromDuckType(type: DuckDBType): SqlType {
  if ("scale" in type) return { kind: "decimal", precision: type.width, scale: type.scale };
  if ("keyType" in type) return { kind: "map", key: fromDuckType(type.keyType), value: fromDuckType(type.valueType) };
  if ("valueType" in type) return arrayOf(fromDuckType(type.valueType));
  if ("entryNames" in type) {
    const types = type.entryTypes.map(fromDuckType);
    return { kind: "struct", fields: type.entryNames.map((name, at) => ({ name, type: types[at] ?? VOID })) };
  }
  const name = type.alias ?? String(type);
  if (/^U?(BIG|HUGE)INT$|^UINTEGER$/.test(name)) return BIGINT;
  const kind = (Object.keys(PLAIN) as PlainKind[]).find((one) => PLAIN[one] === name);
  return kind ? plain(kind) : name === "SQLNULL" ? VOID : { kind: "foreign", name };
}
