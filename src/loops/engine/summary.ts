import { Failure } from "../../support/failure.ts";
import { countOf, shorten } from "../../support/text/text.ts";
import { textOf } from "../code/values.ts";
import type { Item, RoundResult, Summary, Tally } from "./runs.ts";

export function loopFailed(message: string, hint?: string): Failure {
  return new Failure("REMOTE_ERROR", "LOOP_FAILED", message, { hint });
}

export function limitReached(maxIterations: number): Failure {
  const message = `The condition was still True at the limit of ${maxIterations} rounds (maxIterations)`;
  const hint = "If the loop needs more rounds, raise maxIterations in the spec.";
  return loopFailed(message, hint).with({ fields: { max_iterations: maxIterations } });
}

export function notRun(index: number, item: Item | undefined): RoundResult {
  return { index, status: "failed", item, steps: [] };
}

export function outcomeOf({ status, steps }: RoundResult): keyof Summary {
  return status === "failed" && steps.length === 0 ? "not_run" : status;
}

export function addSummary(total: Summary, more: Summary | undefined): void {
  for (const key of ["succeeded", "failed", "not_run"] as const) total[key] += more?.[key] ?? 0;
}

export function tally(rounds: RoundResult[]): Tally {
  const those = (outcome: keyof Summary): RoundResult[] => rounds.filter((round) => outcomeOf(round) === outcome);
  const itemsOf = (some: RoundResult[]): Item[] => some.map(({ item }) => item).filter((item) => item !== undefined);
  const [failed, left] = [those("failed"), those("not_run")];
  return {
    summary: { succeeded: those("succeeded").length, failed: failed.length, not_run: left.length },
    failed_items: itemsOf(failed),
    not_run_items: itemsOf(left),
  };
}

/** "11 succeeded, 1 failed, 18 not run". */
export function describeSummary({ succeeded, failed, not_run }: Summary): string {
  return [`${succeeded} succeeded`, failed > 0 && `${failed} failed`, not_run > 0 && `${not_run} not run`]
    .filter(Boolean)
    .join(", ");
}

/** The counts, then the first failed round with its item and cause. `undefined` when every round succeeded. */
export function failureOfRounds(rounds: RoundResult[]): Failure | undefined {
  const { summary } = tally(rounds);
  if (summary.succeeded === rounds.length) return undefined;
  const counts = `Of ${countOf(rounds.length, "round")}, ${describeSummary(summary)}`;
  const first = rounds.find((round) => outcomeOf(round) === "failed");
  const step = first && [...first.steps, first.condition].find((one) => one?.status === "failed");
  if (!first || !step) return loopFailed(counts);
  const item = first.item === undefined ? "" : ` (${shorten(textOf(first.item), 100)})`;
  return loopFailed(
    `${counts}. Round ${first.index + 1}${item}, step "${step.name}": ${shorten(step.error ?? "", 500)}`,
  );
}
