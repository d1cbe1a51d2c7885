import { runUnfinished } from "../../../routes/follow-run.ts";
import type { RunSummary } from "../../../routes/route.ts";
import { badInput } from "../../../support/failure.ts";
import { momentOf } from "../../code/time.ts";
import type { LoopContext } from "../context.ts";
import type { RunHistory } from "../history/run-history.ts";
import { type PlannedRun, type RunInputs, repeatRun, type Spec } from "../history/run-inputs.ts";
import { runIdOf } from "../history/run-record.ts";
import { nothingToMend, type RunRequest, unknownOutcome } from "../run-request.ts";
import { findStudioRun } from "../tasks.ts";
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
      "Run it again with --at and that run's planned time.",
    );
  const named = await findStudioRun(context.route, { name: history.name, id: taskId }, request.runId);
  const mend = history.lastMendOf(named.id);
  if (mend && !mend.studioRunId && request.unknown !== "retry")
    throw unknownOutcome(
      [`an earlier repair of run ${named.id}`],
      "Look in Studio. If it did not run, add --retry-unknown.",
    );
  const lastId = mend && (mend.studioRunId ?? mend.mends);
  const run = lastId ? await findStudioRun(context.route, { name: history.name, id: taskId }, lastId) : named;
  if (run.state === "succeeded") throw nothingToMend(history, request.runId, run.id);
  if (run.state !== "failed") throw runUnfinished(run.id, "has not ended").with({ delivery: "not_sent" });

  const log = await readEndedLog(context, run.id);
  const record = history.list().find((one) => runIdOf(one) === run.id);
  const unknown = log ? unknownRounds(log) : [];
  if (unknown.length > 0 && !request.unknown)
    throw unknownOutcome(
      unknown.map(roundName),
      "Look in Studio. Then add --skip-unknown if they ran, or --retry-unknown if they did not.",
    );
  // With no line of the loop's own, either it never began or its log is gone.
  if (!log && !request.unknown && !(await context.route.readLog(run.id)).trim() && run.startedAt)
    throw unknownOutcome([`the rounds of run ${run.id}`], "Its log is empty. --retry-unknown runs every round.");

  const skipped = request.unknown === "skip" ? unknown.map(({ index }) => index) : [];
  const open =
    log?.items && roundsOf(log).filter(({ status, index }) => status === "failed" && !skipped.includes(index));
  if (open?.length === 0 && log?.rounds.length) throw nothingToMend(history, undefined, run.id);

  const dateFormat = record ? record.dateFormat : spec.loop.range?.format;
  const earlier: RunInputs = {
    ...(record ?? { moment: log?.moment ?? plannedMoment(run), overrides: {} }),
    ...(log?.items?.length ? { input: { items: log.items, names: log.names }, pack: undefined } : {}),
    dateFormat: ((record ?? spec.loop).pack ?? 1) > 1 && log?.items ? undefined : dateFormat,
  };
  const planned = await repeatRun(spec, earlier, request.param);
  const only = open?.length ? open.map(({ index }) => index) : record?.only;
  return { ...planned, inputs: { ...planned.inputs, only, mends: mend ? runIdOf(mend) : run.id } };
}

function plannedMoment({ id, plannedAt }: RunSummary): RunInputs["moment"] {
  if (plannedAt === undefined)
    throw badInput(`Studio does not show the planned time of run ${id}`, "Run its items with --items and --at.");
  return { ...momentOf(undefined), epochMs: plannedAt };
}
