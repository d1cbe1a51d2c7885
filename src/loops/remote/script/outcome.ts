import type { EndedRun } from "../../../routes/route.ts";
import { type Check, checking, contradiction, contradictionIn, verdictOf } from "../../../studio/evidence.ts";
import { Failure } from "../../../support/failure.ts";
import { limitReached, tally } from "../../engine/summary.ts";
import { readScriptLog, type ScriptLog } from "../../script/log.ts";
import type { LoopContext } from "../context.ts";
import { type Ended, type RunResult, studioTime } from "../results.ts";
import { unknownOutcome } from "../run-request.ts";
import type { ScriptRun } from "./plan-run.ts";
import { failureIn, readEndedLog, roundName, roundsOf, unknownRounds, withSpecLines } from "./rounds.ts";

/** What Studio says of the run, compared with the rounds in its log. */
export async function outcomeOf(
  context: LoopContext,
  { task, inputs, loop, warnings }: ScriptRun,
  ended: EndedRun,
): Promise<Ended<RunResult>> {
  const { state, runId } = ended;
  let log: ScriptLog | undefined = readScriptLog(ended.output ?? "");
  const name = "each round";
  const rounds = await checking(name, async (): Promise<Check[]> => {
    if (!runId || ended.isUntraced) throw new Error("the run's id is not known");
    log = (await readEndedLog(context, runId)) ?? log;
    if (state === "succeeded" && !log?.end) throw new Error(`the log of run ${runId} does not show the loop's end`);
    const isFalse = state === "succeeded" && log?.end?.status === "failed";
    return [
      isFalse
        ? contradiction(name, `the log of run ${runId} says that it failed`)
        : { name, status: log ? "confirmed" : "unchecked" },
    ];
  });
  const checks = [
    ...ended.checks.map((check) => (check.status === "confirmed" ? { ...check, detail: undefined } : check)),
    ...rounds,
  ];
  if (log && loop) log = withSpecLines(log, loop);
  const verdict = verdictOf(checks);
  const isDoWhile = loop?.kind === "do-while";
  const iterations = log && roundsOf(log, isDoWhile);
  const unknown = log ? unknownRounds(log).map(roundName) : [];
  const status = state === "succeeded" && log?.end?.status !== "failed" ? "succeeded" : "failed";
  const isEmpty = status === "succeeded" && log?.items?.length === 0;
  const result: RunResult = {
    task_id: task.id,
    run_id: runId,
    name: task.name,
    mode: "script",
    via: context.route.via,
    status,
    run_status: status,
    planned_time: studioTime(inputs.moment.epochMs),
    mends: inputs.mends,
    ...(iterations && { ...tally(iterations), iterations }),
    ...(unknown.length > 0 && { unknown }),
    ...verdict,
    warnings: [...warnings, ...(isEmpty ? ["The input is empty, so no round ran"] : []), ...verdict.warnings],
    log_tail: log?.end ? undefined : ended.logTail,
  };
  return {
    result,
    failure: contradictionIn(checks) ?? (status === "failed" ? causeOf(result, log, ended, isDoWhile) : undefined),
  };
}

function causeOf(
  { name, run_id = "", unknown }: RunResult,
  log: ScriptLog | undefined,
  ended: EndedRun,
  isDoWhile: boolean,
): Failure {
  const command = ["loop", "run", name, run_id, "--failed"];
  if (unknown) {
    const text = log?.outline
      ? "The repair asks Studio for its outcome. Run:"
      : "Look in Studio: a round may be done in part. Add --skip-unknown if it ran to its end, or --retry-unknown to run it from its start, to:";
    return unknownOutcome(unknown, { text, command });
  }
  if (log?.end?.limitReached) return limitReached(log.end.limitReached);
  const failure =
    failureIn(log, isDoWhile) ??
    new Failure("REMOTE_ERROR", "RUN_FAILED", `The run failed: ${ended.error ?? "see log_tail"}`);
  return log ? failure.with({ hint: { text: "Fix the cause, then run:", command } }) : failure;
}
