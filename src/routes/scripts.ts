import { type JobStatement, jobStatements } from "../studio/jobs/script.ts";
import { asFailure } from "../support/failure.ts";
import type { RouteName, SqlOptions, SqlResult } from "./route.ts";

export type StatementRunner = (statement: JobStatement, wantsRows: boolean) => Promise<Omit<SqlResult, "via">>;

/** The statements that are still to run. */
export function statementsOf(script: string, options: SqlOptions): JobStatement[] {
  const { resume, skip = [] } = options;
  return jobStatements(script, options).filter(
    ({ number }) => number >= (resume?.statement ?? 0) && !skip.includes(number),
  );
}

/** Both routes take a script one statement at a time, so that it is always known how far it got. */
export async function runInOrder(
  script: string,
  options: SqlOptions,
  via: RouteName,
  run: StatementRunner,
): Promise<SqlResult> {
  const statements = statementsOf(script, options);
  let result: Omit<SqlResult, "via"> = { columns: [], rows: [], checks: [] };
  let hasChanged = false;
  for (const statement of statements) {
    try {
      result = await run(statement, statement === statements.at(-1) && options.wantsRows !== false);
    } catch (error) {
      // "Not sent" would invite running the whole script again.
      throw asFailure(error).with({ fields: { statement: statement.number }, ...(hasChanged && { delivery: "sent" }) });
    }
    hasChanged ||= !statement.isRead;
  }
  return { ...result, via };
}
