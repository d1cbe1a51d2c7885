// `loop rerun`: Studio's own Rerun, which adds an attempt to a scheduled or backfill run that has ended.

import { DEFAULT_WAIT_SECONDS } from "../../routes/follow-run.ts";
import type { RunSummary } from "../../routes/route.ts";
import type { Verdict } from "../../studio/evidence.ts";
import { asFailure, badInput, Failure, type Hint } from "../../support/failure.ts";
import type { Reason } from "../../support/reasons.ts";
import type { LoopContext } from "../remote/context.ts";
import { studioListing, withCause } from "../remote/manage/list-runs.ts";
import type { Ended, RunListing } from "../remote/results.ts";
import { type JudgedRun, judgeRuns } from "./judge-runs.ts";

export interface Reruns extends Omit<Verdict, "warnings"> {
  via: "api";
  run_id?: string;
  status: "succeeded" | "failed" | "running";
  runs: (RunListing & { name?: string; task_id?: string })[];
}

export interface RerunOptions {
  redo?: boolean;
  waitSeconds?: number;
}

/** Every run is checked before the first is started. They go oldest first, one at a time, as they were scheduled. */
export async function rerunRuns(context: LoopContext, ids: string[], options: RerunOptions): Promise<Ended<Reruns>> {
  const { route, progress } = context;
  const found = await Promise.all([...new Set(ids)].map((id) => findRun(context, id)));
  const judged = (await judgeRuns(context, found)).sort(
    (one, other) => (one.run.plannedAt ?? 0) - (other.run.plannedAt ?? 0),
  );
  for (const one of judged) checkRerun(one, options);
  const names = judged.map(({ run, name, date }) => `run ${run.id} of ${name}${date ? ` (${date})` : ""}`);
  route.announce({ summary: `rerun ${names.join(", ")}`, identity: judged.map(({ run }) => run.endedAt) });

  const deadline = Date.now() + (options.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000;
  const runs: Reruns["runs"] = [];
  const report = (status: Reruns["status"]): Reruns => ({
    via: "api",
    run_id: judged.length === 1 ? judged[0]?.run.id : undefined,
    status,
    evidence: "confirmed",
    checks: [{ name: "each run has a new attempt", status: "confirmed" }],
    runs,
  });
  for (const [at, { run, name }] of judged.entries()) {
    const about = { name, task_id: run.taskId };
    let hasBegun = false;
    try {
      progress(`Rerunning run ${run.id} of ${name}`);
      await route.rerun(run.id);
      hasBegun = true;
      const ended = await route.waitForRun(run.id, Math.max(0, deadline - Date.now()));
      runs.push({ ...about, ...(await withCause(route, {}, studioListing(ended, []))) });
    } catch (error) {
      const failure = asFailure(error);
      if (at === 0 && !hasBegun) throw failure;
      if (hasBegun) runs.push({ ...about, run_id: run.id, status: "running" });
      const left = judged.slice(at + 1).map((one) => one.run.id);
      const before = hasBegun ? `Run ${run.id} goes on in Studio.` : failure.advice;
      const hint: Hint =
        left.length > 0
          ? {
              before,
              text: "The later runs were not started. To start them, run:",
              command: ["loop", "rerun", ...left],
            }
          : { before, text: "To see its status, run:", command: ["loop", "logs", name, run.id] };
      return { result: report(hasBegun ? "running" : "failed"), failure: failure.with({ hint, delivery: "sent" }) };
    }
  }
  const failed = runs.filter(({ status }) => status !== "succeeded");
  const [first] = failed;
  if (!first) return { result: report("succeeded") };
  const message = `${runs.length > 1 ? `${failed.length} of ${runs.length} reruns failed. ` : ""}Run ${first.run_id} of ${first.name} failed again: ${first.error ?? "Studio gives no cause"}`;
  const hint = { text: "To read its log, run:", command: ["loop", "logs", first.name ?? "", first.run_id] };
  return {
    result: report("failed"),
    failure: new Failure("REMOTE_ERROR", "RUN_FAILED", message, { hint, delivery: "sent" }),
  };
}

async function findRun({ route }: LoopContext, id: string): Promise<RunSummary> {
  const listing = { text: "To list the runs that failed, run:", command: ["loop", "runs", "--failed"] };
  if (!/^\d+$/.test(id)) throw badInput(`${id} is not the id of a run in Studio, which is a number`, listing);
  const run = await route.readRun(id);
  if (!run?.taskId) throw badInput(`Studio has no run ${id}`, listing);
  return run;
}

function checkRerun(
  { run, name, date, filledBy, allowsRerun, repair, fault }: JudgedRun,
  { redo }: RerunOptions,
): void {
  const refuse = (reason: Reason, message: string, hint?: Hint): never => {
    throw new Failure("PROTOCOL_ERROR", reason, `Run ${run.id} of ${name} ${message}`, { hint });
  };
  if (fault) throw fault;
  const instead = repair && { text: "In its place, run:", command: repair };
  if (run.state !== "succeeded" && run.state !== "failed")
    refuse("BUSY", "has not ended", { text: "To see how it stands, run:", command: ["loop", "logs", name, run.id] });
  if (run.kind === "temporary") refuse("RERUN_NOT_ALLOWED", "is a temporary run, which Studio cannot rerun", instead);
  const again = "To run it anyway, add --redo.";
  if (run.state === "succeeded" && !redo)
    refuse("NOTHING_FAILED", "succeeded, so there is nothing to run again", again);
  if (filledBy && !redo)
    refuse("NOTHING_FAILED", `failed, but run ${filledBy} has filled ${date ?? "its date"} since`, again);
  if (!allowsRerun)
    refuse("RERUN_NOT_ALLOWED", "cannot be rerun, because the task's schedule settings forbid it", instead);
}
