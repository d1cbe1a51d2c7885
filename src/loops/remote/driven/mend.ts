import { outlineOf } from "../../spec/outline.ts";
import type { LoopContext } from "../context.ts";
import type { StepEntry } from "../history/journal.ts";
import type { RunHistory } from "../history/run-history.ts";
import { changedItemWarnings, repeatRun, type Spec } from "../history/run-inputs.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { refuseRepeats } from "../would-repeat.ts";
import { type Beginning, beginResumed, bodyCodeOf, openNew } from "./begin.ts";
import { entriesByRound, HalfDoneRound, hasDoneWork, reopened } from "./half-done.ts";
import { roundsIn } from "./journal-rounds.ts";
import { cancelSent } from "./stop.ts";

const ABOUT_UNSETTLED =
  "Look in Studio. Add --retry-unknown to run those rounds again; or go on with the earlier code and --resume --skip-unknown.";

/** A failed round runs again from its start, unless that would add its rows twice. One that was only cut short goes on. */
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
  const [code, entries] = [outlineOf(planned.loop), entriesByRound(journal)];
  const rounds = open.map(({ index, item }) => {
    const round = new HalfDoneRound(entries.get(index) ?? [], earlier, code);
    const isCutShort = isSameCode && !round.hasFailed;
    return {
      index,
      item,
      round,
      isCutShort,
      goesOn: isCutShort || (!request.repeatInserts && mustGoOn(round, request)),
    };
  });
  const [goingOn, restarted] = [rounds.filter(({ goesOn }) => goesOn), rounds.filter(({ goesOn }) => !goesOn)];
  const inherited = goingOn.flatMap(({ round }) => round.entries.flatMap((entry) => reopened(entry) ?? []));
  const warnings = [...planned.warnings, ...changedItemWarnings(spec, planned.inputs)];
  return {
    ...planned,
    warnings,
    async open() {
      const abandoned = journal.sent.filter((entry) => !inherited.includes(entry));
      const { unsettled, finished } = await cancelSent(context, history.name, journal, abandoned);
      if (unsettled.length > 0 && request.unknown !== "retry") throw unknownOutcome(unsettled, ABOUT_UNSETTLED);
      const redone = restarted.map(({ index, item, round }) => {
        const settled = round.entries.map((entry) => (finished.includes(entry.step) ? pastItsJob(entry) : entry));
        return { index, item, round: new HalfDoneRound(settled, earlier, code) };
      });
      if (!request.repeatInserts) {
        const resuming = `To skip all that had succeeded instead: cz-studio loop run ${history.name} ${earlier.id} --resume`;
        refuseRepeats(
          redone.map(({ round, ...which }) => ({ ...which, tables: round.addedTables })),
          redone.every(({ round }) => mayResume(round)) ? resuming : undefined,
        );
      }
      warnings.push(
        ...naming(redone, "Failed rounds ran from their start, so what had succeeded in them ran again"),
        ...naming(
          goingOn.filter(({ isCutShort }) => !isCutShort),
          "Rounds that had added rows went on where they failed, so as not to add them again",
        ),
      );
      return openNew(history, planned, inherited);
    },
  };
}

/** From its start it would add rows twice, and what it finished is just what the present code would do. */
function mustGoOn(round: HalfDoneRound, { param = [] }: RunRequest): boolean {
  const hasOpenJob = round.entries.some(({ state }) => state === "sent");
  return round.addedTables.length > 0 && round.hasOnlyAdded && mayResume(round) && param.length === 0 && !hasOpenJob;
}

function mayResume({ editedSteps, stagingTables }: HalfDoneRound): boolean {
  return editedSteps.length === 0 && stagingTables.length === 0;
}

function pastItsJob({ step, ...entry }: StepEntry): StepEntry {
  return { step, state: "due", statement: (entry.state === "sent" ? (entry.statement ?? 0) : 0) + 1 };
}

function naming(rounds: { round: HalfDoneRound }[], what: string): string[] {
  const [first, ...more] = rounds.flatMap(({ round }) => round.entries.filter(hasDoneWork));
  return first ? [`${what} (${first.step}${more.length > 0 ? ", and more" : ""})`] : [];
}
