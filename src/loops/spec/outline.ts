// What each statement of a round writes. A run keeps this, since the spec may be edited before the run is mended.
import { splitStatements } from "../../sql/statements.ts";
import { type Write, writeOf } from "../../sql/writes.ts";
import { digest } from "../../support/disk/files.ts";
import { isCodeStep, type Loop } from "./model.ts";

export interface OutlinedStatement extends Partial<Write> {
  step: string;
  /** Its place in the step, from 0. */
  at: number;
  digest: string;
}

export type Outline = OutlinedStatement[];

/** A shell or Python step counts as one statement that may change anything. */
export function outlineOf({ body }: Loop): Outline {
  return body.filter(isCodeStep).flatMap(({ name: step, type, code }): Outline => {
    if (type !== "sql") return [{ step, at: 0, digest: digest(code.text), kind: "changes" }];
    return splitStatements(code.text).map((statement, at) => {
      const write = writeOf(statement);
      // Without a variable, the rows that it clears are not this round's own.
      const isUnrelated = write?.kind === "clears" && !statement.text.includes("${");
      return { step, at, digest: digest(statement.text), ...(isUnrelated ? { kind: "changes" } : write) };
    });
  });
}

/** The tables that get their rows twice if these statements run twice: those added to, and not cleared first. */
export function appendedTables(statements: Outline): string[] {
  const cleared = new Set<string>();
  const appended = new Set<string>();
  for (const { kind, table } of statements) {
    if (table === undefined) continue;
    if (kind !== "adds") cleared.add(table);
    else if (!cleared.has(table)) appended.add(table);
  }
  return [...appended];
}

/** Of the tables that a round has added rows to, those that this code would add to again. */
export function addedAgain(tables: string[], code: Outline): string[] {
  const bare = (table: string): string => table.replace(/^(\w+\.)+/, "");
  const again = appendedTables(code).map(bare);
  return [...new Set(tables)].filter((table) => again.includes(bare(table)));
}

/** By step, the tables that a round may have added rows to if it ends in that step's last statement. */
export function addedBeforeFailure(outline: Outline): Map<string, string[]> {
  const byStep = new Map(outline.map(({ step }, place) => [step, appendedTables(outline.slice(0, place))]));
  return new Map([...byStep].filter(([, tables]) => tables.length > 0));
}
