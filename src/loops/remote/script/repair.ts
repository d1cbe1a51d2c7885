// --failed for a script: what is left of an earlier run, scheduled or temporary, as its log tells.
import type { RunSummary, TaskRef } from "../../../routes/route.ts";
import { badInput } from "../../../support/failure.ts";
import { momentOf } from "../../code/time.ts";
import { flowOf } from "../../flow/flow.ts";
import type { Rerun } from "../../script/compile.ts";
import type { ScriptLog } from "../../script/log.ts";
import type { Loop } from "../../spec/model.ts";
import { fixRange } from "../../spec/range.ts";
import type { LoopContext } from "../context.ts";
import type { RunHistory } from "../history/run-history.ts";
import { changedItemWarnings, type PlannedRun, type RunInputs, repeatRun, type Spec } from "../history/run-inputs.ts";
import { type RunRecord, runIdOf } from "../history/run-record.ts";
import { readFailedLog, stateOfLog } from "../repair/from-log.ts";
import { prepareRepair, type RepairPreview, schemaWarnings, specOfRun } from "../repair/repair.ts";
import { nothingToRepair, type RunRequest, unknownOutcome } from "../run-request.ts";
import { findStudioRun } from "../tasks.ts";

export interface ScriptRepair {
  preview: RepairPreview;
  /** `rerun` is absent if the earlier run failed before it had any rounds. */
  begin(): Promise<PlannedRun & { rerun?: Rerun }>;
}

export async function prepareScriptRepair(
  context: LoopContext,
  history: RunHistory,
  given: Spec,
  taskId: string | undefined,
  request: RunRequest,
): Promise<ScriptRepair> {
  const { run, mends } = await lastInChain(context, history, { name: history.name, id: taskId }, request);
  if (run.state === "succeeded")
    throw nothingToRepair(history, request.runId, run.id, await unrepairedRuns(context, history, { taskId, ...run }));
  const record = history.list().find((one) => runIdOf(one) === run.id);
  const spec = await specOfRun(given, request.isByName ?? false, { id: run.id, specPath: record?.specPath });
  // A repair that never began leaves the rounds as the run before it had them.
  const { log, source } = await firstLogFrom(context, history, run, request);
  const planned = await repeatRun(
    spec,
    inputsOf(
      spec,
      source,
      history.list().find((one) => runIdOf(one) === source.id),
      log,
    ),
    request.param,
  );
  const state = log ? stateOfLog(log, planned.loop, request) : { rounds: [], outlines: [], hasOutputs: false };
  const repair = await prepareRepair(
    context,
    history,
    { id: run.id, startedAt: run.startedAt ?? 0, state },
    planned,
    request,
  );
  const warnings = [
    ...planned.warnings,
    ...schemaWarnings(context, planned),
    ...brokenLogWarnings(run.id, log, planned.loop),
  ];
  return {
    preview: { ...repair.preview, warnings: [...warnings, ...repair.preview.warnings] },
    async begin() {
      const plan = await repair.begin();
      const open = plan.rounds.filter(({ action }) => action !== "skip");
      const isDoWhile = planned.loop.kind === "do-while";
      const hasRoundsLeft =
        open.length > 0 || plan.rounds.length === 0 || (isDoWhile && (log?.end?.limitReached || !log?.end));
      const isAllDone = !hasRoundsLeft && state.rounds.every(({ status }) => status === "succeeded");
      if (!hasRoundsLeft)
        throw nothingToRepair(
          history,
          request.runId,
          run.id,
          [],
          isAllDone ? "All its rounds succeeded" : "Later runs have done its work",
        );
      const indexes = isDoWhile ? [open[0]?.index ?? plan.rounds.length] : open.map(({ index }) => index);
      const skip = Object.fromEntries(open.flatMap((round) => (round.skip ? [[round.index, round.skip]] : [])));
      const rerun = plan.rounds.length > 0 ? { items: [], ...planned.inputs.input, indexes, skip } : undefined;
      const inputs = { ...planned.inputs, only: rerun?.indexes, mends };
      const { place } = planned.loop;
      const loop = { ...planned.loop, place: { ...place, schema: place.schema ?? inputs.schema } };
      return { loop, inputs, rerun, warnings: [...warnings, ...changedItemWarnings(spec, inputs), ...plan.warnings] };
    },
  };
}

/** A script that is killed may print a last line that never reaches Studio's log, and nothing would show that. */
function brokenLogWarnings(runId: string, log: ScriptLog | undefined, loop: Loop): string[] {
  if (!log || log.end || flowOf(loop).repeatable) return [];
  const last = (log.rounds.at(-1)?.index ?? 0) + 1;
  return [
    `Run ${runId} was stopped, and its log ends in round ${last}. If Studio lost the log's last lines, a statement near there ran twice. Check the rows of that round and the next`,
  ];
}

async function firstLogFrom(
  context: LoopContext,
  history: RunHistory,
  run: RunSummary,
  request: RunRequest,
): Promise<{ log?: ScriptLog; source: RunSummary }> {
  const log = await readFailedLog(context, run, request);
  const before = history.list().find((one) => runIdOf(one) === run.id)?.mends;
  if (!before || log?.items || log?.rounds.length) return { log, source: run };
  return firstLogFrom(
    context,
    history,
    await findStudioRun(context.route, { name: history.name, id: run.taskId }, before),
    request,
  );
}

/** A scheduled run has no record here, so its log and the spec stand in. */
function inputsOf(
  { loop }: Spec,
  run: RunSummary,
  record: RunRecord | undefined,
  log: ScriptLog | undefined,
): RunInputs {
  const moment = record?.moment ?? log?.moment ?? plannedMoment(run);
  const range = loop.range?.format === undefined ? undefined : fixRange(loop.range, moment);
  const known: RunInputs = record ?? { moment, overrides: {}, dateFormat: range?.format, range };
  // The log has the items packed, and a round of several dates has no date of its own.
  const isPacked = ((record ?? loop).pack ?? 1) > 1 && log?.items;
  return {
    ...known,
    schema: log?.place?.schema ?? known.schema,
    ...(log?.items?.length ? { input: { items: log.items, names: log.names }, pack: undefined } : {}),
    ...(isPacked && { dateFormat: undefined, range: undefined }),
  };
}

/** Studio's failed runs, scheduled ones included, that no run from this computer has repaired. */
async function unrepairedRuns({ route }: LoopContext, history: RunHistory, { taskId }: RunSummary): Promise<string[]> {
  const repaired = new Set(history.list().map(({ mends }) => mends));
  const runs = taskId ? await route.listRuns(taskId).catch(() => []) : [];
  return runs.filter(({ id, state }) => state === "failed" && !repaired.has(id)).map(({ id }) => id);
}

/** The named run, or the last of those that repaired it. */
async function lastInChain(
  { route }: LoopContext,
  history: RunHistory,
  task: TaskRef,
  { runId, unknown }: RunRequest,
): Promise<{ run: RunSummary; mends: string }> {
  const named = await findStudioRun(route, task, runId);
  const last = history.lastRepairOf(named.id);
  if (!last) return { run: named, mends: named.id };
  if (!last.studioRunId && unknown !== "retry")
    throw unknownOutcome(
      [`an earlier repair of run ${named.id}`],
      "Look in Studio. If it did not run, add --retry-unknown.",
    );
  return { run: await findStudioRun(route, task, last.studioRunId ?? last.mends), mends: runIdOf(last) };
}

function plannedMoment({ id, plannedAt }: RunSummary): RunInputs["moment"] {
  if (plannedAt === undefined)
    throw badInput(`Studio does not show the planned time of run ${id}`, "Run its items with --items and --at.");
  return { ...momentOf(undefined), epochMs: plannedAt };
}
