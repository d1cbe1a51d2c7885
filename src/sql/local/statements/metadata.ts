import { missingTable, notLocal } from "../failures.ts";
import { NOTHING, type OpenStatement, type StatementPlan } from "./plan.ts";

const INDEX_KINDS = ["INDEX", "BLOOMFILTER INDEX", "INVERTED INDEX", "VECTOR INDEX"];
const DESCRIPTIONS = ["SET COMMENT", "SET PROPERTIES", "SET TBLPROPERTIES", "UNSET PROPERTIES", "UNSET TBLPROPERTIES"];

/** Statements that change no rows and no result, by their first words. They are accepted, and nothing is kept. */
export const METADATA_STATEMENTS: Record<string, (statement: OpenStatement) => StatementPlan | Promise<StatementPlan>> =
  {
    ...Object.fromEntries(INDEX_KINDS.map((kind) => [`CREATE ${kind}`, index])),
    "BUILD INDEX": index,
    "DROP INDEX": skipRest,
    "ANALYZE TABLE": upkeep,
    OPTIMIZE: upkeep,
    "COMMENT ON": commentOn,
    "ALTER SCHEMA": alterSchema,
    "ALTER VIEW": alterView,
    GRANT: privileges,
    REVOKE: privileges,
    "CREATE ROLE": privileges,
    "DROP ROLE": privileges,
  };

export function skipRest({ cursor }: OpenStatement): StatementPlan {
  cursor.rest();
  return NOTHING;
}

async function requireTable(parts: string[], { catalog, session }: OpenStatement): Promise<void> {
  if (!(await catalog.exists(parts, session))) throw missingTable(parts.join("."));
}

async function upkeep(statement: OpenStatement): Promise<StatementPlan> {
  await requireTable(statement.cursor.dottedName(), statement);
  return skipRest(statement);
}

async function index(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor } = statement;
  cursor.take("IF NOT EXISTS");
  cursor.dottedName();
  return cursor.take("ON TABLE", "ON") && cursor.seesName() ? upkeep(statement) : skipRest(statement);
}

function privileges(statement: OpenStatement): StatementPlan {
  statement.warn("Roles and privileges are accepted here, but they are not checked and have no effect");
  return skipRest(statement);
}

async function commentOn(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor } = statement;
  const kind = cursor.take("TABLE", "VIEW", "COLUMN");
  if (kind) await requireTable(cursor.dottedName().slice(0, kind === "COLUMN" ? -1 : undefined), statement);
  statement.warn("ClickZetta's manual has no COMMENT ON, so ClickZetta may refuse it. It has ALTER … SET COMMENT");
  return skipRest(statement);
}

async function alterSchema(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session } = statement;
  await catalog.requireSchema(cursor.lastName().toLowerCase(), session);
  return description("SCHEMA", statement);
}

async function alterView(statement: OpenStatement): Promise<StatementPlan> {
  await requireTable(statement.cursor.dottedName(), statement);
  return description("VIEW", statement);
}

function description(kind: string, statement: OpenStatement): StatementPlan {
  const { cursor } = statement;
  if (!cursor.take(...DESCRIPTIONS)) throw notLocal(`ALTER ${kind} … ${cursor.word()} ${cursor.word(1)}`);
  return skipRest(statement);
}
