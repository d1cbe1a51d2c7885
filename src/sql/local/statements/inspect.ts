import { quoteName, quoteString } from "../../quote.ts";
import type { TableColumn } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { columnsOf } from "../query/scope.ts";
import { BOOLEAN, duckName, duckString, STRING, typeName } from "../types.ts";
import { tryCast } from "../values/casts.ts";
import type { Plan, Statement } from "./plan.ts";

/** A result that is known without running anything. */
export function answer(names: string[], rows: string[][]): Plan {
  const values = rows.map((row) => `(${row.map(duckString).join(", ")})`);
  return { steps: [`VALUES ${values.join(", ")}`], columns: names.map((name) => ({ name, type: STRING })) };
}

export async function describe({ cursor, catalog, session }: Statement): Promise<Plan> {
  cursor.take("TABLE", "VIEW");
  const parts = cursor.dottedName();
  if (cursor.peek()) throw notLocal(`DESCRIBE ${parts.join(".").toUpperCase()}`);
  const { columns } = await catalog.get(parts, session);
  const rows = columns.map(({ name, type, length, comment = "" }) => [
    name,
    declaredType({ name, type, length }),
    comment,
  ]);
  return answer(["column_name", "data_type", "comment"], rows);
}

export async function show(statement: Statement): Promise<Plan> {
  const { cursor, catalog, session } = statement;
  const what = cursor.take("TABLES", "SCHEMAS", "DATABASES", "PARTITIONS", "CREATE TABLE") ?? cursor.word();
  const shows = { TABLES: showTables, PARTITIONS: showPartitions, "CREATE TABLE": showCreateTable }[what];
  const isSchemas = what === "SCHEMAS" || what === "DATABASES";
  const plan = isSchemas
    ? answer(
        ["schema_name"],
        (await catalog.schemas(session)).map((name) => [name]),
      )
    : await shows?.(statement);
  if (!plan || cursor.peek()) throw notLocal(`This form of SHOW ${what}`);
  return plan;
}

async function showTables({ cursor, catalog, session }: Statement): Promise<Plan> {
  const schema = cursor.take("IN", "FROM") ? cursor.name().toLowerCase() : session.schema;
  await catalog.requireSchema(schema, session);
  const pattern = cursor.take("LIKE") ? cursor.string() : "%";
  const query = `SELECT table_schema, table_name, table_type = 'VIEW' FROM information_schema.tables
    WHERE lower(table_schema) = ${duckString(schema)} AND table_name ILIKE ${duckString(pattern)} ORDER BY 2`;
  const columns = [
    { name: "schema_name", type: STRING },
    { name: "table_name", type: STRING },
    { name: "is_view", type: BOOLEAN },
  ];
  return { steps: [query], columns };
}

const declaredType = ({ type, length }: TableColumn): string => typeName(length ? { kind: "string", length } : type);

/** Version 1 of the sandbox kept too little to say how a table was made. */
async function showCreateTable({ cursor, catalog, session }: Statement): Promise<Plan | undefined> {
  const { schema, name, kind, columns, notes } = await catalog.get(cursor.dottedName(), session);
  if (!notes || kind === "VIEW") return undefined;
  const definitions = columns.map((column) =>
    `  ${quoteName(column.name)} ${declaredType(column)} ${column.options ?? ""}`.trimEnd(),
  );
  const properties = Object.entries(notes.properties ?? {}).map((pair) => pair.map(quoteString).join("="));
  const lines = [
    `CREATE TABLE ${schema}.${quoteName(name)}(\n${definitions.join(",\n")})`,
    ...(notes.clauses ?? []),
    ...(properties.length > 0 ? [`PROPERTIES(${properties.join(", ")})`] : []),
  ];
  return answer(["sql"], [[lines.join("\n")]]);
}

async function showPartitions(statement: Statement): Promise<Plan | undefined> {
  const { cursor, catalog, session } = statement;
  if (cursor.sees("EXTENDED")) return undefined;
  const table = await catalog.get(cursor.dottedName(), session);
  const keys = table.notes?.partitionedBy;
  if (keys?.length === 0) throw sqlFailed(`${table.name} has no partitions`);
  const columns = columnsOf(table.columns, undefined, []);
  const parts = keys?.map((key) => {
    const column = columns.find(({ name }) => duckName(name) === key);
    return (
      column && `${duckString(`${column.name}=`)} || coalesce(${tryCast(column.value, STRING, statement)}, 'NULL')`
    );
  });
  if (!parts || parts.includes(undefined)) return undefined;
  return {
    steps: [`SELECT DISTINCT ${parts.join(" || '/' || ")} FROM ${table.sql} ORDER BY 1`],
    columns: [{ name: "partitions", type: STRING }],
  };
}
