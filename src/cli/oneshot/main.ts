import { randomUUID } from "node:crypto";
import { STARTUP_ID } from "../../proxy/events.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { digest } from "../../support/files.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import { parseArguments } from "../call/flags.ts";
import { Runtime } from "../call/runtime.ts";
import { printResult } from "../results/output.ts";
import { inOrder, type Result, settle, toResult } from "../results/result.ts";
import { checkCombination, type OneshotFlags, oneshotCommand, readInput } from "./flags.ts";
import type { Job } from "./job.ts";
import { oneshotTurn } from "./turn.ts";

/** A little under the 1,800 s that OpenClaw gives a command. */
const HARD_TIMEOUT_SECONDS = 1700;

export async function main(): Promise<number> {
  const command = oneshotCommand();
  const parsed = await parseArguments(command).catch(asFailure);
  if (parsed === false) return 0;
  const call = new Oneshot(command.opts());
  const result = await (parsed === true ? call.run() : Promise.reject(parsed)).catch((error) => call.failed(error));
  await printResult(result, call.flags.maxChars);
  await call.runtime.close();
  return result.ok ? 0 : 1;
}

class Oneshot {
  readonly flags: OneshotFlags;
  readonly runtime: Runtime;
  readonly #requestId: string;

  constructor(flags: OneshotFlags) {
    this.flags = flags;
    this.runtime = new Runtime(flags);
    this.#requestId = flags.approve ?? flags.reject ?? flags.requestId ?? `req-${randomUUID()}`;
  }

  async run(): Promise<Result> {
    const { flags, runtime } = this;
    checkCombination(flags);
    onInterrupt((failure) => runtime.interrupt(failure), 1);
    if (flags.hardTimeoutSeconds) this.#limitTo(flags.hardTimeoutSeconds);

    const job = flags.approve || flags.reject ? undefined : await this.#readJob();
    const { tuning } = await runtime.settings();
    // A long request timeout must not be cut short by a limit that nobody set.
    const untilIdle = (tuning.idleTimeoutMs + tuning.connectTimeoutMs) / 1000 + 8;
    if (!flags.hardTimeoutSeconds) this.#limitTo(Math.max(HARD_TIMEOUT_SECONDS, untilIdle));

    if (job) return flags.once ? this.#runOnce(job, flags.once) : this.#resultOf(() => job.run(() => {}));
    const { decideWaitingTurn } = await import("./decision.ts");
    const decision = flags.approve ? "approve" : "reject";
    const request = { requestId: this.#requestId, decision, rawEvents: flags.rawEvents } as const;
    return decideWaitingTurn(runtime, request, (work) => this.#resultOf(work));
  }

  failed(error: unknown): Result {
    return this.#toResult({ failure: asFailure(error), fields: {} });
  }

  async #readJob(): Promise<Job> {
    const { flags, runtime } = this;
    if (flags.task !== undefined) return (await import("./task.ts")).readTaskJob(runtime, flags.task, flags.trigger);
    const text = await readInput(flags, runtime.signal);
    const request = { requestId: this.#requestId, opening: { text }, rawEvents: flags.rawEvents };
    return {
      fingerprint: text,
      run: (beforeSend, once) => oneshotTurn(runtime, { ...request, beforeSend, remember: { once: once?.id } }),
    };
  }

  async #runOnce(job: Job, key: string): Promise<Result> {
    const { flags, runtime } = this;
    const once = (await import("../../agent/once.ts")).Once.forKey(runtime.stateDir, key);
    const { socketUrl, identity } = await runtime.access();
    // Without the port, which a local server may change from one start to the next.
    const input = digest(
      job.fingerprint,
      flags.conversationId,
      socketUrl.hostname,
      identity.instance_id,
      identity.workspace,
    );
    once.check(input);

    const work = async (): Promise<Result> => {
      const earlier = once.earlierResult(input);
      if (earlier) return inOrder({ ...earlier, replayed: true });
      const markSending = (conversationId?: string): void => once.markSending(input, this.#requestId, conversationId);
      const result = await this.#resultOf(() => job.run(markSending, once));
      try {
        once.settle(result);
      } catch (error) {
        (result.warnings as string[]).push(`The result was not kept for --once: ${asFailure(error).message}`);
      }
      return result;
    };
    return once.exclusively(work, runtime.signal).catch((error) => {
      // Interrupted while waiting for the first call, which may well have sent.
      throw runtime.signal.aborted ? asFailure(error).with({ delivery: "sent" }) : error;
    });
  }

  #limitTo(seconds: number): void {
    const failure = new Failure("TIMEOUT", "HARD_TIMEOUT", `The call timed out after ${seconds} s`, {
      hint: "--hard-timeout-seconds sets the limit.",
    });
    setTimeout(() => this.runtime.interrupt(failure), Math.min(seconds * 1000, 2 ** 31 - 1));
  }

  async #resultOf(work: () => Promise<Outcome>): Promise<Result> {
    return this.#toResult(await settle(work, this.runtime.signal));
  }

  /** Adds the published fields. `diagnostics` described a child process; ours says what that child would have. */
  #toResult(outcome: Outcome): Result {
    const { ledger } = this.runtime;
    const failedAtStartup = outcome.failure?.code === "NETWORK_ERROR" && !ledger.conversationId;
    const published = {
      request_id: this.#requestId,
      ...(failedAtStartup && { conversation_id: STARTUP_ID }),
      config_path: ledger.configPath,
      diagnostics: { exit_code: failedAtStartup ? 1 : 0, signal: null, stderr_tail: "" },
    };
    return toResult({ ...outcome, fields: { ...published, ...outcome.fields } }, ledger);
  }
}
