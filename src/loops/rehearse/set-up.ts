import { NOT_LOCAL } from "../../sql/local/failures.ts";
import { splitStatements } from "../../sql/statements.ts";
import { asFailure, Failure } from "../../support/failure.ts";

/** Runs the script of `--setup`. A failure names the statement's line. `run` must call `onStatement` before each. */
export async function runSetup(
  script: string,
  run: (onStatement: () => Promise<void>) => Promise<unknown>,
): Promise<void> {
  let started = 0;
  try {
    await run(async () => void started++);
  } catch (error) {
    const { code, reason, message, advice } = asFailure(error);
    // Bad input is in a table's file, which was loaded for this statement.
    if (code === "TIMEOUT" || reason === "BAD_INPUT") throw error;
    const line = splitStatements(script)[started - 1]?.tokens[0]?.line;
    const hint =
      reason === NOT_LOCAL ? "If the loop does not need this statement, leave it out of a copy of the file." : advice;
    throw new Failure(code, reason, `In --setup: ${message}${line ? ` (the statement on line ${line})` : ""}`, {
      hint,
    });
  }
}
