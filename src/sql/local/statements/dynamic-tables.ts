import { messageOf } from "../../../support/failure.ts";
import { quoteString } from "../../quote.ts";
import { type DynamicNotes, type StoredTable, saveNotes, type TableName, type TableNotes } from "../catalog.ts";
import { missingTable, notLocal, sqlFailed } from "../failures.ts";
import { aliasSql, inTurn, renamed } from "../query/scope.ts";
import type { Cursor } from "../syntax/cursor.ts";
import { arrayOf, duckString, duckType, plain, STRING, TIMESTAMP, type TypedName } from "../types.ts";
import { readProperties } from "./columns.ts";
import { ensureSchema, readViewColumns, requireKind } from "./create.ts";
import { NOTHING, type OpenStatement, type StatementPlan } from "./plan.ts";
import { filtered } from "./show-results.ts";
import { readDefinition } from "./table-definition.ts";

const UNIT_SECONDS: Record<string, number> = { SECOND: 1, MINUTE: 60, HOUR: 3600, DAY: 86_400 };
const KEPT_REFRESHES = 100;

type DynamicTable = TableName & { notes: TableNotes & { dynamic: DynamicNotes } };
type Refresh = DynamicNotes["refreshes"][number] & { error?: string };

const alwaysFresh = (name: string): string =>
  `The dynamic table ${name} is always up to date here. On ClickZetta it changes only when it is refreshed`;

/** A dynamic table is stored as a view, so it never needs a refresh. */
export async function createDynamicTable(statement: OpenStatement, mayReplace: boolean): Promise<StatementPlan> {
  const { cursor, reader, catalog, session } = statement;
  const [mayExist, parts] = [cursor.take("IF NOT EXISTS"), cursor.dottedName()];
  if (mayExist && mayReplace) throw sqlFailed("OR REPLACE and IF NOT EXISTS cannot be used together");
  const name = catalog.nameOf(parts, session);
  const listed = readViewColumns(cursor);
  // SHOW CREATE TABLE puts some clauses after REFRESH.
  const [before, schedule, after] = [readDefinition(statement), readSchedule(statement), readDefinition(statement)];
  cursor.expect("AS");
  const from = cursor.at;
  const query = reader.read();
  cursor.expectEnd();
  const rows = await statement.query(query, statement.scope);
  if (mayExist && (await catalog.exists(parts, session))) return NOTHING;
  if (mayReplace) await requireKind(parts, "DYNAMIC TABLE", "CREATE OR REPLACE", statement);

  statement.warn(alwaysFresh(name.name));
  const columns = renamed(
    rows.columns,
    listed?.map((column) => column.name),
  );
  const notes: TableNotes = {
    version: 1,
    clauses: [...before.clauses, ...after.clauses],
    properties: { ...before.properties, ...after.properties },
    columns: Object.fromEntries((listed ?? []).map(({ name, comment }) => [name.toLowerCase(), { comment }])),
    warnings: [...statement.warnings],
    dynamic: { ...schedule, query: cursor.textSince(from), refreshes: [] },
  };
  const create = `CREATE ${mayReplace ? "OR REPLACE " : ""}VIEW ${aliasSql(name.sql, columns)} AS ${rows.sql}`;
  return { steps: [await ensureSchema(name, statement), create, saveNotes("VIEW", name, notes)] };
}

function readSchedule({
  cursor,
  reader,
}: OpenStatement): Pick<DynamicNotes, "schedule" | "intervalSeconds" | "cluster"> {
  const from = cursor.at;
  if (!cursor.take("REFRESH") || cursor.take("ON DEMAND")) return { schedule: "REFRESH ON DEMAND" };
  if (cursor.take("START WITH")) reader.expressions.arithmetic();
  const intervalSeconds = cursor.take("INTERVAL") && readIntervalSeconds(cursor);
  const cluster = cursor.take("VCLUSTER") && cursor.lastName().toUpperCase();
  return { schedule: cursor.textSince(from), intervalSeconds, cluster };
}

/** Reads `5 MINUTE`, `'5' MINUTES` or `'5 minutes'`. */
function readIntervalSeconds(cursor: Cursor): number {
  const first = cursor.next().value;
  const written = /[a-z]/i.test(first) ? first : `${first} ${cursor.next().value}`;
  const [, count, unit = ""] = /^([\d.]+) +(SECOND|MINUTE|HOUR|DAY)S?$/.exec(written.toUpperCase()) ?? [];
  const seconds = Number(count) * (UNIT_SECONDS[unit] ?? Number.NaN);
  if (Number.isNaN(seconds)) throw notLocal(`The refresh interval ${written}`);
  if (seconds < 60) throw sqlFailed(`the refresh interval must be at least 1 minute, but it is ${written}`);
  return seconds;
}

async function readDynamicTable(statement: OpenStatement, verb: string): Promise<DynamicTable> {
  const { cursor, catalog, session } = statement;
  const parts = cursor.dottedName();
  await requireKind(parts, "DYNAMIC TABLE", verb, statement);
  const notes = await catalog.notes(parts, session);
  if (!notes?.dynamic) throw missingTable(parts.join("."));
  const name = catalog.nameOf(parts, session);
  statement.warn(alwaysFresh(name.name));
  return { ...name, notes: { ...notes, dynamic: notes.dynamic } };
}

export async function alterDynamicTable(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor } = statement;
  const table = await readDynamicTable(statement, "ALTER");
  const { notes } = table;
  const save = (changes: Partial<TableNotes>): StatementPlan => ({
    steps: [saveNotes("VIEW", table, { ...notes, ...changes })],
  });
  switch (cursor.take("SUSPEND", "RESUME", "REFRESH", "SET COMMENT", "SET PROPERTIES")) {
    case "SUSPEND":
      // The history keeps the last scheduled refresh.
      return { steps: [saveRefreshes(table, scheduledNow(notes.dynamic), { isSuspended: true })] };
    case "RESUME":
      return save({ dynamic: { ...notes.dynamic, isSuspended: false } });
    case "REFRESH":
      return refreshed(table);
    case "SET COMMENT": {
      const clauses = notes.clauses?.filter((clause) => !/^comment/i.test(clause)) ?? [];
      return save({ clauses: [...clauses, `COMMENT ${quoteString(cursor.string())}`] });
    }
    case "SET PROPERTIES":
      return save({ properties: { ...notes.properties, ...readProperties(cursor) } });
    default:
      throw notLocal(`ALTER DYNAMIC TABLE … ${cursor.word()} ${cursor.word(1)}`);
  }
}

export async function refreshDynamicTable(statement: OpenStatement): Promise<StatementPlan> {
  const table = await readDynamicTable(statement, "REFRESH");
  if (statement.cursor.sees("PARTITION")) throw notLocal("REFRESH of one partition");
  return refreshed(table);
}

/** Computes every value, so that a query which would fail does fail. */
const computeAll = ({ sql }: TableName): string => `SELECT max(hash(t)) FROM ${sql} AS t`;

function refreshed(table: DynamicTable): StatementPlan {
  return { steps: [computeAll(table), saveRefreshes(table, [{ at: Date.now(), trigger: "MANUAL" }])] };
}

function saveRefreshes(table: DynamicTable, added: Refresh[], changes?: Partial<DynamicNotes>): string {
  const { dynamic } = table.notes;
  const refreshes = [...added, ...dynamic.refreshes].slice(0, KEPT_REFRESHES);
  return saveNotes("VIEW", table, { ...table.notes, dynamic: { ...dynamic, ...changes, refreshes } });
}

/** A table whose schedule is running counts as refreshed at this moment. */
function scheduledNow({ intervalSeconds, isSuspended }: DynamicNotes): Refresh[] {
  return intervalSeconds && !isSuspended ? [{ at: Date.now(), trigger: "SYSTEM_SCHEDULED" }] : [];
}

const texts = (...names: string[]): TypedName[] => names.map((name) => ({ name, type: STRING }));
const HISTORY_COLUMNS: TypedName[] = [
  ...texts("workspace_name", "schema_name", "name", "virtual_cluster"),
  { name: "start_time", type: TIMESTAMP },
  { name: "end_time", type: TIMESTAMP },
  { name: "duration", type: plain("interval_day_time") },
  ...texts("state", "refresh_trigger", "suspended_reason", "refresh_mode", "error_message"),
  { name: "source_tables", type: arrayOf(STRING) },
  ...texts("stats", "completion_target", "job_id"),
];

/** Like ClickZetta, this lists the current schema's tables unless it has a WHERE. */
export async function showRefreshHistory(statement: OpenStatement): Promise<StatementPlan> {
  const { cursor, catalog, session, engine } = statement;
  const tables = (await catalog.dynamicTables()).filter(
    ({ schema }) => cursor.sees("WHERE") || schema === session.schema,
  );
  const histories = await inTurn(tables, async ({ dynamic, ...table }) => {
    const latest = await inTurn(scheduledNow(dynamic), async (refresh) => ({
      ...refresh,
      error: await engine.read(computeAll(table)).then(() => undefined, refreshError),
    }));
    return [...latest, ...dynamic.refreshes].map((refresh) => historyRow(table, dynamic, refresh));
  });
  const cell = (value: string | undefined, { type }: TypedName): string =>
    `CAST(${value === undefined ? "NULL" : duckString(value)} AS ${duckType(type)})`;
  const select = (row: Record<string, string | undefined>): string =>
    `SELECT ${HISTORY_COLUMNS.map((column) => cell(row[column.name], column)).join(", ")}`;
  const sql = [`${select({})} WHERE false`, ...histories.flat().map(select)].join(" UNION ALL ");
  statement.warn("Dynamic tables are always up to date here, so their refresh history says nothing about ClickZetta's");
  return filtered({ sql: `${sql} ORDER BY 5 DESC`, columns: HISTORY_COLUMNS }, statement);
}

function refreshError(error: unknown): string {
  const missing = /Table with name (\S+) does not exist/.exec(messageOf(error))?.[1];
  return messageOf(missing ? missingTable(missing) : error);
}

function historyRow(
  { schema, name }: TableName,
  { cluster = "DEFAULT" }: DynamicNotes,
  { at, trigger, error }: Refresh,
): Record<string, string | undefined> {
  const time = new Date(at).toISOString();
  return {
    schema_name: schema,
    name,
    virtual_cluster: cluster,
    start_time: time,
    end_time: time,
    duration: "0 seconds",
    state: error ? "FAILED" : "SUCCEED",
    refresh_trigger: trigger,
    refresh_mode: "FULL",
    error_message: error,
  };
}

/** The rows that DESC EXTENDED adds for a dynamic table. */
export function dynamicDetails({ notes }: StoredTable): string[][] {
  if (!notes?.dynamic) return [];
  const { query, intervalSeconds, cluster } = notes.dynamic;
  return [
    ["view_text", query],
    ["view_original_text", query],
    ["refresh_type", intervalSeconds ? "on schedule" : "on demand"],
    ...(intervalSeconds ? [["refresh_interval_second", String(intervalSeconds)]] : []),
    ...(cluster ? [["refresh_vcluster", cluster]] : []),
  ];
}
