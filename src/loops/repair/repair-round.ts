// How one round that has begun can be brought to the end that a clean run would have reached.
import { isSameTable } from "../../sql/describe/insert.ts";
import { areTied } from "../flow/arrange.ts";
import {
  clearerOf,
  isAdding,
  type Outline,
  type OutlinedStatement,
  type StoredOutline,
  wipes,
} from "../flow/outline.ts";
import { statementsToKeep } from "../flow/rerun.ts";
import { overlap } from "../flow/rows.ts";
import { historyOf, isUnchanged, type RoundHistory } from "./round-history.ts";
import type { RoundState } from "./run-state.ts";

export interface RoundSetting {
  /** The spec's present code. */
  code: Outline;
  outlines: StoredOutline[];
  /** Steps whose output the loop reads. */
  neededOutputs: Set<string>;
  hasOutputs: boolean;
  /** Steps that a branch may pass over. */
  optionalSteps: Set<string>;
  /** Whether another round may have filled this table since, as happens to a staging table. */
  isRefilled(table: string): boolean;
}

export interface RoundRefusal {
  /**
   * `adds`: its rows would be added twice. `changed`: it would read other rows than it did.
   * `past`: it ran after an earlier round had failed.
   */
  cause: "adds" | "changed" | "past";
  tables: string[];
}

export type RoundWay = { kept: Outline; refusal?: undefined } | { refusal: RoundRefusal };

/** Skips all that the round has done. `undefined` where that would not give the right rows. */
export function continueRound(round: RoundState, setting: RoundSetting): Outline | undefined {
  const { code, outlines, neededOutputs } = setting;
  const kept: Outline = [];
  for (const [name, { state, done, kept: earlier = [], mayHaveRun }] of round.steps) {
    const own = code.filter(({ step }) => step === name);
    // The job that was in progress is found again by its id, also where the journal does not say which statement it is.
    if (mayHaveRun && state !== "sent") return undefined;
    const last = Math.max(state === "sent" ? done : done - 1, ...earlier);
    if (state !== "succeeded" && last >= 0 && !isUnchanged(outlines, code, name, last)) return undefined;
    const lacksOutput = state !== "succeeded" && neededOutputs.has(name);
    const count = state === "succeeded" ? own.length : Math.min(done, own.length - Number(lacksOutput));
    kept.push(...own.filter(({ at }) => at < count || earlier.includes(at)));
  }
  const { checked } = historyOf(round, outlines, code);
  // A job that was sent is followed, not run again. If it filled a staging table, those rows may be gone as well.
  const sent = code.filter(
    ({ step, at }) => round.steps.get(step)?.state === "sent" && round.steps.get(step)?.done === at,
  );
  const isRight =
    !lostStaging([...kept, ...sent], setting, kept) && !outOfOrder(round, { ran: kept, checked }, kept, setting);
  return isRight ? kept : undefined;
}

/** Runs all again that can be, so that the round reads data which has been fixed since. */
export function restartRound(round: RoundState, setting: RoundSetting): RoundWay {
  const { code, outlines, neededOutputs, hasOutputs } = setting;
  const history = historyOf(round, outlines, code);
  const verdicts = statementsToKeep(code, history.ran);
  const kept = [...verdicts.keys()].filter((statement) => code.includes(statement));
  const refuse = (cause: RoundRefusal["cause"], statements: Outline): RoundWay => ({
    refusal: { cause, tables: tablesOf(statements) },
  });

  const repeated = [...verdicts.keys()].filter((statement) =>
    code.includes(statement) ? history.doubtful.has(statement) : isAddedAgain(statement, code, kept),
  );
  if (repeated.length > 0)
    return refuse(repeated.some((one) => verdicts.get(one) === "adds") ? "adds" : "changed", repeated);
  const misplaced = outOfOrder(round, history, kept, setting);
  if (misplaced) return refuse(verdicts.get(misplaced) === "adds" ? "adds" : "changed", [misplaced]);
  const stage = lostStaging(kept, setting);
  if (stage) return refuse("changed", [stage]);

  const isRecorded = (step: string): boolean =>
    hasOutputs && round.steps.get(step)?.state === "succeeded" && isKeptWhole(step, code, kept);
  const query = kept.find(
    (statement) =>
      neededOutputs.has(statement.step) &&
      statement === code.findLast(({ step, isSetting }) => step === statement.step && !isSetting) &&
      !isRecorded(statement.step),
  );
  return query ? { refusal: { cause: "changed", tables: query.reads.map(({ table }) => table) } } : { kept };
}

export function isKeptWhole(step: string, code: Outline, kept: Outline): boolean {
  return code.every((statement) => statement.step !== step || statement.isSetting || kept.includes(statement));
}

export function tablesOf(statements: Outline): string[] {
  return [...new Set(statements.flatMap(({ writes }) => writes.map(({ table }) => table)))];
}

/** A statement that the spec no longer has left rows, and a new one would add to the same table. */
function isAddedAgain({ writes }: OutlinedStatement, code: Outline, kept: Outline): boolean {
  const builds = ({ how }: OutlinedStatement["writes"][number]): boolean =>
    ["appends", "accumulates", "unknown"].includes(how);
  const toRun = code.filter((statement) => !kept.includes(statement)).flatMap((statement) => statement.writes);
  // Code that clears its own rows first is taken to clear the old ones too.
  const coming = toRun.filter((write, at) => !toRun.slice(0, at).some((clear) => wipes(clear, write)));
  return writes.some(
    (write) => builds(write) && coming.some((other) => builds(other) && isSameTable(other.table, write.table)),
  );
}

/** A skipped statement that filled a staging table, which one that is still to run reads. */
function lostStaging(kept: Outline, { code, isRefilled }: RoundSetting, done = kept): OutlinedStatement | undefined {
  const clearers = code.flatMap((statement, place) =>
    done.includes(statement)
      ? []
      : statement.reads.filter(({ table }) => isRefilled(table)).map((read) => clearerOf(code, place, read)),
  );
  return clearers.find((clearer) => clearer && kept.includes(clearer));
}

/**
 * A statement that ran before one that should have come first: because that one is new, or because an earlier release
 * did not order them. It cannot be skipped, and it must not have changed what the other reads.
 */
function outOfOrder(
  round: RoundState,
  { ran, checked }: Pick<RoundHistory, "ran" | "checked">,
  kept: Outline,
  { code, outlines, optionalSteps }: RoundSetting,
): OutlinedStatement | undefined {
  const isOld = ({ digest }: OutlinedStatement): boolean => outlines.flat().some((stored) => stored.digest === digest);
  const wasPassedOver = ({ step }: OutlinedStatement): boolean => optionalSteps.has(step) && !round.steps.has(step);
  const lateOnes = code.filter((statement) => !ran.includes(statement) && !wasPassedOver(statement));
  return ran.find((statement) =>
    lateOnes.some((late) => {
      const place = code.indexOf(late);
      if (place > code.indexOf(statement) || !areTied(late, statement) || (checked.has(statement) && isOld(late)))
        return false;
      const changedItsInput = late.reads.some(
        (read) =>
          !read.isGuard && !clearerOf(code, place, read) && statement.writes.some((write) => overlap(read, write)),
      );
      const touchesIt = late.writes.some(
        (write) =>
          statement.reads.some((read) => overlap(read, write)) ||
          statement.writes.some((other) => overlap(other, write) && !(isAdding(other) && isAdding(write))),
      );
      return changedItsInput || (touchesIt && kept.includes(statement));
    }),
  );
}
