// Which of the statements that a round has run may run again.

import { isSameTable } from "../../sql/describe/insert.ts";
import type { TableRead } from "../../sql/describe/reads.ts";
import { clearerOf, isClearing, type Outline, type OutlinedStatement, type OutlinedWrite, wipes } from "./outline.ts";
import { overlap } from "./rows.ts";

/** Why a statement must not run again. `adds` is certain; the others only may change the rows. */
export type KeptBecause = "adds" | "may_differ";

const BUILDS_ON_ROWS = ["appends", "accumulates"];

/**
 * The statements among `ran` that must be skipped when the round runs `code` again. `ran` is in the order of running.
 * It may have statements that `code` no longer has.
 */
export function statementsToKeep(
  code: Outline,
  ran: Outline,
  { trustsGuards = false } = {},
): Map<OutlinedStatement, KeptBecause> {
  const kept = new Map<OutlinedStatement, KeptBecause>();
  const writesOf = (statements: Outline): OutlinedWrite[] => statements.flatMap(({ writes }) => writes);
  const willRun = (statement: OutlinedStatement): boolean => code.includes(statement) && !kept.has(statement);

  const judge = (statement: OutlinedStatement, at: number): KeptBecause | undefined => {
    const place = code.includes(statement) ? code.indexOf(statement) : code.length;
    const later = ran.slice(at + 1);
    const around = writesOf([...code.slice(0, place), ...later].filter(willRun));
    const lasting = statement.writes.filter((write) => !around.some((other) => wipes(other, write)));
    if (lasting.some(({ how }) => BUILDS_ON_ROWS.includes(how))) return "adds";

    const wouldFail = ({ table, failsTwice, leaves }: OutlinedWrite): boolean =>
      Boolean(failsTwice) &&
      !around.some((other) => isSameTable(other.table, table) && other.leaves && other.leaves !== leaves);
    const wouldUndo = (write: OutlinedWrite): boolean =>
      (isClearing(write) || write.how === "sets") &&
      writesOf(later.filter((other) => kept.has(other))).some(
        (other) => other.how !== "defines" && overlap(write, other),
      );
    const wouldReadOtherRows = (read: TableRead): boolean => {
      const clearer = clearerOf(code, place, read);
      // Another round may have filled a staging table since.
      if (clearer) return !willRun(clearer);
      const changers = read.isGuard ? (trustsGuards ? [] : later) : [statement, ...later];
      return writesOf(changers).some((write) => write.how !== "defines" && overlap(read, write));
    };
    const mayDiffer =
      statement.isUnknown ||
      lasting.some(({ how }) => how === "unknown") ||
      statement.writes.some((write) => wouldFail(write) || wouldUndo(write)) ||
      statement.reads.some(wouldReadOtherRows);
    return mayDiffer ? "may_differ" : undefined;
  };

  // Keeping one statement can force another to be kept, before or after it.
  for (let size = -1; size !== kept.size; ) {
    size = kept.size;
    for (const [at, statement] of ran.entries()) {
      const why = kept.has(statement) ? undefined : judge(statement, at);
      if (why) kept.set(statement, why);
    }
  }
  return kept;
}

/** Whether running a round twice leaves the rows of running it once. `null` if that cannot be told. */
export function isRepeatable(code: Outline): boolean | null {
  const reasons = [...statementsToKeep(code, code, { trustsGuards: true }).values()];
  if (reasons.includes("adds")) return false;
  return reasons.length > 0 || code.some(({ isScript }) => isScript) ? null : true;
}
