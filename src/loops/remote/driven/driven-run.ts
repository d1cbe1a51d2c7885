import { DEFAULT_WAIT_SECONDS } from "../../../routes/follow-run.ts";
import { type Verdict, verdictOf } from "../../../studio/evidence.ts";
import { Failure } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import { ownProcessMark } from "../../../support/processes.ts";
import { redactJson } from "../../../support/secrets/redact.ts";
import { type RunOptions, runLoop } from "../../engine/engine.ts";
import type { LoopRun, RoundResult } from "../../engine/runs.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import type { Journal } from "../history/journal.ts";
import { readStepKey } from "../history/journal-entries.ts";
import { readRecord, saveRecord } from "../history/loop-record.ts";
import type { RunHistory } from "../history/run-history.ts";
import type { RunLock } from "../history/run-lock.ts";
import type { RunRecord } from "../history/run-record.ts";
import { type Ended, type RunResult, studioTime } from "../results.ts";
import { type RunRequest, unknownOutcome } from "../run-request.ts";
import type { Beginning, OpenRun } from "./begin.ts";
import { carrierTasks } from "./create.ts";
import { isFindable, StudioExecutor } from "./executor.ts";

export const STAGGER_MS = 10;
const ABOUT_UNKNOWN = "Look in Studio. Add --skip-unknown if it ran, or --retry-unknown if it did not, to:";

interface DrivenRunParts extends OpenRun {
  context: LoopContext;
  history: RunHistory;
  lock: RunLock;
  executor: StudioExecutor;
  warnings: Hint[];
}

/** A run from this computer while it is in progress: its record, its journal and its way to Studio. */
export class DrivenRun {
  readonly #parts: DrivenRunParts;

  static async open(
    context: LoopContext,
    history: RunHistory,
    lock: RunLock,
    beginning: Beginning,
    request: RunRequest,
  ): Promise<DrivenRun> {
    const { route, signal } = context;
    const { loop, warnings, preview } = beginning;
    if (preview?.refusal) throw preview.refusal;
    await route.prepare();
    const tasks = await carrierTasks(context, loop);
    lock.assertHeld();
    const { record, journal } = await beginning.open(lock.assertHeld);
    journal.guardWith(lock.assertHeld);
    // A backfill leaves the record of a script or native loop as `create` made it.
    if (loop.mode === "driven" || !readRecord(context, loop.name))
      saveRecord(context, loop.name, { specPath: loop.specPath, mode: loop.mode });
    const executor = new StudioExecutor({
      place: { ...loop.place, schema: loop.place.schema ?? record.schema },
      isShared: Math.max(loop.concurrency, record.concurrency ?? 1) > 1,
      route,
      signal,
      tasks,
      waitMs: (request.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000,
      unknown: request.unknown,
    });
    const run = new DrivenRun({ context, history, lock, record, journal, executor, warnings });
    run.note({ process: ownProcessMark(), status: undefined, error: undefined });
    request.onRunId?.(record.id);
    return run;
  }

  private constructor(parts: DrivenRunParts) {
    this.#parts = parts;
  }

  get record(): RunRecord {
    return this.#parts.record;
  }

  get journal(): Journal {
    return this.#parts.journal;
  }

  note(changes: Partial<RunRecord>): void {
    const { history, lock, record } = this.#parts;
    this.#parts.record = { ...record, ...changes };
    if (lock.isHeld()) history.save(this.#parts.record);
  }

  /** Runs a loop's rounds, and writes them to `journal`: the run's own, or that of one of its dates. */
  rounds(loop: Loop, journal: Journal, options: Omit<RunOptions, "execute" | "signal">): Promise<LoopRun> {
    const { context, executor } = this.#parts;
    return runLoop(loop, {
      staggerMs: STAGGER_MS,
      ...options,
      execute: executor.writingTo(journal),
      signal: context.signal,
      begun: new Set([...journal.steps.keys()].flatMap((key) => readStepKey(key).round ?? [])),
      onRound(round, total) {
        if (journal.rounds.get(round.index)?.status !== "succeeded")
          journal.add({ state: "round", round: holdsText(round) ? redactJson(round) : round });
        options.onRound?.(round, total);
      },
    });
  }

  finish({ failure, ...run }: LoopRun & Pick<RunResult, "dates">): Ended<RunResult> {
    const { context, history, journal, executor, warnings, lock } = this.#parts;
    const unknown = journal.unknownSteps;
    const hasEnded = unknown.length === 0 && (!failure || failure.reason === "LOOP_FAILED");
    if (hasEnded && lock.isHeld()) journal.add({ state: run.status });
    const verdict = verdictOn(executor, unknown);
    this.note({
      process: undefined,
      endedAt: Date.now(),
      status: hasEnded ? run.status : undefined,
      summary: run.summary,
      error: failure && redactJson(failure.message),
      evidence: verdict.evidence,
    });
    const { id, moment, mends, dates } = this.record;
    const result: RunResult = {
      name: history.name,
      mode: "driven",
      via: context.route.via,
      run_id: id,
      run_status: run.status,
      planned_time: dates ? undefined : studioTime(moment.epochMs),
      mends,
      ...run,
      ...verdict,
      warnings: [...warnings, ...run.warnings, ...verdict.warnings, ...leftRunning(journal, history.name)],
      journal: journal.path,
      ...(unknown.length > 0 && { unknown }),
    };
    return { result, failure: failure && explain(failure, result, journal) };
  }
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
function leftRunning({ parts }: Journal, loopName: string): Hint[] {
  const scripts = parts.flatMap(({ sent }) => sent).filter(({ marker }) => marker);
  if (scripts.length === 0) return [];
  const listed = scripts.map(({ step, runId }) => (runId ? `${step} (run ${runId})` : step)).join("; ");
  const text = `This command did not stop ${listed}, which may still be running. --resume waits for its end.`;
  if (!scripts.every(({ runId }) => runId)) return [`${text} To end it now, stop it in Studio`];
  return [
    {
      text: `${text} If you stop it, --resume runs the step from its start. To stop it, run:`,
      command: ["loop", "stop", loopName],
    },
  ];
}

/** Adds what to do next. */
function explain(
  failure: Failure,
  { name, run_id = "", evidence, unknown = [] }: RunResult,
  journal: Journal,
): Failure {
  const hintFor = (text: string, flag: string): Hint => ({
    before: failure.advice,
    text,
    command: ["loop", "run", name, run_id, flag],
  });
  if (failure.reason !== "LOOP_FAILED") {
    // Another process has the run now.
    if (failure.reason === "BUSY") return failure.with({ fields: { run_id } });
    const mustAsk = failure.reason === "OUTCOME_UNKNOWN" || !journal.parts.every(({ sent }) => sent.every(isFindable));
    const text =
      mustAsk && unknown.length > 0
        ? `The outcome of ${unknown.join("; ")} is unknown. ${ABOUT_UNKNOWN}`
        : "To continue without repeating anything, run:";
    return failure.with({ hint: hintFor(text, "--resume"), fields: { run_id } });
  }
  const asking = hintFor(ABOUT_UNKNOWN, "--resume");
  if (unknown.length > 0 && evidence !== "contradicted") return unknownOutcome(unknown, asking);
  const reason = evidence === "contradicted" ? "CONTRADICTED" : failure.reason;
  const repairing = failure.fields.max_iterations
    ? hintFor("Then run:", "--resume")
    : (failure.advice ?? hintFor("Fix the cause, then run:", "--failed"));
  return new Failure(failure.code, reason, failure.message, { hint: unknown.length > 0 ? asking : repairing });
}
