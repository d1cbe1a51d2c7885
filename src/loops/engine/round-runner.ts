import { setTimeout as sleep } from "node:timers/promises";
import { asFailure, type Failure } from "../../support/failure.ts";
import { holdsIn } from "../code/conditions.ts";
import type { NamedRound, Round } from "../code/values.ts";
import type { BranchStep, CodeStep, Loop, Step } from "../spec/model.ts";
import { neededOutputs } from "../spec/workflow.ts";
import { codeIn } from "./rounds.ts";
import type { Executor, RoundResult, Status, StepJob, StepResult, StepRun } from "./runs.ts";

const SHOWN_OUTPUT_LENGTH = 4000;

/** A round that is in progress, and so has outputs. */
export type LiveRound = NamedRound & Required<Pick<Round, "outputs">>;

type State = Status | "skipped";

/** Runs the inner workflow of one round at a time; several calls may overlap. */
export class RoundRunner {
  /** What ended the loop from outside. No step starts after it. */
  halt: Failure | undefined;
  readonly #loop: Loop;
  readonly #execute: Executor;
  readonly #signal: AbortSignal;
  readonly #needed: Set<string>;

  constructor(loop: Loop, execute: Executor, signal: AbortSignal) {
    this.#loop = loop;
    this.#execute = execute;
    this.#signal = signal;
    this.#needed = neededOutputs(loop);
  }

  async runBody(round: LiveRound): Promise<RoundResult> {
    const states = new Map<string, State>();
    const chosen = new Map<string, string[]>();
    const steps: StepResult[] = [];
    for (const step of this.#loop.body) {
      const heldBack = reasonToHoldBack(step, states, chosen);
      let result: StepResult = { name: step.name, status: "succeeded", output: "" };
      if (!heldBack) {
        if (step.type === "branch") result = choose(step, round, chosen);
        else if (step.type !== "merge") result = (await this.runStep(step, round)).result;
        steps.push(result);
      }
      states.set(step.name, heldBack ?? result.status);
    }
    const { index, items } = round;
    const skipped = [...states].filter(([, state]) => state === "skipped").map(([name]) => name);
    const status = [...states.values()].includes("failed") ? "failed" : "succeeded";
    return { index, status, item: items[index], steps, ...(skipped.length > 0 && { skipped }) };
  }

  async runStep(step: CodeStep, round: LiveRound): Promise<{ run: StepRun; result: StepResult }> {
    const needsOutput = this.#needed.has(step.name);
    const run = await this.#runWithRetries(step, round, needsOutput).catch(
      (error): StepRun => ({ status: "failed", output: "", error: asFailure(error).message }),
    );
    if (needsOutput) round.outputs.set(step.name, run.rows ?? lastLine(run.output));
    const text = outputText(run);
    // A copy, since a slice would keep the whole output alive.
    const output =
      text.length > SHOWN_OUTPUT_LENGTH ? Buffer.from(`…${text.slice(-SHOWN_OUTPUT_LENGTH)}`).toString() : text;
    const attempts = run.attempt && run.attempt > 1 ? run.attempt : undefined;
    return {
      run,
      result: { name: step.name, status: run.status, output, error: run.error, run_id: run.runId, attempts },
    };
  }

  /** Code that cannot be written fails its step. A retry continues from the statement that failed. */
  async #runWithRetries(step: CodeStep, round: Round, needsOutput: boolean): Promise<StepRun> {
    const { retries = 0, retryDelaySeconds = 0, upstream } = this.#loop;
    const code = codeIn(this.#loop, step, round);
    let job: StepJob = { step, code, needsOutput, round: step === upstream ? undefined : round.index };
    for (let delayMs = 0; ; delayMs = retryDelaySeconds * 1000) {
      const run = await this.#attempt(job, delayMs);
      const attempt = run.attempt ?? job.attempt ?? 1;
      if (run.status === "succeeded" || run.isFinal || attempt > retries) return { ...run, attempt };
      job = { ...job, attempt: attempt + 1, fromStatement: run.failedStatement };
    }
  }

  /** An executor that rejects halts the loop. */
  async #attempt(job: StepJob, delayMs: number): Promise<StepRun> {
    try {
      if (delayMs > 0 && !this.halt) await sleep(delayMs, undefined, { signal: this.#signal });
      if (this.halt) throw this.halt;
      this.#signal.throwIfAborted();
      return await this.#execute(job);
    } catch (error) {
      this.halt ??= asFailure(error);
      throw error;
    }
  }
}

/** A step needs all that it waits for. A merge needs no failure, and one of them or its own branch to have run. */
function reasonToHoldBack(step: Step, states: Map<string, State>, chosen: Map<string, string[]>): State | undefined {
  const before = step.after.map((name) => states.get(name));
  if (before.includes("failed") || step.needs?.some((name) => states.get(name) === "failed")) return "failed";
  const isSkipped =
    step.type === "merge"
      ? before.length > 0 && ![...step.after, ...step.closes].some((name) => states.get(name) === "succeeded")
      : before.includes("skipped") || step.after.some((name) => chosen.get(name)?.includes(step.name) === false);
  return isSkipped ? "skipped" : undefined;
}

function choose({ name, cases }: BranchStep, round: Round, chosen: Map<string, string[]>): StepResult {
  try {
    const holding = cases.filter(({ when }) => when && holdsIn(when, round));
    const names = (holding.length > 0 ? holding : cases.filter(({ when }) => !when)).flatMap(({ run }) => run);
    chosen.set(name, names);
    return { name, status: "succeeded", output: names.join(",") };
  } catch (error) {
    return { name, status: "failed", output: "", error: asFailure(error).message };
  }
}

/** A step's rows, or what it printed, as results show it. */
export function outputText({ rows, output }: StepRun): string {
  return rows?.map((row) => row.join(",")).join("\n") ?? output.replace(/\r?\n$/, "");
}

/** An empty last line is an empty output: the line before it may be a log message, and must not become an item. */
export function lastLine(output: string): string {
  const text = output.replace(/\r?\n$/, "");
  return text.slice(text.lastIndexOf("\n") + 1);
}
