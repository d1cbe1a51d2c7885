// A round that failed half-way may have added rows. Mending it must not add them again.
import { appendedTables } from "../../sql/appends.ts";
import { splitStatements } from "../../sql/statements.ts";
import { Failure } from "../../support/failure.ts";
import type { Loop } from "../spec/model.ts";

/** Of a step with this many statements, how many at its start have run, or may have. */
export type Progress = (stepName: string, statements: number) => number;

/** The tables that a round would add rows to twice, if it ran again from its start. Only SQL can be judged. */
export function tablesAddedTo({ body }: Loop, progress: Progress): string[] {
  const finished = body.flatMap((step) => {
    const statements = step.type === "sql" ? splitStatements(step.code.text) : [];
    return statements.slice(0, Math.max(0, progress(step.name, statements.length)));
  });
  return appendedTables(finished);
}

export function wouldRepeat(round: number | undefined, tables: string[]): Failure {
  const which = round === undefined ? "The upstream" : `Round ${round + 1}`;
  const message = `${which} may have added rows to ${tables.join(", ")} already, and would add them again`;
  return new Failure("PROTOCOL_ERROR", "WOULD_REPEAT", message, {
    hint: "Use INSERT OVERWRITE, or have the round delete its own rows first. Or make sure that the rows are not there, and add --repeat-inserts.",
  });
}
