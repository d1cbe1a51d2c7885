import { afterAll, beforeAll } from "vitest";
import { LocalDatabase } from "../../src/sql/local/local-database.ts";
import { LocalSession } from "../../src/sql/local/session.ts";

/** One database for a test file. Each call of `session` gives a schema of its own. */
export function localSql() {
  let database: LocalDatabase;
  let schemas = 0;
  beforeAll(async () => {
    database = await LocalDatabase.open();
  });
  afterAll(() => database.close());

  const session = () => {
    const schema = `s${++schemas}`;
    /** The last statement's result, with the warnings of all. */
    const run = async (script: string) => {
      const results = await database.run(script, { session: new LocalSession({ schema }) });
      return { ...results.at(-1), warnings: results.flatMap(({ warnings }) => warnings) };
    };
    /** The rows of a script that must raise no warning. */
    const rows = async (script: string) => {
      const { rows, warnings } = await run(script);
      if (warnings.length > 0) throw new Error(`Unexpected warning: ${warnings[0]}`);
      return rows;
    };
    return { run, rows };
  };
  return { ...session(), session, database: () => database };
}
