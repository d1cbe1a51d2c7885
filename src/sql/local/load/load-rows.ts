import { badInput, Failure, messageOf, type Warn } from "../../../support/failure.ts";
import { nearestName } from "../../../support/text/nearest.ts";
import { shorten } from "../../../support/text/text.ts";
import { quoteName } from "../../quote.ts";
import { type StoredTable, saveNotes, type TableColumn } from "../catalog.ts";
import type { LocalDatabase } from "../local-database.ts";
import { LocalSession } from "../session.ts";
import { isComputed } from "../statements/plan.ts";
import { duckName, duckType, isNested, isTime, type SqlType, typeName, typeSql } from "../types.ts";
import { fromCellText } from "./cell-text.ts";
import { type InferredColumn, inferColumns } from "./infer-types.ts";
import { cellOf, type RowSource, STAGED, whileStaged } from "./row-source.ts";

/** Types are guessed from this many rows. If a later row does not fit, they are inferred again from all. */
const GUESS_ROWS = 2000;
const CONVERTED = "cz_converted";

export interface LoadOptions {
  /** The rows that the table has stay. Otherwise they are replaced. */
  keepsRows?: boolean;
  signal?: AbortSignal;
  warn: Warn;
}

export interface TableAddress {
  schema: string;
  name: string;
}

/** A column of the table, and the SQL that fills it from a staged row. */
interface Filling {
  column: TableColumn;
  cell: string;
  value: string;
}

export const addressSql = ({ schema, name }: TableAddress): string => `${quoteName(schema)}.${quoteName(name)}`;

/** Loads all the rows or none, and returns their number. A missing table is created, with inferred types. */
export function loadRows(
  database: LocalDatabase,
  address: TableAddress,
  source: RowSource,
  options: LoadOptions,
): Promise<number> {
  return whileStaged(database, source, async () => {
    const table = await database.findTable(address);
    if (table?.kind === "VIEW") throw badInput(`${source.label} cannot be loaded into ${table.name}, which is a view`);
    const fill = async (inferred?: InferredColumn[]): Promise<number> => {
      const fillings = table ? matchColumns(table, source, options.warn) : fillInferred(inferred ?? [], source);
      return write(database, address, fillings, table ? "table" : "none", options).catch(async (error) => {
        options.signal?.throwIfAborted();
        // A file that DuckDB cannot parse fails the search too.
        const refusal = await explainRefusal(database, source, table, fillings).catch(() => undefined);
        throw refusal ?? badInput(`${source.label} cannot be loaded: ${messageOf(error)}`);
      });
    };
    if (table) return fill();
    const fillAndWarn = async (inferred: InferredColumn[]): Promise<number> => {
      const count = await fill(inferred);
      for (const { warning } of inferred) if (warning) options.warn(warning);
      return count;
    };
    const fromAllRows = async (): Promise<number> => fillAndWarn(await inferColumns(database, source));
    const guessed = await inferColumns(database, source, GUESS_ROWS);
    if (await missesValues(database, guessed)) return fromAllRows();
    return fillAndWarn(guessed).catch((error) => (error instanceof Misfit ? fromAllRows() : Promise.reject(error)));
  });
}

/** A value that its column cannot hold. */
export class Misfit extends Failure {
  constructor(message: string, hint?: string) {
    super("PROTOCOL_ERROR", "BAD_INPUT", message, { hint });
  }
}

/** Whether a column that is empty in the first rows has a value further down. */
async function missesValues(database: LocalDatabase, guessed: InferredColumn[]): Promise<boolean> {
  const cells = guessed.flatMap(({ isEmpty }, at) => (isEmpty ? cellOf(at) : []));
  if (cells.length === 0) return false;
  const { rows } = await database.queryNative(`SELECT 1 FROM ${STAGED} WHERE coalesce(${cells}) IS NOT NULL LIMIT 1`);
  return rows.length > 0;
}

function fillInferred(columns: InferredColumn[], source: RowSource): Filling[] {
  return columns.map((column, at) => filling(column, source, at, column.form));
}

function matchColumns(table: StoredTable, source: RowSource, warn: Warn): Filling[] {
  const names = table.columns.map(({ name }) => name);
  const fillings = source.columns.flatMap(({ name }, at) => {
    const column = columnHeaded(name, table, source);
    if (column) return isComputed(column) ? [] : filling(column, source, at);
    const nearest = nearestName(name, names);
    throw badInput(
      `${source.label} has the column "${name}", but the table ${table.name} has only: ${names.join(", ")}`,
      nearest ? `Did you mean ${nearest}?` : "The first row must have the columns' names, or their comments.",
    );
  });
  const absent = table.columns.filter((one) => !isComputed(one) && !fillings.some(({ column }) => column === one));
  if (absent.length > 0)
    warn(
      `${source.label} lacks these columns of ${table.name}, which get NULL or their default: ${absent.map(({ name }) => name).join(", ")}`,
    );
  return fillings;
}

/** An export may be headed with the columns' comments. */
function columnHeaded(heading: string, { columns }: StoredTable, source: RowSource): TableColumn | undefined {
  const isNamed = ({ name }: TableColumn, text: string): boolean => name.toLowerCase() === text.toLowerCase();
  const [commented, rival] = columns.filter(
    (column) => column.comment === heading && !source.columns.some(({ name }) => isNamed(column, name)),
  );
  return columns.find((column) => isNamed(column, heading)) ?? (rival ? undefined : commented);
}

function filling(column: TableColumn, { columns, numberStyle }: RowSource, at: number, form?: string): Filling {
  const [cell, from] = [cellOf(at), columns[at]?.type];
  const isAsWanted = from && !column.length && duckType(from) === duckType(column.type);
  return { column, cell, value: isAsWanted ? cell : fromCellText(textOf(cell, from), column, numberStyle, form) };
}

function textOf(cell: string, type: SqlType | undefined): string {
  if (!type) return cell;
  if (type.kind === "binary") return `TRY(decode(${cell}))`;
  return `CAST(${isNested(type) ? `to_json(${cell})` : cell} AS VARCHAR)`;
}

async function write(
  database: LocalDatabase,
  address: TableAddress,
  fillings: Filling[],
  existing: "table" | "none",
  { keepsRows, signal }: LoadOptions,
): Promise<number> {
  const run = (sql: string) => database.query(sql, { signal, session: new LocalSession({ schema: address.schema }) });
  const checked = fillings.map(({ column, cell, value }) => {
    const orFail = `coalesce(${value}, CASE WHEN ${cell} IS NOT NULL THEN error('a value does not fit') END)`;
    return `${value === cell ? cell : orFail} AS ${duckName(column.name)}`;
  });
  const [table, names] = [addressSql(address), fillings.map(({ column }) => quoteName(column.name))];
  await database.queryNative("BEGIN");
  try {
    await database.queryNative(`CREATE TEMP VIEW ${CONVERTED} AS SELECT ${checked} FROM ${STAGED}`);
    if (existing === "none") {
      await run(`CREATE TABLE ${table} (${fillings.map(({ column }, at) => `${names[at]} ${typeSql(column.type)}`)})`);
      // A file does not say how its table is partitioned.
      const sql = `${duckName(address.schema)}.${duckName(address.name)}`;
      await database.queryNative(saveNotes("TABLE", { ...address, sql }, { version: 1 }));
    } else if (!keepsRows) await run(`DELETE FROM ${table}`);
    // As a statement of ClickZetta's, so that generated columns are filled.
    const { rowsChanged = 0 } = await run(`INSERT INTO ${table} (${names}) SELECT * FROM ${CONVERTED}`);
    await database.queryNative(`DROP VIEW ${CONVERTED}; COMMIT`);
    return rowsChanged;
  } catch (error) {
    // A failed COMMIT has rolled back already.
    await database.queryNative("ROLLBACK").catch(() => {});
    throw error;
  }
}

/** Looks for the first row that cannot be loaded. */
async function explainRefusal(
  database: LocalDatabase,
  { label, placeOf }: RowSource,
  table: StoredTable | undefined,
  fillings: Filling[],
): Promise<Misfit | undefined> {
  const required = table
    ? (await database.queryNative(`SELECT column_name FROM (DESCRIBE ${table.sql}) WHERE "null" = 'NO'`)).rows.flat()
    : [];
  const cases = fillings.map(({ column, cell, value }, at) => {
    const isNeeded = required.includes(column.name) ? "true" : `${cell} IS NOT NULL`;
    return `WHEN ${isNeeded} AND (${value}) IS NULL THEN [${at}::VARCHAR, CAST(${cell} AS VARCHAR)]`;
  });
  const { rows } = await database.queryNative(`SELECT cz_row, cz_misfit[1], cz_misfit[2]
    FROM (SELECT row_number() OVER () - 1 AS cz_row, CASE ${cases.join(" ")} END AS cz_misfit FROM ${STAGED})
    WHERE cz_misfit IS NOT NULL LIMIT 1`);
  const [row, at, text] = rows[0] ?? [];
  const column = fillings[Number(at)]?.column;
  if (!column) return undefined;
  const place = `${label} ${placeOf(Number(row))}`;
  if (text === null) return new Misfit(`${place} has no value for ${column.name}, which cannot be NULL`);
  const type = column.length ? `varchar(${column.length})` : typeName(column.type);
  return new Misfit(
    `${place}: ${JSON.stringify(shorten(String(text), 80))} does not fit the ${type} column ${column.name}`,
    isTime(column.type)
      ? "Write the year first, and use a 24-hour clock: 2026-03-01 or 2026-03-01 18:30:00."
      : "Correct the value, or leave it empty for NULL.",
  );
}
