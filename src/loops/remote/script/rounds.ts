import { lookAwhile } from "../../../studio/pause.ts";
import type { Failure } from "../../../support/failure.ts";
import type { RoundResult } from "../../engine/runs.ts";
import { failureOfRounds, loopFailed, notRun } from "../../engine/summary.ts";
import { type LoggedRound, readScriptLog, type ScriptLog } from "../../script/log.ts";
import { codeSteps, type Loop } from "../../spec/model.ts";
import { withStatementLine } from "../../spec/statement-lines.ts";
import type { LoopContext } from "../context.ts";

/** An ended run's log may lag, so its closing line is waited for a little. `undefined` if the loop never began. */
export async function readEndedLog({ route, signal }: LoopContext, runId: string): Promise<ScriptLog | undefined> {
  let log: ScriptLog | undefined;
  await lookAwhile(async () => {
    log = readScriptLog(await route.readLog(runId));
    return log?.end;
  }, signal);
  return log;
}

/** Adds the spec's line to the error of each failed statement. `loop` must be the one that ran. */
export function withSpecLines(log: ScriptLog, loop: Loop): ScriptLog {
  const rounds = log.rounds.map((round) => {
    const step = codeSteps(loop).find(({ name }) => name === round.step);
    const progress = step && round.progress?.[step.name];
    if (!step || !round.error || progress?.state !== "failed" || !progress.jobId) return round;
    return { ...round, error: withStatementLine(round.error, step, progress.done) };
  });
  return { ...log, rounds };
}

/** The log names only the step that failed, so a round that succeeded has no steps here. */
export function roundsOf(
  { items = [], indexes, rounds, kind }: ScriptLog,
  isDoWhile = kind === "do-while",
): RoundResult[] {
  const begun = new Map(rounds.map((round) => [round.index, round]));
  const all = (!isDoWhile && indexes) || [...(isDoWhile || items.length === 0 ? begun : items).keys()];
  return all.map((index) => {
    const round = begun.get(index);
    if (round?.status === "succeeded") return { index, status: round.status, item: items[index], steps: [] };
    return { ...notRun(index, items[index]), steps: round ? [failedStep(round)] : [] };
  });
}

/** The counts, and the first failed round's item and cause; or what kept the rounds from running. Studio knows only an exit code. */
export function failureIn(log: ScriptLog | undefined, isDoWhile?: boolean): Failure | undefined {
  if (!log?.end?.error) return undefined;
  const hasBadRound = log.rounds.some(({ status }) => status !== "succeeded");
  return (hasBadRound && failureOfRounds(roundsOf(log, isDoWhile))) || loopFailed(log.end.error);
}

function failedStep({ status, step = "", error }: LoggedRound): RoundResult["steps"][number] {
  const cause =
    status === "unknown" ? ["it began, and its outcome is unknown", error].filter(Boolean).join(": ") : error;
  return { name: step, status: "failed", output: "", error: cause };
}

export function unknownRounds({ rounds }: ScriptLog): LoggedRound[] {
  return rounds.filter(({ status }) => status === "unknown");
}

export function roundName({ index, step }: LoggedRound): string {
  return `round ${index + 1}${step ? `: ${step}` : ""}`;
}
