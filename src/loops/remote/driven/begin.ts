// How a driven run begins: afresh, or as the repair of an earlier one.
import { digest } from "../../../support/disk/files.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import { DAY_MS } from "../../../support/parsing/instant.ts";
import { momentOf } from "../../code/time.ts";
import { outlineOf } from "../../flow/outline.ts";
import type { RepairPlan } from "../../repair/plan-repair.ts";
import { hasBegun, type RoundsState } from "../../repair/run-state.ts";
import { codeSteps, type Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { Journal } from "../history/journal.ts";
import type { JournalHeader, ReopenedRound } from "../history/journal-entries.ts";
import type { RunHistory } from "../history/run-history.ts";
import { changedItemWarnings, type PlannedRun, planRun, repeatRun, type Spec } from "../history/run-inputs.ts";
import type { RunRecord } from "../history/run-record.ts";
import { reopenedRound, stateOfJournal } from "../repair/from-journal.ts";
import { prepareRepair, type RepairPreview, schemaWarnings } from "../repair/repair.ts";
import { studioTime } from "../results.ts";
import { nothingToRepair, type RunRequest } from "../run-request.ts";

/** How far back an unfinished run is looked for. */
const RECENT_RUNS = 50;

export interface OpenRun {
  record: RunRecord;
  journal: Journal;
}

export interface Beginning extends PlannedRun {
  preview?: RepairPreview;
  /** Writes the run down. Until then, a refusal leaves no trace. */
  open(guard: () => void): Promise<OpenRun>;
}

export async function beginAfresh(
  context: LoopContext,
  history: RunHistory,
  spec: Spec,
  request: RunRequest,
): Promise<Beginning> {
  const planned = await planRun(context, spec, request, momentOf(request.at));
  const unfinished = unfinishedRuns(history);
  const clashing = unfinished.filter((run) => isSameWork(run, planned));
  const clash = request.restart ? undefined : clashing.find((run) => hasEntries(history, run));
  if (clash) {
    throw new Failure("PROTOCOL_ERROR", "RUN_UNFINISHED", "An earlier run of this loop did not finish", {
      hint: {
        text: "--restart runs every round again. To resume it, run:",
        command: resumeCommand(history, clash),
      },
      fields: { run_id: clash.id },
    });
  }
  const others = unfinished.filter((run) => !clashing.includes(run));
  return {
    ...planned,
    warnings: [...planned.warnings, ...remindersOf(history, others)],
    open: async () => openNew(history, planned, { replaces: clashing.map(({ id }) => id) }),
  };
}

const resumeCommand = ({ name }: RunHistory, { id }: RunRecord): string[] => ["loop", "run", name, id, "--resume"];

function unfinishedRuns(history: RunHistory): RunRecord[] {
  return history.open(RECENT_RUNS).filter(({ mode, status }) => mode === "driven" && !status);
}

function hasEntries(history: RunHistory, run: RunRecord): boolean {
  return Journal.read(history.journalPath(run))?.parts.some(({ steps, skips }) => steps.size + skips.size > 0) ?? false;
}

function remindersOf(history: RunHistory, unfinished: RunRecord[]): Hint[] {
  return unfinished
    .filter((run) => hasEntries(history, run))
    .map((run) => ({
      text: `Run ${run.id}, planned for ${studioTime(run.moment.epochMs)}, did not finish. To resume it, run:`,
      command: resumeCommand(history, run),
    }));
}

/** Whether a new run would repeat an earlier one's rounds. A run for another planned time is other work. */
function isSameWork(earlier: RunRecord, { inputs }: PlannedRun): boolean {
  if (earlier.dates) return false;
  if (inputs.dateFormat && digest(earlier.input) === digest(inputs.input)) return true;
  const [thatDay, thisDay] = [earlier, inputs].map(({ moment }) => studioTime(moment.epochMs)?.slice(0, 10));
  const isNear = thatDay === thisDay || Math.abs(earlier.moment.epochMs - inputs.moment.epochMs) < DAY_MS / 2;
  return isNear && (earlier.times ?? inputs.times) === inputs.times;
}

/** --resume continues in the run's own journal, and --failed starts a new run of the open rounds. */
export async function beginRepair(
  context: LoopContext,
  history: RunHistory,
  spec: Spec,
  record: RunRecord,
  request: RunRequest,
): Promise<Beginning> {
  if (request.failed && record.status === "succeeded") throw nothingToRepair(history, request.runId, record.id);
  // A do-while has no list of rounds to choose from, and a journal of version 1 has no items.
  const isResumed = request.resume || record.isDoWhile || !record.overrides;
  const journal = history.journalOf(record);
  const planned = isResumed
    ? await planResumed(context, spec, record, journal, request)
    : await repeatRun(spec, record, request.param);
  const header = headerOf(planned);
  const known = journal.header.code === header.code ? header.outline : undefined;
  const state = stateOfJournal({ ...planned.inputs, ...record }, journal, planned.loop, known);
  if (!known && state.outlines.length === 0) doubtAll(state);
  const earlier = { id: record.id, startedAt: record.resumed?.at ?? record.startedAt, state };
  const repair = await prepareRepair(context, history, earlier, planned, { ...request, resume: isResumed });
  const open = state.rounds.filter(({ status }) => status !== "succeeded").map(({ index }) => index);
  const warnings = [
    ...planned.warnings,
    ...schemaWarnings(context, planned),
    ...(isResumed ? [] : changedItemWarnings(spec, { ...planned.inputs, only: open })),
    ...(journal.ending === "succeeded"
      ? ["The last run had succeeded, so nothing was run again", ...remindersOf(history, unfinishedRuns(history))]
      : []),
  ];
  return {
    ...planned,
    warnings,
    preview: repair.preview,
    async open(guard) {
      const plan = await repair.begin();
      warnings.push(...plan.warnings);
      const resumed = {
        state: "resumed",
        code: header.code,
        outline: header.outline,
        rounds: reopenedRounds(state, plan),
      } as const;
      const toRun = plan.rounds.filter(({ action }) => action !== "skip").map(({ index }) => index);
      const schema = planned.loop.place.schema ?? planned.inputs.schema;
      if (isResumed) {
        journal.guardWith(guard);
        reopenUpstream(journal, planned.loop);
        if (journal.ending !== "succeeded") journal.add(resumed);
        const isReplayed = (index: number): boolean =>
          journal.rounds.get(index)?.status === "succeeded" || !record.overrides;
        const own = plan.rounds
          .filter(({ index, action }) => action !== "skip" || isReplayed(index))
          .map(({ index }) => index);
        const only = record.isDoWhile || own.length === plan.rounds.length ? undefined : own;
        const { overrides, input, pack } = planned.inputs;
        const progress = { at: Date.now(), done: journal.rounds.size };
        return {
          journal,
          record: {
            ...record,
            overrides: record.overrides && overrides,
            input: record.input ?? input,
            pack,
            only,
            schema,
            resumed: progress,
          },
        };
      }
      if (toRun.length === 0 && open.length > 0)
        throw nothingToRepair(history, request.runId, record.id, [], "Later runs have done its work");
      const opened = openNew(history, planned, {
        only: state.rounds.length > 0 ? toRun : undefined,
        mends: record.id,
        schema,
      });
      opened.journal.add(resumed);
      return opened;
    },
  };
}

async function planResumed(
  context: LoopContext,
  spec: Spec,
  record: RunRecord,
  journal: Journal,
  request: RunRequest,
): Promise<PlannedRun> {
  const givesInput = request.items !== undefined || request.range !== undefined;
  const param = [...(record.overrides?.param ?? []), ...(request.param ?? [])];
  const planned =
    record.mends && !givesInput
      ? await repeatRun(spec, record, request.param)
      : await planRun(context, spec, { ...(givesInput ? request : record.overrides), param }, record.moment);
  const { shape, code } = headerOf(planned);
  // After a failure the code may be fixed. In mid-run it must stay what the finished rounds ran.
  if (journal.header.shape !== shape || (journal.header.code !== code && journal.ending !== "failed")) {
    throw badInput(
      "The spec or its items have changed since that run, so it cannot be resumed",
      `Undo the change${record.overrides && !record.isDoWhile ? ", or use --failed to run what is left with the new code" : ""}. --restart runs every round, those that succeeded too.`,
    );
  }
  return { ...planned, inputs: { ...planned.inputs, schema: record.schema ?? planned.inputs.schema } };
}

/** An upstream that failed continues from the statement that failed. */
function reopenUpstream(journal: Journal, { upstream }: Loop): void {
  const entry = upstream && journal.steps.get(upstream.name);
  if (entry?.state !== "ended" || entry.run.status !== "failed") return;
  const { step, done, run } = entry;
  journal.add(done ? { step, state: "due", statement: run.failedStatement ?? 0, done } : { step, state: "not_sent" });
}

/** Of a step whose code is not known, the statement that failed may not be the last one now. */
function doubtAll({ rounds }: RoundsState): void {
  for (const step of rounds.flatMap(({ steps }) => [...steps.values()])) if (step.mayHaveRun) step.mayHaveRun = "all";
}

export function reopenedRounds({ rounds }: RoundsState, plan: RepairPlan): ReopenedRound[] {
  return plan.rounds.flatMap((repair, at) => {
    const round = rounds[at];
    return round && repair.action !== "skip" && hasBegun(round) ? reopenedRound(round, repair) : [];
  });
}

export function openNew(history: RunHistory, planned: PlannedRun, more: Partial<RunRecord>): OpenRun {
  const isDoWhile = planned.loop.kind === "do-while";
  const record: RunRecord = {
    ...planned.inputs,
    id: history.newId(),
    mode: "driven",
    startedAt: Date.now(),
    isDoWhile,
    ...more,
  };
  return { record, journal: Journal.begin(history.journalPath(record), headerOf(planned)) };
}

/** Journals of version 1 hold these digests, so they must not change for a spec without later keys. */
export function headerOf({ loop, inputs: { input, moment, dateFormat } }: PlannedRun): Omit<JournalHeader, "version"> {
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
  return { shape, code: digest(steps.map(({ code }) => code.parts)), moment, outline: outlineOf(loop) };
}
