import type { Items } from "../../code/item-list.ts";
import { outputText } from "../../engine/round-runner.ts";
import type { RoundResult, StepResult, Summary } from "../../engine/runs.ts";
import { addSummary, notRun, tally } from "../../engine/summary.ts";
import { packed } from "../../spec/items.ts";
import { studioTime } from "../results.ts";
import type { Journal } from "./journal.ts";
import { readStepKey, type StepEntry } from "./journal-entries.ts";
import { listingOf, type RunRecord } from "./run-record.ts";

export interface JournalledRun {
  upstream?: StepResult;
  iterations: RoundResult[];
  /** Of a backfill, whose `iterations` are not all of its rounds. */
  summary?: Summary;
}

/** A driven run's rounds as far as they have got, without its spec. */
export function roundsIn(run: RunRecord, journal: Journal): JournalledRun {
  if (run.dates && !journal.date) return roundsOfDates(run, journal);
  const { input, only } = journal.date ?? run;
  const items = itemsOf({ input, pack: run.pack });
  const steps = new Map<number | undefined, StepResult[]>();
  for (const entry of journal.steps.values()) {
    const { round, name } = readStepKey(entry.step);
    steps.set(round, [...(steps.get(round) ?? []), stepResult(name, entry)]);
  }
  const begun = [...steps.keys(), ...journal.rounds.keys()].filter((index) => index !== undefined);
  const indexes =
    (!run.isDoWhile && only) ||
    [...new Set([...(run.isDoWhile ? [] : items.keys()), ...begun])].sort((one, other) => one - other);
  // A journal of version 1 has no rounds, so there a round is as good as its steps.
  const judgesBySteps = run.overrides === undefined;
  const isRunning = listingOf(run).status === "running";
  const iterations = indexes.map((index): RoundResult => {
    // A round that is in progress has not failed.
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

/** A backfill gives only the rounds that have not succeeded. */
function roundsOfDates(run: RunRecord, journal: Journal): JournalledRun {
  const summary = { succeeded: 0, failed: 0, not_run: 0 };
  const iterations = [...journal.dates].flatMap(([plannedAt, part]) => {
    const rounds = part.ending === "succeeded" ? [] : roundsIn(run, part).iterations;
    addSummary(summary, part.date?.summary ?? tally(rounds).summary);
    return rounds.flatMap((round) =>
      round.status === "failed" ? { planned_time: studioTime(plannedAt), ...round } : [],
    );
  });
  return { iterations, summary };
}

/** The rounds' items, packed. */
export function itemsOf({ input, pack = 1 }: Pick<RunRecord, "input" | "pack">): Items {
  return input && pack > 1 ? packed(input.items, pack) : (input?.items ?? []);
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
      error: "it was sent, and its outcome is not known",
      run_id: entry.jobId ?? entry.runId,
    };
  const { status, error, runId } = entry.run;
  return { name, status, output: outputText(entry.run), error, run_id: runId };
}
