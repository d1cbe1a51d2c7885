import { NOT_LOCAL } from "../../sql/local/failures.ts";
import type { SqlResult } from "../../sql/local/results.ts";
import { splitStatements } from "../../sql/statements.ts";
import { asFailure, Failure } from "../../support/failure.ts";

/** Runs the script of `--setup`. A failure names the statement's line. */
export async function runSetup(script: string, run: (script: string) => Promise<SqlResult[]>): Promise<SqlResult[]> {
  try {
    return await run(script);
  } catch (error) {
    const { code, reason, message, advice, fields } = asFailure(error);
    if (code === "TIMEOUT") throw error;
    const line = typeof fields.statement === "number" && splitStatements(script)[fields.statement]?.tokens[0]?.line;
    const hint =
      reason === NOT_LOCAL ? "If the loop does not need this statement, leave it out of a copy of the file." : advice;
    throw new Failure(code, reason, `In --setup: ${message}${line ? ` (the statement on line ${line})` : ""}`, {
      hint,
    });
  }
}
