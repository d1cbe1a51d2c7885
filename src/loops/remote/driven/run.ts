import { DEFAULT_WAIT_SECONDS } from "../../../routes/follow-run.ts";
import { type Verdict, verdictOf } from "../../../studio/evidence.ts";
import { Failure } from "../../../support/failure.ts";
import { ownProcessMark } from "../../../support/processes.ts";
import { redactJson } from "../../../support/secrets/redact.ts";
import { runLoop } from "../../engine/engine.ts";
import { planRounds } from "../../engine/rounds.ts";
import type { RoundResult } from "../../engine/runs.ts";
import { roundItems } from "../../spec/items.ts";
import { outlineOf } from "../../spec/outline.ts";
import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey } from "../history/journal.ts";
import { saveRecord } from "../history/loop-record.ts";
import { RunHistory } from "../history/run-history.ts";
import type { Spec } from "../history/run-inputs.ts";
import { runAlone } from "../history/run-lock.ts";
import type { RunRecord } from "../history/run-record.ts";
import { type Ended, type RunResult, studioTime } from "../results.ts";
import { type RunRequest, unknownOutcome } from "../run-request.ts";
import { type Beginning, beginAfresh, beginResumed, bodyCodeOf } from "./begin.ts";
import { carrierTasks } from "./create.ts";
import { isFindable, StudioExecutor } from "./executor.ts";
import { beginMending } from "./mend.ts";

const STAGGER_MS = 10;

const ABOUT_UNKNOWN =
  "Look in Studio. Then go on with cz-studio loop run --resume, adding --skip-unknown if it ran, or --retry-unknown if it did not.";

/** Runs the rounds from here, and keeps a journal from which another process can go on. */
export function runDriven(context: LoopContext, spec: Spec, request: RunRequest): Promise<Ended<RunResult>> {
  const history = new RunHistory(context, spec.loop.name);
  return runAlone(context, history.name, async () => {
    history.tidy({ givesUpDamaged: request.restart });
    const beginning = await (request.failed
      ? beginMending(context, history, spec, request)
      : (request.resume ? beginResumed : beginAfresh)(history, spec, request));
    const { loop, inputs } = beginning;
    planRounds(loop, roundItems(loop, inputs.input?.items ?? []), inputs.moment);
    await context.route.prepare();
    return drive(context, history, beginning, request);
  });
}

async function drive(
  context: LoopContext,
  history: RunHistory,
  { loop, warnings, open }: Beginning,
  request: RunRequest,
): Promise<Ended<RunResult>> {
  const { route, signal } = context;
  const tasks = await carrierTasks(context, loop);
  const { journal, ...opened } = await open();
  let { record } = opened;
  const note = (changes: Partial<RunRecord>): void => {
    record = { ...record, ...changes };
    history.save(record);
  };
  saveRecord(context, loop.name, { specPath: loop.specPath, mode: "driven" });
  const bodyCode = bodyCodeOf(loop);
  const outlines = bodyCode === record.bodyCode ? record.outlines : [...(record.outlines ?? []), outlineOf(loop)];
  note({ process: ownProcessMark(), bodyCode, outlines, status: undefined, error: undefined });

  const waitMs = (request.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000;
  const executor = new StudioExecutor({ loop, route, signal, journal, tasks, waitMs, unknown: request.unknown });
  const { failure, ...run } = await runLoop(loop, {
    execute: executor.execute,
    moment: record.moment,
    signal,
    staggerMs: STAGGER_MS,
    only: record.only,
    begun: new Set([...journal.steps.keys()].flatMap((key) => readStepKey(key).round ?? [])),
    onInput: (input) => record.input ?? note({ input }),
    onStart: request.onStart,
    onRound(round, total) {
      if (journal.rounds.get(round.index)?.status !== "succeeded")
        journal.add({ state: "round", round: holdsText(round) ? redactJson(round) : round });
      request.onRound?.(round, total);
    },
  });

  const unknown = journal.unknownSteps;
  const hasEnded = unknown.length === 0 && (!failure || failure.reason === "LOOP_FAILED");
  if (hasEnded) journal.add({ state: run.status });
  const verdict = verdictOn(executor, unknown);
  note({
    process: undefined,
    endedAt: Date.now(),
    status: hasEnded ? run.status : undefined,
    summary: run.summary,
    error: failure && redactJson(failure.message),
    evidence: verdict.evidence,
  });
  const result: RunResult = {
    name: loop.name,
    mode: "driven",
    via: route.via,
    run_id: record.id,
    run_status: run.status,
    planned_time: studioTime(record.moment.epochMs),
    mends: record.mends,
    ...run,
    ...verdict,
    warnings: [...warnings, ...run.warnings, ...verdict.warnings, ...leftRunning(journal, loop.name)],
    journal: journal.path,
    ...(unknown.length > 0 && { unknown }),
  };
  return { result, failure: failure && explain(failure, result, journal) };
}

function holdsText({ steps, condition }: RoundResult): boolean {
  return [...steps, condition].some((step) => step?.output || step?.error);
}

/** One step that only the agent speaks of, or whose end was not seen, leaves the whole run unconfirmed. */
function verdictOn({ checks, isConfirmed }: StudioExecutor, unknown: string[]): Verdict {
  const verdict = verdictOf([...checks.values()]);
  const isSure = isConfirmed && unknown.length === 0;
  return verdict.evidence === "confirmed" && !isSure ? { ...verdict, evidence: "reported" } : verdict;
}

/** A cancelled SQL job leaves no trace. A script that is killed may be half done, so that is left to the user. */
function leftRunning({ sent }: Journal, loopName: string): string[] {
  const scripts = sent.filter(({ marker }) => marker);
  if (scripts.length === 0) return [];
  const listed = scripts.map(({ step, runId }) => (runId ? `${step} (run ${runId})` : step)).join("; ");
  const stopping = scripts.every(({ runId }) => runId)
    ? `cz-studio loop stop ${loopName} ends it now, and --resume then runs the step from its start`
    : "To end it now, stop it in Studio";
  return [`This command did not stop ${listed}, which may still be running. --resume waits for its end. ${stopping}`];
}

/** Adds what to do next. */
function explain(failure: Failure, result: RunResult, journal: Journal): Failure {
  const { name, run_id, evidence, unknown = [] } = result;
  const command = `cz-studio loop run ${name} ${run_id}`;
  if (failure.reason !== "LOOP_FAILED") {
    const mustAsk = failure.reason === "OUTCOME_UNKNOWN" || !journal.sent.every(isFindable);
    const resuming =
      mustAsk && unknown.length > 0
        ? `The outcome of ${unknown.join("; ")} is unknown. ${ABOUT_UNKNOWN}`
        : `${command} --resume goes on from here, and repeats nothing.`;
    return failure.with({ hint: [failure.hint, resuming].filter(Boolean).join(" "), fields: { run_id } });
  }
  if (unknown.length > 0 && evidence !== "contradicted") return unknownOutcome(unknown, ABOUT_UNKNOWN);
  const reason = evidence === "contradicted" ? "CONTRADICTED" : failure.reason;
  const hint = failure.hint ?? (unknown.length > 0 ? ABOUT_UNKNOWN : `Mend the cause, then: ${command} --failed`);
  return new Failure(failure.code, reason, failure.message, { hint });
}
