import { randomUUID } from "node:crypto";
import { STARTUP_ID } from "../../proxy/events.ts";
import { Deadline } from "../../support/deadline.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import type { Outcome } from "../call/context.ts";
import { onInterrupt } from "../call/exit.ts";
import { parseArguments } from "../call/flags.ts";
import type { PreparedRequest } from "../call/run-once.ts";
import { Runtime } from "../call/runtime.ts";
import { printResult } from "../results/output.ts";
import { type Result, settle, toResult } from "../results/result.ts";
import type { Decided } from "./decision.ts";
import { checkCombination, type OneshotFlags, oneshotCommand, readInput } from "./flags.ts";
import { oneshotTurn } from "./turn.ts";

/** A little under the 1,800 s that OpenClaw gives a command. */
const HARD_TIMEOUT_SECONDS = 1700;

export async function main(): Promise<number> {
  const command = oneshotCommand();
  const parsed = await parseArguments(command).catch(asFailure);
  if (parsed === false) return 0;
  const call = new Oneshot(command.opts());
  const ending = await (parsed === true ? call.run() : Promise.reject(parsed)).catch((error) => call.failed(error));
  if ("result" in ending) await printResult(ending.result, call.flags.maxChars);
  await call.runtime.close();
  if ("result" in ending) return ending.result.ok ? 0 : 1;
  // The process now has the arguments of the command that was approved.
  const isOwn = ending.command.commandLine.program === "cz-agent-oneshot";
  return Math.min(1, await (isOwn ? main() : (await import("../studio/main.ts")).main()));
}

class Oneshot {
  readonly flags: OneshotFlags;
  readonly runtime: Runtime;
  readonly #requestId: string;

  constructor(flags: OneshotFlags) {
    this.flags = flags;
    this.runtime = new Runtime(flags);
    this.#requestId = flags.approve ?? flags.reject ?? flags.requestId ?? `req-${randomUUID()}`;
    this.runtime.log.requestId = this.#requestId;
  }

  async run(): Promise<Decided> {
    const { flags, runtime } = this;
    checkCombination(flags);
    onInterrupt((failure) => runtime.interrupt(failure), 1);
    if (flags.hardTimeoutSeconds) this.#limitTo(flags.hardTimeoutSeconds);

    const job = flags.approve || flags.reject ? undefined : await this.#readJob();
    if (!flags.hardTimeoutSeconds) this.#limitTo(await this.#defaultLimit());
    return job ? { result: await this.#runJob(job) } : this.#decide(this.#requestId);
  }

  failed(error: unknown): Decided {
    return { result: this.#toResult({ failure: asFailure(error), fields: {} }) };
  }

  async #readJob(): Promise<PreparedRequest> {
    const { flags, runtime } = this;
    if (flags.task !== undefined)
      return (await import("./task.ts")).readTaskJob(runtime, flags.task, flags.trigger, flags);
    const text = await readInput(flags, runtime.signal);
    const request = { requestId: this.#requestId, opening: { text }, rawEvents: flags.rawEvents };
    return {
      fingerprint: text,
      run: (beforeSend, once) => oneshotTurn(runtime, { ...request, beforeSend, remember: { once: once?.id } }),
    };
  }

  async #runJob(job: PreparedRequest): Promise<Result> {
    const { once: key, conversationId } = this.flags;
    if (!key) return this.#resultOf(() => job.run(() => {}));
    const { runOnce } = await import("../call/run-once.ts");
    const call = { key, conversationId, fingerprint: job.fingerprint, requestId: this.#requestId };
    return runOnce(this.runtime, call, (beforeSend, once) => this.#resultOf(() => job.run(beforeSend, once)));
  }

  async #decide(id: string): Promise<Decided> {
    const { approve, once: onceKey, rawEvents } = this.flags;
    const { decide } = await import("./decision.ts");
    const resultOf = this.#resultOf.bind(this);
    const decision = approve ? "approve" : "reject";
    const decided = await decide(this.runtime, { id, decision, onceKey, rawEvents, resultOf });
    if ("command" in decided) (await import("../call/approval.ts")).becomeCommand(decided.command);
    return decided;
  }

  /** A long request timeout must not be cut short by a limit that nobody set. */
  async #defaultLimit(): Promise<number> {
    // Whatever needs the settings reports what is wrong with them. An approved command brings its own flags.
    const tuning = (await this.runtime.settings().catch(() => undefined))?.tuning;
    return Math.max(HARD_TIMEOUT_SECONDS, tuning ? (tuning.idleTimeoutMs + tuning.connectTimeoutMs) / 1000 + 8 : 0);
  }

  #limitTo(seconds: number): void {
    const failure = new Failure("TIMEOUT", "HARD_TIMEOUT", `The call timed out after ${seconds} s`, {
      hint: "--hard-timeout-seconds sets the limit.",
    });
    new Deadline(Math.min(seconds * 1000, 2 ** 31 - 1), () => this.runtime.interrupt(failure));
  }

  async #resultOf(work: () => Promise<Outcome>, requestId?: string): Promise<Result> {
    return this.#toResult(await settle(work, this.runtime.signal), requestId);
  }

  /** Adds the published fields. `diagnostics` described a child process; ours says what that child would have. */
  #toResult(outcome: Outcome, requestId = this.#requestId): Result {
    const { log } = this.runtime;
    const failedAtStartup = outcome.failure?.code === "NETWORK_ERROR" && !log.conversationId;
    const published = {
      request_id: requestId,
      ...(failedAtStartup && { conversation_id: STARTUP_ID }),
      config_path: log.configPath,
      diagnostics: { exit_code: failedAtStartup ? 1 : 0, signal: null, stderr_tail: "" },
    };
    return toResult({ ...outcome, fields: { ...published, ...outcome.fields } }, log);
  }
}
