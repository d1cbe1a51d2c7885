import { type Report, rowsOf } from "../../agent/operations/report.ts";
import type { Check } from "../../studio/evidence.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import type { Json } from "../../support/json.ts";
import { redactJson } from "../../support/redact.ts";
import { cellText } from "../../support/table.ts";
import type { Journal } from "../engine/journal.ts";
import type { StepJob, StepRun } from "../engine/runs.ts";
import type { Loop } from "../spec/model.ts";
import { runStatusOperation, runStepOperation, type TaskRef } from "./operations.ts";
import type { Remote } from "./remote.ts";
import { reportOfRun, watchRun } from "./watch-run.ts";

const KEPT_OUTPUT = { characters: 4000, rows: 200 };

export interface StudioExecutorOptions {
  loop: Loop;
  remote: Remote;
  journal: Journal;
  /** By step name. */
  tasks: Map<string, TaskRef>;
  waitMs: number;
  /** What the user says to do about a step that may or may not have run. */
  unknown?: "retry" | "skip";
}

/** Runs steps as temporary runs in Studio. A step that the journal already has is never sent again. */
export class StudioExecutor {
  /** Each kind of check once, however many rounds made it. */
  readonly checks = new Map<string, Check>();
  readonly #options: StudioExecutorOptions;
  readonly #earlierRuns = new Set<string>();

  constructor(options: StudioExecutorOptions) {
    this.#options = options;
    for (const entry of options.journal.steps.values()) {
      if (entry.state === "ended" && entry.run.runId) this.#earlierRuns.add(entry.run.runId);
    }
  }

  execute = async (job: StepJob): Promise<StepRun> => {
    const { loop, remote, journal, tasks, unknown } = this.#options;
    const step = job.round === undefined ? job.step.name : `round ${job.round + 1}: ${job.step.name}`;
    const task = tasks.get(job.step.name) as TaskRef;
    const entry = journal.steps.get(step);
    if (entry?.state === "ended") {
      this.#note({ name: "runs in the journal", ...(entry.confirmed ? { status: "confirmed" } : UNCONFIRMED) });
      return entry.run;
    }
    if (entry?.state === "sent" && unknown !== "retry") {
      const { runId, at } = entry;
      if (unknown === "skip" && !job.needsOutput) {
        journal.add({ step, state: "ended", run: { status: "succeeded", output: "" }, confirmed: false });
        return this.execute(job);
      }
      // With its id, a run that we lost sight of can be found again.
      if (runId) return this.#follow(job, step, { status: "done", run_id: runId, run_status: "running" } as Report, at);
      const why =
        unknown === "skip" ? "the loop needs its output, so only --retry-unknown can go on" : "it was not repeated";
      return { status: "failed", output: "", error: `its outcome is unknown, and ${why}` };
    }

    const at = Date.now();
    journal.add({ step, state: "sent", at });
    const reply = await remote.operator.ask(runStepOperation(loop, task, job.step, job.code)).catch((error) => {
      if (asFailure(error).delivery !== "sent") journal.add({ step, state: "not_sent" });
      throw error;
    });
    if (reply.report?.status === "unsupported") journal.add({ step, state: "not_sent" });
    else if (reply.report?.run_id) journal.add({ step, state: "sent", at, runId: reply.report.run_id });
    return this.#follow(job, step, reportOfRun(reply), at);
  };

  /** Only a run known to have ended is journalled as ended, since `--resume` repeats those that failed. */
  async #follow(job: StepJob, step: string, report: Report, sentAt: number): Promise<StepRun> {
    const { loop, remote, journal, tasks, waitMs } = this.#options;
    const task = tasks.get(job.step.name) as TaskRef;
    const watch = { task, sentAt, waitMs, earlierRuns: this.#earlierRuns, isShared: loop.concurrency > 1 };
    const { state, runId, checks, ...ended } = await watchRun(remote, report, watch);
    for (const check of checks) this.#note(check);

    let output = outputOf(ended.report, job);
    if (state === "succeeded" && job.needsOutput && !output && runId) {
      const later = (await remote.operator.ask(runStatusOperation(task, runId))).report;
      output = later && outputOf(later, job);
    }
    const against = checks.find(({ status }) => status === "contradicted")?.detail;
    const error = [against ?? ended.error ?? "the run failed", ended.logTail].filter(Boolean).join("\n");
    const run: StepRun = { status: state, output: "", runId, ...output, ...(state === "failed" && { error }) };
    if (ended.isUntraced) {
      journal.add({ step, state: "sent", at: sentAt });
      return run;
    }
    if (state === "succeeded" && job.needsOutput && !output) {
      throw new Failure(
        "REMOTE_ERROR",
        "NO_ROWS",
        `Step "${job.step.name}" ran, but the agent did not report its output`,
      );
    }
    const shortened = { output: run.output.slice(-KEPT_OUTPUT.characters), rows: run.rows?.slice(0, KEPT_OUTPUT.rows) };
    const kept = job.needsOutput ? run : redactJson({ ...run, ...shortened });
    const confirmed = checks.length > 0 && checks.every(({ status }) => status !== "unavailable");
    journal.add({ step, state: "ended", run: kept, confirmed });
    return kept;
  }

  #note(check: Check): void {
    const key = `${check.name} ${check.status}`;
    if (!this.checks.has(key)) this.checks.set(key, check);
  }
}

const UNCONFIRMED = { status: "unavailable", detail: "an earlier round was never confirmed" } as const;

function outputOf(report: Report, { step, needsOutput }: StepJob): Pick<StepRun, "output" | "rows"> | undefined {
  // What the agent saw of a run that was still going on is not its output.
  if (report.run_status === "running") return undefined;
  const text = report.output === undefined || report.output === null ? undefined : cellText(report.output as Json);
  const rows = step.type === "sql" || text === undefined ? rowsOf(report) : undefined;
  if (rows) return { output: "", rows: rows.map((row) => row.map(cellText)) };
  // Of a table given as text, the loop would read the last line alone.
  const isUnreadable = step.type === "sql" && needsOutput && !/^.+$/.test(text?.trim() ?? "");
  return text === undefined || isUnreadable ? undefined : { output: text };
}
