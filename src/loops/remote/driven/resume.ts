// What going on with an earlier run means for the rounds that had failed in it.
import { badInput } from "../../../support/failure.ts";
import type { Loop } from "../../spec/model.ts";
import { outlineOf } from "../../spec/outline.ts";
import { type Journal, readStepKey } from "../history/journal.ts";
import type { RunRecord } from "../history/run-record.ts";
import { refuseRepeats } from "../would-repeat.ts";
import { entriesByRound, HalfDoneRound, reopened } from "./half-done.ts";

/** Refuses where going on would give other rows than a run without a break. Returns warnings. */
export function checkFailedRounds(record: RunRecord, journal: Journal, loop: Loop): string[] {
  const code = outlineOf(loop);
  const byRound = entriesByRound(journal);
  const lastBegun = [...byRound.keys()].reduce((last: number, index = -1) => Math.max(last, index), -1);
  const failed = [...byRound]
    .flatMap(([index, entries]) =>
      index === undefined ? [] : { index, round: new HalfDoneRound(entries, record, code) },
    )
    .filter(({ round }) => round.hasFailed);

  for (const { index, round } of failed) {
    if (index === lastBegun || round.stagingTables.length === 0) continue;
    throw badInput(
      `Round ${index + 1} cannot go on: later rounds have replaced what it wrote to ${round.stagingTables.join(", ")}`,
      "Use --failed, which runs it from its start.",
    );
  }
  // A step that failed after statements which have since been edited runs from its start.
  const restarted = failed.filter(({ round }) => round.editedSteps.some((step) => isFailedIn(round, step)));
  refuseRepeats(restarted.map(({ index, round }) => ({ index, tables: round.addedTables })));
  const passedOver = new Set(
    failed.flatMap(({ round }) => round.editedSteps.filter((step) => !isFailedIn(round, step))),
  );
  return [...passedOver].map((step) => `${step} was edited, and did not run again where it had succeeded`);
}

function isFailedIn({ entries }: HalfDoneRound, name: string): boolean {
  return entries.some((entry) => readStepKey(entry.step).name === name && reopened(entry) !== entry);
}

/** Makes the failed steps due again, or with `fromStart` their whole rounds. */
export function reopenFailedRounds(journal: Journal, code: string, fromStart: boolean): void {
  for (const entries of entriesByRound(journal).values()) {
    const isDropped = fromStart && entries.some((entry) => reopened(entry) !== entry);
    for (const entry of entries) {
      const next = isDropped ? undefined : reopened(entry);
      if (next !== entry) journal.add(next ?? { step: entry.step, state: "not_sent" });
    }
  }
  journal.add({ state: "resumed", code });
}
