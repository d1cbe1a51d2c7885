import { setTimeout as sleep } from "node:timers/promises";
import { asFailure } from "../../support/failure.ts";
import { shorten } from "../../support/text/text.ts";
import type { ItemList } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";
import { upstreamDateAdvice } from "../spec/date-advice.ts";
import { roundItems, upstreamItems } from "../spec/items.ts";
import type { CodeStep, Loop } from "../spec/model.ts";
import { inputOf, roundOf } from "../spec/rounds.ts";
import { type LiveRound, lastLine, RoundRunner } from "./round-runner.ts";
import { planRounds } from "./rounds.ts";
import type { Executor, LoopRun, RoundResult, Tally } from "./runs.ts";
import { failureOfRounds, limitReached, loopFailed, notRun, tally } from "./summary.ts";

export interface RunOptions {
  execute: Executor;
  moment: Moment;
  signal: AbortSignal;
  /** Only the rounds with these indexes. They keep their numbers. A do-while continues from the first. */
  only?: number[];
  /** Rounds that an earlier process began. They go on to their end, even after a failure has stopped the loop. */
  begun?: Set<number>;
  /** The time between the parallel workers' starts. Rounds of equal length otherwise end together, and queue for this thread. */
  staggerMs?: number;
  /** Starts a round, or the upstream, when the concurrency limit that it shares with other runs allows it. */
  whenFree?<Result>(work: () => Promise<Result>): Promise<Result>;
  /** The items, before packing, as soon as they are known. */
  onInput?(input: ItemList): void;
  /** A for-each's rounds with their items, before the first one starts. */
  onStart?(rounds: RoundResult[]): void;
  /** A round has ended. A do-while has no total. */
  onRound?(round: RoundResult, total: number | undefined): void;
}

export function runLoop(loop: Loop, options: RunOptions): Promise<LoopRun> {
  return new LoopEngine(loop, options).run();
}

class LoopEngine {
  readonly #loop: Loop;
  readonly #options: RunOptions;
  readonly #rounds: RoundRunner;
  readonly #run: Omit<LoopRun, keyof Tally | "status"> = { iterations: [], warnings: [] };

  constructor(loop: Loop, options: RunOptions) {
    this.#loop = loop;
    this.#options = options;
    this.#rounds = new RoundRunner(loop, options.execute, options.signal);
  }

  async run(): Promise<LoopRun> {
    const failure = await this.#runAll().then(
      () => undefined,
      (error) => this.#rounds.halt ?? asFailure(error),
    );
    const status = failure ? "failed" : "succeeded";
    return { status, ...tally(this.#run.iterations), ...this.#run, ...(failure && { failure }) };
  }

  async #runAll(): Promise<void> {
    const loop = this.#loop;
    const given = inputOf(loop, this.#options.moment) ?? (loop.upstream && (await this.#runUpstream(loop.upstream)));
    if (given?.items.length === 0) {
      if (loop.onEmpty === "fail") throw loopFailed("The input is empty, and onEmpty is fail");
      this.#run.warnings.push("The input is empty, so no round ran");
      return;
    }
    if (given && loop.upstream) this.#run.warnings.push(...upstreamDateAdvice(loop, given.items));
    const input = this.#accept(given ?? { items: [] });
    if (given) this.#options.onInput?.(given);
    await (loop.condition ? this.#doWhile(input, loop.condition) : this.#forEach(input));
    const failure = failureOfRounds(this.#run.iterations);
    if (failure) throw failure;
  }

  /** Items that an upstream gave are refused after it has run, so that is a failed loop and no wrong call. */
  #accept({ items: given, names }: ItemList): ItemList {
    try {
      const items = roundItems(this.#loop, given);
      planRounds(this.#loop, items, this.#options.moment, names);
      return { items, names };
    } catch (error) {
      const { message, hint } = asFailure(error);
      throw this.#run.upstream ? loopFailed(`No round ran: ${message}`, hint) : error;
    }
  }

  async #runUpstream(step: CodeStep): Promise<ItemList> {
    const { run, result } = await this.#whenFree(() => this.#rounds.runStep(step, this.#round({ items: [] }, 0)));
    this.#run.upstream = result;
    if (run.status === "failed") throw loopFailed(`The upstream "${step.name}" failed: ${run.error}`);
    const withNull = run.rows?.findIndex((row) => row.includes("NULL")) ?? -1;
    if (withNull >= 0)
      this.#run.warnings.push(`Row ${withNull + 1} of the upstream holds NULL, which the code gets as the text NULL`);
    if (run.rows) return { items: run.rows, names: run.columns };
    try {
      return upstreamItems(run.output, (message) => this.#run.warnings.push(message));
    } catch (error) {
      throw loopFailed(`The upstream's last line: ${asFailure(error).message}`, asFailure(error).hint);
    }
  }

  async #forEach(input: ItemList): Promise<void> {
    const { only, begun, staggerMs, onStart, onRound } = this.#options;
    // Without an input, the body runs once.
    const indexes = only ?? (input.items.length === 0 ? [0] : [...input.items.keys()]);
    const iterations = indexes.map((index) => notRun(index, input.items[index]));
    this.#run.iterations = iterations;
    onStart?.([...iterations]);
    const waiting = indexes.entries();
    let isStopped = false;
    const work = async (_: unknown, worker: number): Promise<void> => {
      if (worker > 0 && staggerMs) await sleep(worker * staggerMs);
      for (const [at, index] of waiting) {
        const mayStart = (): boolean => !this.#rounds.halt && (!isStopped || begun?.has(index) === true);
        const result =
          mayStart() &&
          (await this.#whenFree(async () => mayStart() && this.#rounds.runBody(this.#round(input, index))));
        if (!result) continue;
        iterations[at] = result;
        isStopped ||= result.status === "failed" && this.#loop.onFailure === "stop";
        this.#report(() => onRound?.(result, indexes.length));
      }
    };
    await Promise.all(Array.from({ length: Math.min(this.#loop.concurrency, indexes.length) }, work));
    if (this.#rounds.halt) throw this.#rounds.halt;
  }

  /** A listener that fails, as on a full disk, halts the loop. The rounds in progress are still waited for. */
  #report(tell: () => void): void {
    try {
      tell();
    } catch (error) {
      this.#rounds.halt ??= asFailure(error);
    }
  }

  async #doWhile(input: ItemList, condition: CodeStep): Promise<void> {
    const { maxIterations } = this.#loop;
    for (let index = this.#options.only?.[0] ?? 0; index < maxIterations; index++) {
      const round = this.#round(input, index);
      const result = await this.#whenFree(() => this.#rounds.runBody(round));
      this.#run.iterations.push(result);
      const continues = result.status === "succeeded" && (await this.#decide(condition, round, result));
      this.#options.onRound?.(result, undefined);
      if (!continues) return;
    }
    throw limitReached(maxIterations);
  }

  /** Runs a do-while's condition. One that says neither word fails its round. */
  async #decide(condition: CodeStep, round: LiveRound, into: RoundResult): Promise<boolean> {
    const { run, result } = await this.#rounds.runStep(condition, round);
    const word = (run.rows ? (run.rows.at(-1)?.join(",") ?? "") : lastLine(run.output.trimEnd())).trim();
    const isUnclear = run.status === "succeeded" && !/^(true|false)$/i.test(word);
    const error = `it printed "${shorten(word, 200)}", not True or False`;
    into.condition = isUnclear ? { ...result, status: "failed", error } : result;
    into.status = into.condition.status;
    return into.status === "succeeded" && word.toLowerCase() === "true";
  }

  #whenFree<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.#options.whenFree?.(work) ?? work();
  }

  #round(input: ItemList, index: number): LiveRound {
    return { ...roundOf(this.#loop, input, index, this.#options.moment), outputs: new Map() };
  }
}
