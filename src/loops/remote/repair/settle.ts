import type { Route } from "../../../routes/route.ts";
import type { JobState } from "../../../studio/jobs/job.ts";
import type { RepairPlan } from "../../repair/plan-repair.ts";
import type { RoundsState, StepState } from "../../repair/run-state.ts";
import type { LoopContext } from "../context.ts";
import { stepKey } from "../history/journal-entries.ts";
import { type RunRequest, unknownOutcome } from "../run-request.ts";

const ABOUT_UNSETTLED = "Look in Studio. Then add --skip-unknown if it ran, or --retry-unknown if it did not.";

/** Ends a step's job or run, and says how it stands afterwards. Studio shows a stopped temporary run as failed. */
export async function endStep(
  route: Route,
  taskName: string,
  { jobId, runId }: Pick<StepState, "jobId" | "runId">,
): Promise<JobState> {
  const ending = async (): Promise<JobState | undefined> => {
    if (jobId) return route.cancelJob(jobId);
    const state = runId ? (await route.stopRun({ name: taskName }, runId)).state : undefined;
    return state === "failed" ? "cancelled" : state;
  };
  return (await ending().catch(() => undefined)) ?? "unknown";
}

/** The steps that were in progress in rounds which do not continue from just there. */
export function unsettledSteps(
  { rounds }: RoundsState,
  plan: RepairPlan,
): { key: string; name: string; step: StepState }[] {
  return rounds.flatMap(({ index, steps }, at) =>
    plan.rounds[at]?.isSeamless
      ? []
      : [...steps].flatMap(([name, step]) => (step.state === "sent" ? { key: stepKey(name, index), name, step } : [])),
  );
}

/** Ends those steps in Studio, and notes in the state whether each had run. The user's word counts only where Studio cannot tell. */
export async function settle(
  { route, signal }: LoopContext,
  loopName: string,
  steps: ReturnType<typeof unsettledSteps>,
  { unknown }: Pick<RunRequest, "unknown">,
): Promise<void> {
  const states = await Promise.all(steps.map(({ name, step }) => endStep(route, `${loopName}_${name}`, step)));
  signal.throwIfAborted();
  const isUnclear = (at: number): boolean => states[at] === "unknown" || states[at] === "running";
  const unclear = steps.filter((_, at) => isUnclear(at)).map(({ key }) => key);
  if (unclear.length > 0 && !unknown) throw unknownOutcome(unclear, ABOUT_UNSETTLED);
  for (const [at, { step }] of steps.entries()) {
    const hasRun = states[at] === "succeeded" || (isUnclear(at) && unknown === "skip");
    if (hasRun && step.mayHaveRun) Object.assign(step, { state: "succeeded", mayHaveRun: undefined });
    else Object.assign(step, { state: "due", done: step.done + Number(hasRun) });
  }
}
