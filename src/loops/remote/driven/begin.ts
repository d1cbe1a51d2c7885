// The three ways into a driven run: afresh, going on with an earlier one, and mending an earlier one.
import { badInput, Failure } from "../../../support/failure.ts";
import { digest } from "../../../support/files.ts";
import { momentOf } from "../../code/time.ts";
import { outcomeOf } from "../../engine/summary.ts";
import { codeSteps, type Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { Journal, type JournalHeader, readStepKey, type StepEntry } from "../history/journal.ts";
import type { RunHistory, RunRecord } from "../history/run-history.ts";
import { type PlannedRun, planRun, repeatRun, type Spec } from "../history/run-inputs.ts";
import { studioTime } from "../results.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { roundsIn } from "./journal-rounds.ts";
import { cancelSent } from "./stop.ts";

/** How far back an unfinished run is looked for. */
const RECENT_RUNS = 50;

export interface Beginning extends PlannedRun {
  /** Writes the run down. Until then, a refusal leaves no trace. */
  open(): Promise<{ record: RunRecord; journal: Journal }>;
}

export async function beginAfresh(history: RunHistory, spec: Spec, request: RunRequest): Promise<Beginning> {
  const planned = await planRun(spec, request, momentOf(request.at));
  const recent = history.list(RECENT_RUNS);
  const settled = new Set(recent.flatMap(({ mends, replaces = [] }) => [mends, ...replaces]));
  const unfinished = recent.filter(({ id, mode, status }) => mode === "driven" && !status && !settled.has(id));
  const clashing = unfinished.filter((run) => isSameWork(run, planned));
  const hasBegun = (run: RunRecord): boolean => Boolean(Journal.read(history.journalPath(run))?.steps.size);
  const clash = request.restart ? undefined : clashing.find(hasBegun);
  if (clash) {
    throw new Failure("PROTOCOL_ERROR", "RUN_UNFINISHED", "An earlier run of this loop did not come to its end", {
      hint: `Go on with it: cz-studio loop run ${history.name} ${clash.id} --resume. Or --restart runs every round again.`,
      fields: { run_id: clash.id },
    });
  }
  const reminders = unfinished
    .filter((run) => !clashing.includes(run) && hasBegun(run))
    .map(
      ({ id, moment }) =>
        `Run ${id}, planned for ${studioTime(moment.epochMs)}, is unfinished: cz-studio loop run ${history.name} ${id} --resume`,
    );
  const replaces = clashing.map(({ id }) => id);
  return {
    ...planned,
    warnings: [...planned.warnings, ...reminders],
    open: async () => openNew(history, planned, [], replaces),
  };
}

/** Whether a new run would repeat an earlier one's rounds. A run for another planned time is other work. */
function isSameWork(earlier: RunRecord, { inputs }: PlannedRun): boolean {
  if (inputs.dateFormat && digest(earlier.input) === digest(inputs.input)) return true;
  const [thatDay, thisDay] = [earlier, inputs].map(({ moment }) => studioTime(moment.epochMs)?.slice(0, 10));
  return thatDay === thisDay && (earlier.times ?? inputs.times) === inputs.times;
}

export async function beginResumed(
  history: RunHistory,
  spec: Spec,
  request: RunRequest,
  named = history.driven(request.runId),
): Promise<Beginning> {
  const record = history.lastMendOf(named.id) ?? named;
  const journal = history.journalOf(record);
  const givesInput = request.items !== undefined || request.range !== undefined;
  const param = [...(record.overrides?.param ?? []), ...(request.param ?? [])];
  const planned =
    record.mends && !givesInput
      ? await repeatRun(spec, record, request.param)
      : await planRun(spec, { ...(givesInput ? request : record.overrides), param }, record.moment);
  const { shape, code } = headerOf(planned);
  // After a failure the code may be mended; in mid-run it must stay what the finished rounds ran.
  if (journal.header.shape !== shape || (journal.header.code !== code && journal.ending !== "failed")) {
    throw badInput(
      "The spec or its items have changed since the run that --resume would go on with",
      `Put them back${record.overrides && !record.isDoWhile ? ", or use --failed to run what is left with the new code" : ""}. --restart runs every round.`,
    );
  }
  const replayed = journal.ending === "succeeded" ? ["The last run had succeeded, so nothing was run again"] : [];
  return {
    ...planned,
    warnings: [...planned.warnings, ...replayed],
    async open() {
      if (journal.ending === "failed") reopenFailedSteps(journal, code);
      const overrides = record.overrides && { ...record.overrides, param };
      return {
        record: { ...record, overrides, input: record.input ?? planned.inputs.input, pack: planned.loop.pack },
        journal,
      };
    },
  };
}

function reopenFailedSteps(journal: Journal, code: string): void {
  for (const entry of [...journal.steps.values()]) {
    if (entry.state !== "ended" || entry.run.status !== "failed") continue;
    const {
      step,
      done,
      run: { failedStatement: statement },
    } = entry;
    journal.add(statement ? { step, state: "due", statement, done } : { step, state: "not_sent" });
  }
  journal.add({ state: "resumed", code });
}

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
  // A do-while's rounds build on each other, and the first release kept no items.
  if (earlier.isDoWhile || !earlier.overrides) return beginResumed(history, spec, request, earlier);

  const journal = history.journalOf(earlier);
  const open = roundsIn(earlier, journal).iterations.filter(({ status }) => status === "failed");
  const repeated = await repeatRun(spec, earlier, request.param);
  const only = earlier.input ? open.map(({ index }) => index) : undefined;
  const planned = { ...repeated, inputs: { ...repeated.inputs, only, mends: earlier.id } };

  const isSameCode = earlier.bodyCode === bodyCodeOf(planned.loop);
  const entries = [...journal.steps.values()];
  const roundOf = ({ step }: StepEntry): number | undefined => readStepKey(step).round;
  const failed = new Set(
    entries.filter((entry) => entry.state === "ended" && entry.run.status === "failed").map(roundOf),
  );
  const goesOn = new Set(open.map(({ index }) => index).filter((index) => isSameCode && !failed.has(index)));
  const inherited = entries.filter((entry) => goesOn.has(roundOf(entry) ?? -1));
  const again = open
    .filter((round) => outcomeOf(round) === "failed" && !goesOn.has(round.index))
    .map(({ index }) => index);
  const hadSucceeded = (entry: StepEntry): boolean =>
    entry.state === "ended"
      ? entry.run.status === "succeeded" || Boolean(entry.run.failedStatement)
      : Boolean(entry.statement);
  const repeats = entries.filter((entry) => again.includes(roundOf(entry) ?? -1) && hadSucceeded(entry));
  const warning = `Failed rounds ran from their start, so what had succeeded in them ran again (${repeats[0]?.step}${repeats.length > 1 ? ", and more" : ""})`;
  return {
    ...planned,
    warnings: [...planned.warnings, ...(repeats.length > 0 ? [warning] : [])],
    async open() {
      const abandoned = journal.sent.filter((entry) => !inherited.includes(entry));
      const unsettled = await cancelSent(context, history.name, journal, abandoned);
      if (unsettled.length > 0 && request.unknown !== "retry")
        throw unknownOutcome(
          unsettled,
          "Look in Studio. Add --retry-unknown to run those rounds again; or go on with the earlier code and --resume --skip-unknown.",
        );
      return openNew(history, planned, inherited);
    },
  };
}

function openNew(
  history: RunHistory,
  planned: PlannedRun,
  inherited: StepEntry[],
  replaces?: string[],
): { record: RunRecord; journal: Journal } {
  const { loop, inputs } = planned;
  const isDoWhile = loop.kind === "do-while";
  const record: RunRecord = {
    ...inputs,
    id: history.newId(),
    mode: "driven",
    startedAt: Date.now(),
    isDoWhile,
    replaces,
  };
  return { record, journal: Journal.begin(history.journalPath(record), headerOf(planned), inherited) };
}

/** A mend has no upstream, so its code is compared without one. */
export function bodyCodeOf({ body }: Loop): string {
  return digest(body.map((step) => [step.name, "code" in step ? step.code.parts : null]));
}

/** For a spec of the first release these digests must stay what that release made. */
function headerOf({ loop, inputs: { input, moment, dateFormat } }: PlannedRun): JournalHeader {
  const steps = codeSteps(loop);
  const items = loop.upstream ? undefined : input?.items;
  const names = steps.map(({ name }) => name);
  const shape = digest(
    items,
    loop.pack,
    names,
    items ? null : loop.upstream?.code.text,
    ...(dateFormat ? [dateFormat] : []),
  );
  return { shape, code: digest(steps.map(({ code }) => code.parts)), moment };
}
