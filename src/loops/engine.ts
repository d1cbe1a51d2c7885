import { asFailure, Failure } from "../support/failure.ts";
import { shorten } from "../support/text.ts";
import { holdsIn } from "./conditions.ts";
import { parseItems, roundItems } from "./items.ts";
import type { BranchStep, CodeStep, Items, Loop } from "./model.ts";
import { codeIn, planRounds } from "./rounds.ts";
import type { Moment } from "./time.ts";
import type { Round, Value } from "./values.ts";
import { neededOutputs } from "./workflow.ts";

export type Status = "succeeded" | "failed";

export interface StepRun {
  status: Status;
  /** What a script printed, or its end. */
  output: string;
  /** A SQL step's last result. */
  rows?: string[][];
  error?: string;
  runId?: string;
}

export interface StepJob {
  step: CodeStep;
  code: string;
  /** `undefined` for the upstream. */
  round: number | undefined;
  /** The loop reads the output, so a step whose output is missing or cut short has failed. */
  needsOutput: boolean;
}

/** Where a step runs. It rejects only when the whole loop must end, as on an interrupt or an unknown outcome. */
export type Executor = (job: StepJob) => Promise<StepRun>;

export interface StepResult {
  name: string;
  status: Status;
  output: string;
  error?: string;
  run_id?: string;
}

export interface RoundResult {
  index: number;
  status: Status;
  item?: string | string[];
  steps: StepResult[];
  /** Steps that a branch passed over. */
  skipped?: string[];
  condition?: StepResult;
}

export interface LoopRun {
  status: Status;
  upstream?: StepResult;
  iterations: RoundResult[];
  warnings: string[];
  failure?: Failure;
}

export interface RunOptions {
  execute: Executor;
  moment: Moment;
  signal: AbortSignal;
  onRound?(round: RoundResult, total: number | undefined): void;
}

const SHOWN_OUTPUT_LENGTH = 4000;

export function runLoop(loop: Loop, options: RunOptions): Promise<LoopRun> {
  return new Engine(loop, options).run();
}

export function loopFailed(message: string, hint?: string): Failure {
  return new Failure("REMOTE_ERROR", "LOOP_FAILED", message, { hint });
}

class Engine {
  readonly #loop: Loop;
  readonly #options: RunOptions;
  readonly #needed: Set<string>;
  readonly #run: LoopRun = { status: "failed", iterations: [], warnings: [] };
  /** What ended the loop from outside. No step starts after it. */
  #halt: Failure | undefined;

  constructor(loop: Loop, options: RunOptions) {
    this.#loop = loop;
    this.#options = options;
    this.#needed = neededOutputs(loop);
  }

  async run(): Promise<LoopRun> {
    try {
      await this.#runAll();
      return { ...this.#run, status: "succeeded" };
    } catch (error) {
      return { ...this.#run, failure: this.#halt ?? asFailure(error) };
    }
  }

  async #runAll(): Promise<void> {
    const loop = this.#loop;
    const given = loop.items ?? (loop.upstream && (await this.#runUpstream(loop.upstream)));
    const items = this.#accept(given ?? []);
    if (given?.length === 0) {
      if (loop.onEmpty === "fail") throw loopFailed("The input is empty, and onEmpty is fail");
      this.#run.warnings.push("The input is empty, so no round ran");
      return;
    }
    await (loop.condition ? this.#doWhile(items, loop.condition) : this.#forEach(items));

    const failed = this.#run.iterations.filter(({ status }) => status === "failed");
    const first = failed.find(({ steps }) => steps.length > 0) ?? failed[0];
    if (!first) return;
    const step = first.steps.find(({ status }) => status === "failed");
    const cause = step
      ? `step "${step.name}" of round ${first.index + 1}: ${shorten(step.error ?? "", 500)}`
      : "interrupted";
    throw loopFailed(`${failed.length} of ${this.#run.iterations.length} rounds failed; ${cause}`);
  }

  /** Items that an upstream gave are refused after it has run, so that is a failed loop and no wrong call. */
  #accept(given: Items): Items {
    try {
      const items = roundItems(this.#loop, given);
      planRounds(this.#loop, items, this.#options.moment);
      return items;
    } catch (error) {
      const { message, hint } = asFailure(error);
      throw this.#run.upstream ? loopFailed(`No round ran: ${message}`, hint) : error;
    }
  }

  async #runUpstream(step: CodeStep): Promise<Items> {
    const { run, result } = await this.#runStep(step, this.#round([], 0), undefined);
    this.#run.upstream = result;
    if (run.status === "failed") throw loopFailed(`The upstream "${step.name}" failed: ${run.error}`);
    try {
      return run.rows ?? parseItems(lastLine(run.output), (message) => this.#run.warnings.push(message));
    } catch (error) {
      throw loopFailed(`The upstream's last line: ${asFailure(error).message}`, asFailure(error).hint);
    }
  }

  async #forEach(items: Items): Promise<void> {
    const { iterations } = this.#run;
    iterations.push(...items.map((item, index): RoundResult => ({ index, status: "failed", item, steps: [] })));
    let next = 0;
    let hasFailed = false;
    const work = async (): Promise<void> => {
      while (next < items.length && !this.#halt && !(hasFailed && this.#loop.onFailure === "stop")) {
        const result = await this.#runRound(this.#round(items, next++));
        iterations[result.index] = result;
        hasFailed ||= result.status === "failed";
        this.#options.onRound?.(result, items.length);
      }
    };
    await Promise.all(Array.from({ length: this.#loop.concurrency }, work));
  }

  async #doWhile(items: Items, condition: CodeStep): Promise<void> {
    for (let index = 0; index < this.#loop.maxIterations; index++) {
      const round = this.#round(items, index);
      const result = await this.#runRound(round);
      this.#run.iterations.push(result);
      const check = result.status === "succeeded" ? await this.#runStep(condition, round, index) : undefined;
      const word =
        check &&
        (check.run.rows ? (check.run.rows.at(-1)?.join(",") ?? "") : lastLine(check.run.output.trimEnd())).trim();
      const isDecided = check?.run.status === "succeeded" && /^(true|false)$/i.test(word ?? "");
      Object.assign(result, { condition: check?.result, status: isDecided ? "succeeded" : "failed" });
      this.#options.onRound?.(result, undefined);
      if (check && !isDecided) {
        const cause = check.run.error ?? `it printed "${shorten(word ?? "", 200)}", not True or False`;
        throw loopFailed(`The condition failed in round ${index + 1}: ${cause}`);
      }
      if (word?.toLowerCase() !== "true") return;
    }
    throw loopFailed(`The condition was still True at the limit of ${this.#loop.maxIterations} rounds (maxIterations)`);
  }

  /** A step runs when all it waits for have succeeded; a merge when none has failed and one has run. */
  async #runRound(round: Required<Round>): Promise<RoundResult> {
    const states = new Map<string, Status | "skipped">();
    const chosen = new Map<string, string[]>();
    const steps: StepResult[] = [];
    for (const step of this.#loop.body) {
      const isPassedOver = (name: string): boolean =>
        step.type !== "merge" && chosen.get(name)?.includes(step.name) === false;
      const before = step.after.map((name) => (isPassedOver(name) ? "skipped" : states.get(name)));
      const skips =
        step.type === "merge" ? this.#nothingToMerge(before, step.after, chosen) : before.includes("skipped");
      if (before.includes("failed") || skips) {
        states.set(step.name, before.includes("failed") ? "failed" : "skipped");
        continue;
      }
      let result: StepResult = { name: step.name, status: "succeeded", output: "" };
      if (step.type === "branch") result = this.#choose(step, round, chosen);
      else if (step.type !== "merge") result = (await this.#runStep(step, round, round.index)).result;
      steps.push(result);
      states.set(step.name, result.status);
    }
    const skipped = [...states].filter(([, state]) => state === "skipped").map(([name]) => name);
    const status = [...states.values()].includes("failed") ? "failed" : "succeeded";
    return {
      index: round.index,
      status,
      item: round.items[round.index],
      steps,
      ...(skipped.length > 0 && { skipped }),
    };
  }

  /** A merge goes on even when its branch chose nothing, but not when that branch was itself passed over. */
  #nothingToMerge(before: (string | undefined)[], after: string[], chosen: Map<string, string[]>): boolean {
    if (before.length === 0 || before.includes("succeeded")) return false;
    const parentsOf = (name: string): string[] => this.#loop.body.find((step) => step.name === name)?.after ?? [];
    const seen = new Set(after);
    for (const name of seen) for (const parent of chosen.has(name) ? [] : parentsOf(name)) seen.add(parent);
    return ![...seen].some((name) => chosen.get(name)?.length === 0);
  }

  #choose({ name, cases }: BranchStep, round: Round, chosen: Map<string, string[]>): StepResult {
    try {
      const holding = cases.filter(({ when }) => when && holdsIn(when, round));
      const names = (holding.length > 0 ? holding : cases.filter(({ when }) => !when)).flatMap(({ run }) => run);
      chosen.set(name, names);
      return { name, status: "succeeded", output: names.join(",") };
    } catch (error) {
      return { name, status: "failed", output: "", error: asFailure(error).message };
    }
  }

  async #runStep(
    step: CodeStep,
    round: Required<Round>,
    index: number | undefined,
  ): Promise<{ run: StepRun; result: StepResult }> {
    const { execute, signal } = this.#options;
    const failed = (error: unknown): StepRun => ({ status: "failed", output: "", error: asFailure(error).message });
    const halt = (error: unknown): StepRun => {
      this.#halt ??= asFailure(error);
      return failed(error);
    };
    const needsOutput = this.#needed.has(step.name);
    let run: StepRun;
    try {
      const code = codeIn(this.#loop, step, round);
      run =
        this.#halt || signal.aborted
          ? halt(this.#halt ?? signal.reason)
          : await execute({ step, code, round: index, needsOutput }).catch(halt);
    } catch (error) {
      run = failed(error);
    }
    if (needsOutput) round.outputs.set(step.name, run.rows ?? lastLine(run.output));
    const text = run.rows?.map((row) => row.join(",")).join("\n") ?? run.output.replace(/\r?\n$/, "");
    const output =
      text.length > SHOWN_OUTPUT_LENGTH ? Buffer.from(`…${text.slice(-SHOWN_OUTPUT_LENGTH)}`).toString() : text;
    return { run, result: { name: step.name, status: run.status, output, error: run.error, run_id: run.runId } };
  }

  #round(items: Items, index: number): Required<Round> {
    return { loopName: this.#loop.name, moment: this.#options.moment, items, index, outputs: new Map<string, Value>() };
  }
}

/** An empty last line is an empty output: the line before it may be a log message, and must not become an item. */
function lastLine(output: string): string {
  const text = output.replace(/\r?\n$/, "");
  return text.slice(text.lastIndexOf("\n") + 1);
}
