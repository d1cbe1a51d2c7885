import { notLocal, sqlFailed } from "../failures.ts";
import { arrayOf, type PlainKind, plain, type SqlType, type TypedName } from "../types.ts";
import { MOST_DIGITS } from "../values/decimals.ts";
import type { Cursor } from "./cursor.ts";

const NAMES: Record<string, PlainKind> = {
  BOOLEAN: "boolean",
  TINYINT: "tinyint",
  BYTE: "tinyint",
  SMALLINT: "smallint",
  SHORT: "smallint",
  INT: "int",
  INTEGER: "int",
  BIGINT: "bigint",
  LONG: "bigint",
  FLOAT: "float",
  REAL: "float",
  DOUBLE: "double",
  STRING: "string",
  TEXT: "string",
  VARCHAR: "string",
  CHAR: "string",
  BINARY: "binary",
  DATE: "date",
  TIMESTAMP: "timestamp_ltz",
  TIMESTAMP_LTZ: "timestamp_ltz",
  TIMESTAMP_NTZ: "timestamp_ntz",
  JSON: "json",
};

/** Names from other databases, which the manual says to replace. */
const FOREIGN_NAMES: Record<string, PlainKind> = {
  BOOL: "boolean",
  INT2: "smallint",
  INT4: "int",
  INT8: "bigint",
  FLOAT4: "float",
  FLOAT8: "double",
  DATETIME: "timestamp_ntz",
  TIMESTAMPTZ: "timestamp_ltz",
  BLOB: "binary",
};

export function readType(cursor: Cursor): SqlType {
  const name = cursor.name().toUpperCase();
  if (name === "DECIMAL" || name === "NUMERIC") return readDecimal(cursor);
  if (name === "ARRAY") return inAngles(cursor, () => arrayOf(readType(cursor)));
  if (name === "STRUCT") return inAngles(cursor, () => ({ kind: "struct", fields: readFields(cursor) }));
  if (name === "MAP") {
    return inAngles(cursor, () => {
      const key = readType(cursor);
      cursor.expect(",");
      return { kind: "map", key, value: readType(cursor) };
    });
  }
  if (["VECTOR", "BITMAP", "INTERVAL"].includes(name)) throw notLocal(`The type ${name}`);
  const kind = NAMES[name] ?? FOREIGN_NAMES[name];
  if (!kind) throw sqlFailed(`unknown type - ${name}`);
  if (!NAMES[name])
    cursor.context.warn(`ClickZetta has no type ${name}, and would refuse it; its name there is ${kind}`);
  return kind === "string" && cursor.sees("(")
    ? { kind, length: cursor.inBrackets(() => cursor.integer()) }
    : plain(kind);
}

export function readFields(cursor: Cursor): TypedName[] {
  return cursor.list(() => {
    const name = cursor.name().toLowerCase();
    cursor.take(":");
    const type = readType(cursor);
    cursor.take("NOT NULL");
    if (cursor.take("COMMENT")) cursor.string();
    return { name, type };
  });
}

function readDecimal(cursor: Cursor): SqlType {
  const [precision = 10, scale = 0] = cursor.sees("(")
    ? cursor.inBrackets(() => cursor.list(() => cursor.integer()))
    : [];
  if (precision < 1 || precision > MOST_DIGITS || scale > precision) {
    throw sqlFailed(
      `decimal(${precision},${scale}) is not a valid type: the precision must be 1 to 38, and the scale cannot be larger`,
    );
  }
  return { kind: "decimal", precision, scale };
}

function inAngles(cursor: Cursor, read: () => SqlType): SqlType {
  cursor.expect("<");
  const type = read();
  cursor.expect(">");
  return type;
}
