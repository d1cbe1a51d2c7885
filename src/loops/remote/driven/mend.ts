import { type Progress, tablesAddedTo, wouldRepeat } from "../added-rows.ts";
import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey, type StepEntry, stepKey } from "../history/journal.ts";
import type { RunHistory } from "../history/run-history.ts";
import { changedItemWarnings, repeatRun, type Spec } from "../history/run-inputs.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { type Beginning, beginResumed, bodyCodeOf, openNew, reopened } from "./begin.ts";
import { roundsIn } from "./journal-rounds.ts";
import { cancelSent } from "./stop.ts";

const ABOUT_UNSETTLED =
  "Look in Studio. Add --retry-unknown to run those rounds again; or go on with the earlier code and --resume --skip-unknown.";

/** A failed round runs again from its start, unless it has added rows. One that was only cut short goes on, unless the code has changed. */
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

  const isSameCode = earlier.bodyCode === bodyCodeOf(planned.loop);
  const addedBy = (round: number, entries: StepEntry[]): string[] =>
    request.repeatInserts ? [] : tablesAddedTo(planned.loop, progressIn(round, entries, isSameCode));
  const entriesByRound = groupByRound(journal);
  const rounds = open.map(({ index }) => {
    const entries = entriesByRound.get(index) ?? [];
    return { index, ...sortSteps(entries, isSameCode, addedBy(index, entries).length > 0) };
  });
  const inherited = rounds.flatMap(({ kept }) => kept);
  const warnings = [...planned.warnings, ...changedItemWarnings(spec, planned.inputs)];
  return {
    ...planned,
    warnings,
    async open() {
      const abandoned = journal.sent.filter((entry) => !inherited.includes(entry));
      const { unsettled, finished } = await cancelSent(context, history.name, journal, abandoned);
      if (unsettled.length > 0 && request.unknown !== "retry") throw unknownOutcome(unsettled, ABOUT_UNSETTLED);
      const again = rounds.flatMap(({ index, dropped }) => {
        const redone = dropped.map((entry) => (finished.includes(entry.step) ? pastItsJob(entry) : entry));
        const added = addedBy(index, redone);
        if (added.length > 0) throw wouldRepeat(index, added);
        return redone.filter(hasDoneWork);
      });
      const passedOver = rounds.flatMap(({ kept, isForced }) => (isForced ? kept.filter(hasDoneWork) : []));
      warnings.push(
        ...naming(again, "Failed rounds ran from their start, so what had succeeded in them ran again"),
        ...naming(
          passedOver,
          "Rounds that had added rows went on where they failed, and what had succeeded did not run again",
        ),
      );
      return openNew(history, planned, inherited);
    },
  };
}

function groupByRound({ steps }: Journal): Map<number | undefined, StepEntry[]> {
  const groups = new Map<number | undefined, StepEntry[]>();
  for (const entry of steps.values()) {
    const { round } = readStepKey(entry.step);
    groups.set(round, [...(groups.get(round) ?? []), entry]);
  }
  return groups;
}

interface SortedSteps {
  /** The new run goes on from these, and runs the dropped ones from their start. */
  kept: StepEntry[];
  dropped: StepEntry[];
  /** It goes on only because it has added rows. */
  isForced?: boolean;
}

function sortSteps(entries: StepEntry[], isSameCode: boolean, hasAddedRows: boolean): SortedSteps {
  const hasFailed = entries.some((entry) => entry.state === "ended" && entry.run.status === "failed");
  if (isSameCode && !hasFailed) return { kept: entries, dropped: [] };
  if (!hasAddedRows) return { kept: [], dropped: entries };
  // In changed code, a statement's number means nothing without the digest of those before it.
  const canGoOn = (entry: StepEntry): boolean =>
    isSameCode || entry.state === "ended" || (entry.state === "due" && Boolean(entry.done));
  return {
    kept: entries.filter(canGoOn).flatMap((entry) => reopened(entry) ?? []),
    dropped: entries.filter((entry) => !canGoOn(entry)),
    isForced: true,
  };
}

/** In changed code, those that had run may now be any statements but the last. */
function progressIn(round: number, entries: StepEntry[], isSameCode: boolean): Progress {
  return (name, statements) => {
    const entry = entries.find(({ step }) => step === stepKey(name, round));
    if (!entry || !hasDoneWork(entry)) return 0;
    const count = entry.state === "ended" ? (entry.run.failedStatement ?? statements) : (entry.statement ?? 0);
    return isSameCode ? count : Math.max(count, statements - 1);
  };
}

function pastItsJob({ step, ...entry }: StepEntry): StepEntry {
  return { step, state: "due", statement: (entry.state === "sent" ? (entry.statement ?? 0) : 0) + 1 };
}

function hasDoneWork(entry: StepEntry): boolean {
  return entry.state === "ended" ? entry.run.status === "succeeded" || Boolean(entry.done) : Boolean(entry.statement);
}

function naming([first, ...more]: StepEntry[], what: string): string[] {
  return first ? [`${what} (${first.step}${more.length > 0 ? ", and more" : ""})`] : [];
}
