import { runUnfinished } from "../../../routes/follow-run.ts";
import type { RunSummary, TaskRef } from "../../../routes/route.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import { momentOf } from "../../code/time.ts";
import type { ScriptLog } from "../../script/log.ts";
import type { Loop } from "../../spec/model.ts";
import { addedAgain, outlineOf } from "../../spec/outline.ts";
import type { LoopContext } from "../context.ts";
import type { RunHistory } from "../history/run-history.ts";
import { changedItemWarnings, type PlannedRun, type RunInputs, repeatRun, type Spec } from "../history/run-inputs.ts";
import { runIdOf } from "../history/run-record.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { findStudioRun } from "../tasks.ts";
import { refuseRepeats } from "../would-repeat.ts";
import { readEndedLog, roundName, roundsOf, unknownRounds } from "./rounds.ts";

/** What is left of an earlier run, scheduled or temporary, as its log tells. */
export async function planMend(
  context: LoopContext,
  history: RunHistory,
  spec: Spec,
  taskId: string | undefined,
  request: RunRequest,
): Promise<PlannedRun> {
  if (spec.loop.kind === "do-while")
    throw badInput(
      "A do-while's rounds build on each other, so it cannot be run again in part",
      "A new run, with --at and that run's planned time, starts at round 1: first delete any rows that its rounds added.",
    );
  const { run, mends } = await lastInChain(context, history, { name: history.name, id: taskId }, request);
  if (run.state === "succeeded")
    throw nothingToMend(history, request.runId, run.id, await unmendedRuns(context, history, { taskId, ...run }));
  if (run.state !== "failed") throw runUnfinished(run.id, "has not ended").with({ delivery: "not_sent" });

  const log = await readEndedLog(context, run.id);
  // With no line of the loop's own, either it never began or its log is gone.
  if (!log && run.startedAt && request.unknown !== "retry" && !(await context.route.readLog(run.id)).trim())
    throw unknownOutcome([`the rounds of run ${run.id}`], "Its log is empty. --retry-unknown runs every round.");
  const open = log && openRounds(log, run.id, request);

  const record = history.list().find((one) => runIdOf(one) === run.id);
  const dateFormat = record ? record.dateFormat : spec.loop.range?.format;
  const earlier: RunInputs = {
    ...(record ?? { moment: log?.moment ?? plannedMoment(run), overrides: {} }),
    ...(log?.items?.length ? { input: { items: log.items, names: log.names }, pack: undefined } : {}),
    dateFormat: ((record ?? spec.loop).pack ?? 1) > 1 && log?.items ? undefined : dateFormat,
  };
  const planned = await repeatRun(spec, earlier, request.param);
  if (log && !request.repeatInserts) refuseRepeatedRows(planned.loop, log, new Set(open));
  const inputs = { ...planned.inputs, only: open ?? record?.only, mends };
  return { ...planned, inputs, warnings: [...planned.warnings, ...changedItemWarnings(spec, inputs)] };
}

/** A round that was killed names no step, and may have got to any. */
function refuseRepeatedRows(loop: Loop, { rounds, items, added = {} }: ScriptLog, open: Set<number>): void {
  const code = outlineOf(loop);
  const addedIn = (step: string | undefined): string[] =>
    Object.entries(added).flatMap(([name, tables]) => (name === (step ?? name) ? tables : []));
  refuseRepeats(
    rounds
      .filter(({ index }) => open.has(index))
      .map(({ index, step }) => ({ index, item: items?.[index], tables: addedAgain(addedIn(step), code) })),
  );
}

/** Studio's failed runs, scheduled ones included, that no run from this computer has mended. */
async function unmendedRuns({ route }: LoopContext, history: RunHistory, { taskId }: RunSummary): Promise<string[]> {
  const mended = new Set(history.list().map(({ mends }) => mends));
  const runs = taskId ? await route.listRuns(taskId).catch(() => []) : [];
  return runs.filter(({ id, state }) => state === "failed" && !mended.has(id)).map(({ id }) => id);
}

/** The named run, or the last of those that mended it. */
async function lastInChain(
  { route }: LoopContext,
  history: RunHistory,
  task: TaskRef,
  { runId, unknown }: RunRequest,
): Promise<{ run: RunSummary; mends: string }> {
  const named = await findStudioRun(route, task, runId);
  const mend = history.lastMendOf(named.id);
  if (!mend) return { run: named, mends: named.id };
  if (!mend.studioRunId && unknown !== "retry")
    throw unknownOutcome(
      [`an earlier repair of run ${named.id}`],
      "Look in Studio. If it did not run, add --retry-unknown.",
    );
  return { run: await findStudioRun(route, task, mend.studioRunId ?? mend.mends), mends: runIdOf(mend) };
}

/** The indexes to run again. `undefined` when the run failed before it had any rounds. */
function openRounds(log: ScriptLog, runId: string, { unknown: choice }: RunRequest): number[] | undefined {
  const rounds = roundsOf(log);
  if (rounds.length === 0) return undefined;
  const unknown = unknownRounds(log);
  // A log without its closing line may be cut, and then rounds that it does not show may have run.
  const unseen = !log.end && rounds.length > log.rounds.length ? ["the rounds after the end of its log"] : [];
  if (unknown.length + unseen.length > 0 && !choice) {
    throw unknownOutcome(
      [...unknown.map(roundName), ...unseen],
      "Look in Studio: a round may be done in part. Add --skip-unknown if those that began ran to their end, or --retry-unknown to run them from their start.",
    );
  }
  const skipped = choice === "skip" ? unknown.map(({ index }) => index) : [];
  const open = rounds.filter(({ status, index }) => status === "failed" && !skipped.includes(index));
  if (open.length > 0) return open.map(({ index }) => index);
  throw new Failure("PROTOCOL_ERROR", "NOTHING_FAILED", `Run ${runId} left no round to run again`);
}

function plannedMoment({ id, plannedAt }: RunSummary): RunInputs["moment"] {
  if (plannedAt === undefined)
    throw badInput(`Studio does not show the planned time of run ${id}`, "Run its items with --items and --at.");
  return { ...momentOf(undefined), epochMs: plannedAt };
}
