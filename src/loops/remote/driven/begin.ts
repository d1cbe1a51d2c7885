// The ways into a driven run: afresh, or going on with an earlier one.

import { digest } from "../../../support/disk/files.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import { DAY_MS } from "../../../support/parsing/instant.ts";
import { momentOf } from "../../code/time.ts";
import { codeSteps, type Loop } from "../../spec/model.ts";
import { Journal, type JournalHeader, type StepEntry } from "../history/journal.ts";
import type { RunHistory } from "../history/run-history.ts";
import { type PlannedRun, planRun, repeatRun, type Spec } from "../history/run-inputs.ts";
import type { RunRecord } from "../history/run-record.ts";
import { studioTime } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { checkFailedRounds, reopenFailedRounds } from "./resume.ts";

/** How far back an unfinished run is looked for. */
const RECENT_RUNS = 50;

export interface Beginning extends PlannedRun {
  /** Writes the run down. Until then, a refusal leaves no trace. */
  open(): Promise<{ record: RunRecord; journal: Journal }>;
}

export async function beginAfresh(history: RunHistory, spec: Spec, request: RunRequest): Promise<Beginning> {
  const planned = await planRun(spec, request, momentOf(request.at));
  const unfinished = unfinishedRuns(history);
  const clashing = unfinished.filter((run) => isSameWork(run, planned));
  const clash = request.restart ? undefined : clashing.find((run) => hasBegun(history, run));
  if (clash) {
    throw new Failure("PROTOCOL_ERROR", "RUN_UNFINISHED", "An earlier run of this loop did not come to its end", {
      hint: `Go on with it: cz-studio loop run ${history.name} ${clash.id} --resume. Or --restart runs every round again.`,
      fields: { run_id: clash.id },
    });
  }
  const reminders = remindersOf(
    history,
    unfinished.filter((run) => !clashing.includes(run)),
  );
  const replaces = clashing.map(({ id }) => id);
  return {
    ...planned,
    warnings: [...planned.warnings, ...reminders],
    open: async () => openNew(history, planned, [], replaces),
  };
}

function unfinishedRuns(history: RunHistory): RunRecord[] {
  return history.open(RECENT_RUNS).filter(({ mode, status }) => mode === "driven" && !status);
}

function hasBegun(history: RunHistory, run: RunRecord): boolean {
  return Boolean(Journal.read(history.journalPath(run))?.steps.size);
}

function remindersOf(history: RunHistory, unfinished: RunRecord[]): string[] {
  return unfinished
    .filter((run) => hasBegun(history, run))
    .map(
      ({ id, moment }) =>
        `Run ${id}, planned for ${studioTime(moment.epochMs)}, is unfinished: cz-studio loop run ${history.name} ${id} --resume`,
    );
}

/** Whether a new run would repeat an earlier one's rounds. A run for another planned time is other work. */
function isSameWork(earlier: RunRecord, { inputs }: PlannedRun): boolean {
  if (inputs.dateFormat && digest(earlier.input) === digest(inputs.input)) return true;
  const [thatDay, thisDay] = [earlier, inputs].map(({ moment }) => studioTime(moment.epochMs)?.slice(0, 10));
  const isNear = thatDay === thisDay || Math.abs(earlier.moment.epochMs - inputs.moment.epochMs) < DAY_MS / 2;
  return isNear && (earlier.times ?? inputs.times) === inputs.times;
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
      `Put them back${record.overrides && !record.isDoWhile ? ", or use --failed to run what is left with the new code" : ""}. --restart runs every round, those that succeeded too.`,
    );
  }
  const replayed =
    journal.ending === "succeeded"
      ? ["The last run had succeeded, so nothing was run again", ...remindersOf(history, unfinishedRuns(history))]
      : [];
  const fromStart = request.repeatInserts === true;
  const edited = journal.ending === "failed" && !fromStart ? checkFailedRounds(record, journal, planned.loop) : [];
  return {
    ...planned,
    warnings: [...planned.warnings, ...replayed, ...edited],
    async open() {
      if (journal.ending === "failed") reopenFailedRounds(journal, code, fromStart);
      const overrides = record.overrides && { ...record.overrides, param };
      return {
        record: { ...record, overrides, input: record.input ?? planned.inputs.input, pack: planned.loop.pack },
        journal,
      };
    },
  };
}

export function openNew(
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

/** Journals of version 1 hold these digests, so they must not change for a spec without later keys. */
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
