import type { TableName } from "../catalog.ts";
import { notLocal } from "../failures.ts";
import { emptyScope, type Translation } from "../query/scope.ts";
import { zoneName } from "../session.ts";
import { Cursor } from "../syntax/cursor.ts";
import { QueryReader } from "../syntax/queries.ts";
import { alterTable, drop } from "./alter.ts";
import { deleteRows, merge, truncate, update } from "./changes.ts";
import { createSchema, createTable, createView } from "./create.ts";
import { alterDynamicTable, createDynamicTable, refreshDynamicTable } from "./dynamic-tables.ts";
import { insert } from "./insert.ts";
import { describe, show } from "./inspect.ts";
import { METADATA_STATEMENTS } from "./metadata.ts";
import { NOTHING, type OpenStatement, type StatementPlan } from "./plan.ts";
import { answer } from "./show-results.ts";

/** By their first words. The first that fits is taken. */
const STATEMENTS: Record<string, (statement: OpenStatement) => StatementPlan | Promise<StatementPlan>> = {
  ...METADATA_STATEMENTS,
  INSERT: insert,
  UPDATE: update,
  "DELETE FROM": deleteRows,
  "MERGE INTO": merge,
  TRUNCATE: truncate,
  "CREATE TABLE": (statement) => createTable(statement, false),
  "CREATE OR REPLACE TABLE": (statement) => createTable(statement, true),
  "CREATE VIEW": (statement) => createView(statement, false),
  "CREATE OR REPLACE VIEW": (statement) => createView(statement, true),
  "CREATE DYNAMIC TABLE": (statement) => createDynamicTable(statement, false),
  "CREATE OR REPLACE DYNAMIC TABLE": (statement) => createDynamicTable(statement, true),
  "ALTER DYNAMIC TABLE": alterDynamicTable,
  "REFRESH DYNAMIC TABLE": refreshDynamicTable,
  "CREATE SCHEMA": createSchema,
  "CREATE DATABASE": createSchema,
  "ALTER TABLE": alterTable,
  DROP: drop,
  DESC: describe,
  DESCRIBE: describe,
  SHOW: show,
  EXPLAIN: explain,
  USE: use,
  SET: set,
  BEGIN: transaction("BEGIN"),
  COMMIT: transaction("COMMIT"),
  ROLLBACK: transaction("ROLLBACK"),
};

/** The first words of ClickZetta's other statements. */
const OTHER_VERBS =
  /^(CREATE|ALTER|COPY|PUT|GET|LIST|REMOVE|ANALYZE|REFRESH|RESTORE|UNDROP|CANCEL|BUILD|CALL|COMMENT|RESET|UNSET|FROM|TABLE)$/;

export function startReading(sql: string, translation: Translation): OpenStatement {
  const cursor = new Cursor(sql, translation);
  return { ...translation, cursor, reader: new QueryReader(cursor), scope: emptyScope(translation), targets: [] };
}

export async function planStatement(
  sql: string,
  translation: Translation,
): Promise<StatementPlan & { targets: TableName[] }> {
  const statement = startReading(sql, translation);
  const plan = await planRest(statement);
  statement.cursor.expectEnd();
  // EXPLAIN names a target too, but only gives a result.
  return { ...plan, targets: plan.columns ? [] : statement.targets };
}

async function planRest(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, reader } = statement;
  const known = STATEMENTS[cursor.take(...Object.keys(STATEMENTS)) ?? ""];
  if (known) return known(statement);
  if (OTHER_VERBS.test(cursor.word())) {
    const words = [0, 1, 2, 3, 4].map((ahead) => cursor.word(ahead)).join(" ");
    throw notLocal(/^(CREATE( OR REPLACE)? \w+( TABLE| VIEW)?|ALTER \w+|\w+)/.exec(words)?.[0] ?? words);
  }
  const head = reader.with();
  if (head.with.length > 0 && cursor.take("INSERT")) return insert(statement, head);
  const query = reader.read(head);
  // A typo such as FORM for FROM is named before the columns that it leaves unknown.
  cursor.expectEnd();
  const { sql, columns } = await statement.query(query, statement.scope);
  return { steps: [sql], columns };
}

async function explain(statement: OpenStatement): Promise<StatementPlan> {
  statement.cursor.take("EXTENDED");
  const { steps } = await planRest(statement);
  // Later steps may need what an earlier one makes.
  if (steps[0]) await statement.engine.describe(steps[0]);
  return answer(["plan"], [["The statement is valid on the local engine. Only ClickZetta can show its plan."]]);
}

async function use({ cursor, catalog, session }: OpenStatement): Promise<StatementPlan> {
  const kind = cursor.seesName(1) ? cursor.expect("SCHEMA", "DATABASE", "VCLUSTER", "WORKSPACE") : "SCHEMA";
  const schema = cursor.lastName().toLowerCase();
  if (kind === "VCLUSTER" || kind === "WORKSPACE") return NOTHING;
  await catalog.requireSchema(schema, session);
  return { steps: [], apply: () => session.use(schema) };
}

function set({ cursor, session }: OpenStatement): StatementPlan {
  const [, key, value = ""] = /^([\w.-]+)\s*=\s*(.*)$/s.exec(cursor.rest()) ?? [];
  if (!key) throw notLocal("SET in a form other than key=value");
  const bare = value.replace(/^(['"])(.*)\1$/s, "$2");
  if (/^cz\.sql\.timezone$/i.test(key)) zoneName(bare);
  return { steps: [], apply: () => session.set(key, bare) };
}

function transaction(word: string): (statement: OpenStatement) => StatementPlan {
  return ({ cursor, warn }) => {
    cursor.take("TRANSACTION");
    warn(`${word} ran by DuckDB's rules. ClickZetta's manual has no multi-statement transactions`);
    return { steps: [word] };
  };
}
