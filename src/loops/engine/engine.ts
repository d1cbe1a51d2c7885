import { asFailure, Failure } from "../../support/failure.ts";
import { shorten } from "../../support/text.ts";
import type { Items } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";
import type { Round } from "../code/values.ts";
import { parseItems, roundItems } from "../spec/items.ts";
import type { CodeStep, Loop } from "../spec/model.ts";
import { lastLine, RoundRunner } from "./round-runner.ts";
import { planRounds } from "./rounds.ts";
import type { Executor, LoopRun, RoundResult } from "./runs.ts";

export interface RunOptions {
  execute: Executor;
  moment: Moment;
  signal: AbortSignal;
  onRound?(round: RoundResult, total: number | undefined): void;
}

export function runLoop(loop: Loop, options: RunOptions): Promise<LoopRun> {
  return new Engine(loop, options).run();
}

function loopFailed(message: string, hint?: string): Failure {
  return new Failure("REMOTE_ERROR", "LOOP_FAILED", message, { hint });
}

class Engine {
  readonly #loop: Loop;
  readonly #options: RunOptions;
  readonly #rounds: RoundRunner;
  readonly #run: LoopRun = { status: "failed", iterations: [], warnings: [] };

  constructor(loop: Loop, options: RunOptions) {
    this.#loop = loop;
    this.#options = options;
    this.#rounds = new RoundRunner(loop, options.execute, options.signal);
  }

  async run(): Promise<LoopRun> {
    try {
      await this.#runAll();
      return { ...this.#run, status: "succeeded" };
    } catch (error) {
      return { ...this.#run, failure: this.#rounds.halt ?? asFailure(error) };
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
    const step = [...first.steps, first.condition].find((one) => one?.status === "failed");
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
    const { run, result } = await this.#rounds.runStep(step, this.#round([], 0));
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
      while (next < items.length && !this.#rounds.halt && !(hasFailed && this.#loop.onFailure === "stop")) {
        const result = await this.#rounds.runBody(this.#round(items, next++));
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
      const result = await this.#rounds.runBody(round);
      this.#run.iterations.push(result);
      const goesOn = result.status === "succeeded" && (await this.#decide(condition, round, result));
      this.#options.onRound?.(result, undefined);
      if (!goesOn) return;
    }
    throw loopFailed(`The condition was still True at the limit of ${this.#loop.maxIterations} rounds (maxIterations)`);
  }

  /** Runs a do-while's condition. One that says neither word fails its round. */
  async #decide(condition: CodeStep, round: Required<Round>, into: RoundResult): Promise<boolean> {
    const { run, result } = await this.#rounds.runStep(condition, round);
    const word = (run.rows ? (run.rows.at(-1)?.join(",") ?? "") : lastLine(run.output.trimEnd())).trim();
    const isUnclear = run.status === "succeeded" && !/^(true|false)$/i.test(word);
    const error = `it printed "${shorten(word, 200)}", not True or False`;
    into.condition = isUnclear ? { ...result, status: "failed", error } : result;
    into.status = into.condition.status;
    return into.status === "succeeded" && word.toLowerCase() === "true";
  }

  #round(items: Items, index: number): Required<Round> {
    return { loopName: this.#loop.name, moment: this.#options.moment, items, index, outputs: new Map() };
  }
}
