import { planRounds } from "../../engine/rounds.ts";
import { roundItems } from "../../spec/items.ts";
import type { LoopContext } from "../context.ts";
import { RunHistory } from "../history/run-history.ts";
import type { Spec } from "../history/run-inputs.ts";
import { runAlone } from "../history/run-lock.ts";
import type { RunRecord } from "../history/run-record.ts";
import { type RepairPreview, specOfRun } from "../repair/repair.ts";
import type { Ended, RunResult } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { type Beginning, beginAfresh, beginRepair } from "./begin.ts";
import type { DatesBeginning } from "./dates.ts";
import { DrivenRun } from "./driven-run.ts";

/** Runs the rounds from here, and keeps a journal from which another process can continue. */
export function runDriven(context: LoopContext, spec: Spec, request: RunRequest): Promise<Ended<RunResult>> {
  const history = new RunHistory(context, spec.loop.name);
  return runAlone(context, history.name, async (lock) => {
    history.tidy({ givesUpDamaged: request.restart });
    const beginning = await begin(context, history, spec, request);
    if ("drive" in beginning) return beginning.drive(lock);
    const { loop, inputs } = beginning;
    planRounds(loop, roundItems(loop, inputs.input?.items ?? []), inputs.moment);
    const run = await DrivenRun.open(context, history, lock, beginning, request);
    const { record, journal } = run;
    const { onStart, onRound } = request;
    const onInput = (input: RunRecord["input"]): void => void (record.input ?? run.note({ input }));
    return run.finish(
      await run.rounds(loop, journal, { moment: record.moment, only: record.only, onInput, onStart, onRound }),
    );
  });
}

export async function previewDriven(context: LoopContext, spec: Spec, request: RunRequest): Promise<RepairPreview> {
  const history = new RunHistory(context, spec.loop.name);
  return runAlone(context, history.name, async () => {
    const { preview, warnings } = await begin(context, history, spec, request);
    return { runId: "", rounds: [], ...preview, warnings: [...warnings, ...(preview?.warnings ?? [])] };
  });
}

async function begin(
  context: LoopContext,
  history: RunHistory,
  given: Spec,
  request: RunRequest,
): Promise<Beginning | DatesBeginning> {
  if (!request.failed && !request.resume) return beginAfresh(context, history, given, request);
  const named = history.driven(request.runId);
  const record = history.lastRepairOf(named.id) ?? named;
  const spec = await specOfRun(given, request.isByName ?? false, record);
  if (record.dates) return (await import("./dates.ts")).repairDates(context, history, spec, record, request);
  return beginRepair(context, history, spec, record, request);
}
