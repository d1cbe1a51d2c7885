import type { LocalDatabase } from "../local-database.ts";
import type { SqlType } from "../types.ts";
import type { NumberStyle } from "./cell-text.ts";

export interface SourceColumn {
  name: string;
  /** Absent for text that has yet to be read. */
  type?: SqlType;
  /** The file quotes every value, as JSON does with strings, so it holds no numbers. */
  isQuoted?: boolean;
}

/** Rows that are to be loaded into a table. */
export interface RowSource {
  /** Its name in messages, such as the file's path. */
  label: string;
  columns: SourceColumn[];
  /** The cells as text, or a query in DuckDB's SQL whose columns are in the same order. */
  rows: (string | null)[][] | { query: string };
  numberStyle: NumberStyle;
  /** Where the user finds a row, such as "line 7". Rows count from 0. */
  placeOf(row: number): string;
}

export const STAGED = "temp.main.cz_staged";
export const cellOf = (at: number): string => `c${at}`;

/** Makes the rows readable as `STAGED`, with the columns c0, c1 and so on, while `work` runs. */
export async function whileStaged<Result>(
  database: LocalDatabase,
  { columns, rows }: RowSource,
  work: () => Promise<Result>,
): Promise<Result> {
  const cells = columns.map((_, at) => cellOf(at));
  const kind = Array.isArray(rows) ? "TABLE" : "VIEW";
  try {
    if (Array.isArray(rows)) {
      await database.queryNative(`CREATE TEMP TABLE ${STAGED} (${cells.map((cell) => `${cell} VARCHAR`)})`);
      await database.append("cz_staged", rows);
    } else await database.queryNative(`CREATE TEMP VIEW ${STAGED} (${cells}) AS ${rows.query}`);
    return await work();
  } finally {
    await database.queryNative(`DROP ${kind} IF EXISTS ${STAGED}`);
  }
}
