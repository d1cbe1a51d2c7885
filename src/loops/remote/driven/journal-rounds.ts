import { outputText } from "../../engine/round-runner.ts";
import type { RoundResult, StepResult } from "../../engine/runs.ts";
import { notRun } from "../../engine/summary.ts";
import { packed } from "../../spec/items.ts";
import { type Journal, readStepKey, type StepEntry } from "../history/journal.ts";
import { listingOf, type RunRecord } from "../history/run-record.ts";

export interface JournalledRun {
  upstream?: StepResult;
  iterations: RoundResult[];
}

/** A driven run's rounds as far as they have got, without its spec. */
export function roundsIn(run: RunRecord, journal: Journal): JournalledRun {
  const { input, pack = 1 } = run;
  const items = input && pack > 1 ? packed(input.items, pack) : (input?.items ?? []);
  const steps = new Map<number | undefined, StepResult[]>();
  for (const entry of journal.steps.values()) {
    const { round, name } = readStepKey(entry.step);
    steps.set(round, [...(steps.get(round) ?? []), stepResult(name, entry)]);
  }
  const begun = [...steps.keys(), ...journal.rounds.keys()].filter((index) => index !== undefined);
  const indexes =
    run.only ?? [...new Set([...(run.isDoWhile ? [] : items.keys()), ...begun])].sort((one, other) => one - other);
  // A journal of version 1 has no rounds, so there a round is as good as its steps.
  const judgesBySteps = run.overrides === undefined;
  const isRunning = listingOf(run).status === "running";
  const iterations = indexes.map((index): RoundResult => {
    // A round that is under way has not failed.
    const own = isRunning ? [] : (steps.get(index) ?? []);
    const isWhole = judgesBySteps && own.length > 0 && own.every(({ status }) => status === "succeeded");
    return (
      journal.rounds.get(index) ?? {
        ...notRun(index, items[index]),
        steps: own,
        ...(isWhole && { status: "succeeded" }),
      }
    );
  });
  return { upstream: steps.get(undefined)?.[0], iterations };
}

function stepResult(name: string, entry: StepEntry): StepResult {
  if (entry.state === "due") {
    const error = entry.statement > 0 ? `it stopped before statement ${entry.statement + 1}` : "it was stopped";
    return { name, status: "failed", output: "", error };
  }
  if (entry.state === "sent")
    return {
      name,
      status: "failed",
      output: "",
      error: "it was sent, and its end has not been seen",
      run_id: entry.jobId ?? entry.runId,
    };
  const { status, error, runId } = entry.run;
  return { name, status, output: outputText(entry.run), error, run_id: runId };
}
