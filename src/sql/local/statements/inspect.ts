import { quoteName, quoteString } from "../../quote.ts";
import { codeTokens } from "../../tokens.ts";
import type { TableColumn } from "../catalog.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import { columnsOf } from "../query/scope.ts";
import { BOOLEAN, duckName, duckString, STRING, typeName } from "../types.ts";
import { tryCast } from "../values/casts.ts";
import { dynamicDetails, showRefreshHistory } from "./dynamic-tables.ts";
import type { OpenStatement, StatementPlan } from "./plan.ts";
import { answer, filtered } from "./show-results.ts";

export async function describe(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  if (cursor.seesName(1) && cursor.take("SCHEMA", "DATABASE")) return describeSchema(statement);
  cursor.take("TABLE", "VIEW", "DYNAMIC TABLE");
  const [isExtended, parts] = [cursor.seesName(1) && cursor.take("EXTENDED"), cursor.dottedName()];
  if (cursor.peek()) throw notLocal(`DESCRIBE ${parts.join(".").toUpperCase()}`);
  const table = await catalog.get(parts, session);
  const rows = table.columns.map((column) => [column.name, declaredType(column), column.comment ?? ""]);
  const details = [
    ["", ""],
    ["# detailed table information", ""],
    ["schema", table.schema],
    ["name", table.name],
    ["comment", codeTokens(table.notes?.clauses?.find((clause) => /^comment/i.test(clause)) ?? "").at(-1)?.value ?? ""],
    ["type", table.notes?.dynamic ? "DYNAMIC TABLE" : table.kind],
    ...dynamicDetails(table),
  ];
  const added = isExtended ? details.map((row) => [...row, ""]) : [];
  return answer(["column_name", "data_type", "comment"], [...rows, ...added]);
}

async function describeSchema({ cursor, catalog, session }: OpenStatement): Promise<StatementPlan> {
  if (cursor.seesName(1)) cursor.take("EXTENDED");
  const schema = cursor.lastName().toLowerCase();
  await catalog.requireSchema(schema, session);
  return answer(
    ["info_name", "info_value"],
    [
      ["name", schema],
      ["type", "managed"],
    ],
  );
}

const SHOWS: Record<string, (statement: OpenStatement) => Promise<StatementPlan | undefined>> = {
  TABLES: (statement) => showTables(statement, "true"),
  "DYNAMIC TABLES": (statement) => showTables(statement, "is_dynamic"),
  "DYNAMIC TABLE REFRESH HISTORY": showRefreshHistory,
  "CREATE TABLE": showCreateTable,
  "CREATE DYNAMIC TABLE": showCreateTable,
  PARTITIONS: showPartitions,
  SCHEMAS: showSchemas,
  DATABASES: showSchemas,
};

export async function show(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor } = statement;
  const what = cursor.take(...Object.keys(SHOWS)) ?? cursor.word();
  const plan = await SHOWS[what]?.(statement);
  if (!plan || cursor.peek()) throw notLocal(`This form of SHOW ${what}`);
  return plan;
}

async function showSchemas({ catalog, session }: OpenStatement): Promise<StatementPlan> {
  const names = await catalog.schemas(session);
  return answer(
    ["schema_name"],
    names.map((name) => [name]),
  );
}

async function showTables(statement: OpenStatement, only: "true" | "is_dynamic"): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  const schema = cursor.take("IN", "FROM") ? cursor.name().toLowerCase() : session.schema;
  await catalog.requireSchema(schema, session);
  const pattern = cursor.take("LIKE") ? cursor.string() : "%";
  const dynamic = (await catalog.dynamicTables()).filter((table) => table.schema === schema);
  const isDynamic = `list_contains([${dynamic.map(({ name }) => duckString(name)).join(", ")}], table_name)`;
  const sql = `SELECT table_schema, table_name, table_type = 'VIEW' AND NOT ${isDynamic}, false, false, ${isDynamic} AS is_dynamic
    FROM information_schema.tables
    WHERE lower(table_schema) = ${duckString(schema)} AND table_name ILIKE ${duckString(pattern)} AND ${only} ORDER BY 2`;
  const columns = [
    { name: "schema_name", type: STRING },
    { name: "table_name", type: STRING },
    ...["is_view", "is_materialized_view", "is_external", "is_dynamic"].map((name) => ({ name, type: BOOLEAN })),
  ];
  return filtered({ sql, columns }, statement);
}

const declaredType = ({ type, length }: TableColumn): string => typeName(length ? { kind: "string", length } : type);

const commentOf = ({ comment }: TableColumn): string => (comment ? `COMMENT ${quoteString(comment)}` : "");

/** Version 1 of the sandbox kept too little to say how a table was made. */
async function showCreateTable({ cursor, catalog, session }: OpenStatement): Promise<StatementPlan | undefined> {
  const { schema, name, kind, columns, notes } = await catalog.get(cursor.dottedName(), session);
  if (!notes || (kind === "VIEW" && !notes.dynamic)) return undefined;
  const { dynamic } = notes;
  const definitions = columns.map((column) =>
    `  ${quoteName(column.name)} ${dynamic ? commentOf(column) : `${declaredType(column)} ${column.options ?? ""}`}`.trimEnd(),
  );
  const properties = Object.entries(notes.properties ?? {}).map((pair) => pair.map(quoteString).join("="));
  const lines = [
    `CREATE ${dynamic ? "DYNAMIC " : ""}TABLE ${schema}.${quoteName(name)}(\n${definitions.join(",\n")})`,
    ...(notes.clauses ?? []),
    ...(properties.length > 0 ? [`PROPERTIES(${properties.join(", ")})`] : []),
    ...(dynamic ? [dynamic.schedule, `AS ${dynamic.query}`] : []),
  ];
  return answer(["sql"], [[lines.join("\n")]]);
}

async function showPartitions(statement: OpenStatement): Promise<StatementPlan | undefined> {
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
