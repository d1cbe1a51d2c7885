import { writeFileSync } from "node:fs";
import { cellOf, type RowSource } from "../../../sql/local/load/row-source.ts";
import type { LocalDatabase } from "../../../sql/local/local-database.ts";
import { BIGINT, duckString, duckType, type SqlType, STRING, TIMESTAMP_NTZ } from "../../../sql/local/types.ts";
import { badInput } from "../../../support/failure.ts";
import { columnsNamed } from "./cells.ts";

/** `copy` is a path that the database may read. */
export async function readParquet(
  bytes: Buffer,
  path: string,
  copy: string,
  database: LocalDatabase,
): Promise<RowSource> {
  writeFileSync(copy, bytes, { mode: 0o600 });
  const file = `read_parquet(${duckString(copy)}, hive_partitioning = false)`;
  const fields = await database
    .describeNative(`FROM ${file}`)
    .catch(() => Promise.reject(badInput(`${path} is not a readable Parquet file`)));
  const types = fields.map(({ type }) => nearestType(type));
  const cells = types.map((type, at) => `CAST(${cellOf(at)} AS ${duckType(type)})`);
  const names = fields.map(({ name }) => name);
  return {
    label: path,
    columns: columnsNamed(names, path).map((column, at) => ({ ...column, type: types[at] })),
    rows: { query: `SELECT ${cells} FROM ${file} AS file(${types.map((_, at) => cellOf(at))})` },
    numberStyle: "plain",
    placeOf: (row) => `row ${row + 1}`,
  };
}

/** The type of ClickZetta's that holds the same values. */
function nearestType(type: SqlType): SqlType {
  switch (type.kind) {
    case "array":
      return { ...type, element: nearestType(type.element) };
    case "map":
      return { ...type, key: nearestType(type.key), value: nearestType(type.value) };
    case "struct":
      return { ...type, fields: type.fields.map((field) => ({ ...field, type: nearestType(field.type) })) };
    case "foreign":
      return type.name.startsWith("TIMESTAMP") ? TIMESTAMP_NTZ : type.name.endsWith("INT") ? BIGINT : STRING;
    default:
      return type.kind === "void" || type.kind.startsWith("interval") ? STRING : type;
  }
}
