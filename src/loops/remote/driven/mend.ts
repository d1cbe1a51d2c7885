import type { RoundResult } from "../../engine/runs.ts";
import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey, type StepEntry } from "../history/journal.ts";
import type { RunHistory } from "../history/run-history.ts";
import { repeatRun, type Spec } from "../history/run-inputs.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { type Beginning, beginResumed, bodyCodeOf, openNew } from "./begin.ts";
import { roundsIn } from "./journal-rounds.ts";
import { cancelSent } from "./stop.ts";

const ABOUT_UNSETTLED =
  "Look in Studio. Add --retry-unknown to run those rounds again; or go on with the earlier code and --resume --skip-unknown.";

/** A failed round runs again from its start. One that was only cut short goes on, unless the code has changed. */
export async function beginMending(
  context: LoopContext,
  history: RunHistory,
  spec: Spec,
  request: RunRequest,
): Promise<Beginning> {
  const named = history.driven(request.runId);
  const earlier = history.lastMendOf(named.id) ?? named;
  if (earlier.status === "succeeded") throw nothingToMend(history, request.runId, earlier.id);
  // A do-while's rounds build on each other, and a journal of version 1 has no items.
  if (earlier.isDoWhile || !earlier.overrides) return beginResumed(history, spec, request, earlier);

  const journal = history.journalOf(earlier);
  const open = roundsIn(earlier, journal).iterations.filter(({ status }) => status === "failed");
  const repeated = await repeatRun(spec, earlier, request.param);
  const only = earlier.input ? open.map(({ index }) => index) : undefined;
  const planned = { ...repeated, inputs: { ...repeated.inputs, only, mends: earlier.id } };

  const { inherited, repeated: steps } = sortSteps(journal, open, earlier.bodyCode === bodyCodeOf(planned.loop));
  const warnings = [...planned.warnings];
  return {
    ...planned,
    warnings,
    async open() {
      const abandoned = journal.sent.filter((entry) => !inherited.includes(entry));
      const { unsettled, finished } = await cancelSent(context, history.name, journal, abandoned);
      if (unsettled.length > 0 && request.unknown !== "retry") throw unknownOutcome(unsettled, ABOUT_UNSETTLED);
      const [first, ...more] = new Set([...steps, ...finished]);
      if (first)
        warnings.push(
          `Failed rounds ran from their start, so what had succeeded in them ran again (${first}${more.length > 0 ? ", and more" : ""})`,
        );
      return openNew(history, planned, inherited);
    },
  };
}

/** Of the open rounds' steps: those that the new run goes on from, and those whose finished work it will do again. */
function sortSteps(
  journal: Journal,
  open: RoundResult[],
  isSameCode: boolean,
): { inherited: StepEntry[]; repeated: string[] } {
  const roundOf = ({ step }: StepEntry): number | undefined => readStepKey(step).round;
  const indexes = new Set<number | undefined>(open.map(({ index }) => index));
  const entries = [...journal.steps.values()].filter((entry) => indexes.has(roundOf(entry)));
  const failed = new Set(
    entries.filter((entry) => entry.state === "ended" && entry.run.status === "failed").map(roundOf),
  );
  const goesOn = (entry: StepEntry): boolean => isSameCode && !failed.has(roundOf(entry));
  const hasDoneWork = (entry: StepEntry): boolean =>
    entry.state === "ended" ? entry.run.status === "succeeded" || Boolean(entry.done) : Boolean(entry.statement);
  return {
    inherited: entries.filter(goesOn),
    repeated: entries.filter((entry) => !goesOn(entry) && hasDoneWork(entry)).map(({ step }) => step),
  };
}
