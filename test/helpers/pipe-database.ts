import { onTestFinished, vi } from "vitest";
import { LocalDatabase } from "../../src/sql/local/local-database.ts";

let opening = null;

/** Opening DuckDB costs as much as dozens of statements. For this test, whoever opens it gets the one that is open. */
export function shareDatabase() {
  opening ??= LocalDatabase.open().then((database) => Object.assign(database, { close() {} }));
  const spy = vi.spyOn(LocalDatabase, "open").mockReturnValue(opening);
  onTestFinished(() => spy.mockRestore());
  return opening;
}

/** The same, without what earlier tests have left in it. */
export async function emptyDatabase() {
  const database = await shareDatabase();
  const { rows } = await database.queryNative("SELECT schema_name FROM duckdb_schemas() WHERE NOT internal");
  for (const [schema] of rows) await database.queryNative(`DROP SCHEMA "${schema}" CASCADE`);
  return database;
}
