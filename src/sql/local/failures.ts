import { Failure, messageOf } from "../../support/failure.ts";

export const NOT_LOCAL = "SQL_NOT_SUPPORTED_LOCALLY";

const OUR_LIMIT =
  "cannot be rehearsed here. This is a limit of the local engine, and the SQL may well be right: do not change it for this";
const MISSING_TABLE = /table or view not found - (\S+)/;

/** Our limit, not the user's mistake. The message says so itself, since some routes carry nothing else. */
export function notLocal(what: string): Failure {
  return new Failure("REMOTE_ERROR", NOT_LOCAL, `${what} ${OUR_LIMIT}`, {
    hint: "Only Studio can tell whether the statement is right. Check it there with EXPLAIN.",
  });
}

/** A mistake that ClickZetta would refuse too. */
export function sqlFailed(message: string, hint?: string): Failure {
  return new Failure("REMOTE_ERROR", "SQL_FAILED", message, { hint });
}

export function missingTable(name: string): Failure {
  return sqlFailed(`table or view not found - ${name}`);
}

/** Takes an error or its message. */
export function isNotLocal(error: unknown): boolean {
  return messageOf(error).includes(OUR_LIMIT);
}

/** The table that an error, or its message, says is missing. */
export function missingTableOf(error: unknown): string | undefined {
  return MISSING_TABLE.exec(messageOf(error))?.[1];
}
