import { rmSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { createPrivate, digest, pruneOlderThan, readStored, writePrivate } from "../support/disk/files.ts";
import { withLock } from "../support/disk/lock.ts";
import { asFailure, Failure } from "../support/failure.ts";
import { DAY_MS } from "../support/parsing/instant.ts";
import { redactResult } from "../support/secrets/redact.ts";

const KEPT_MS = 30 * DAY_MS;
const CHECK_FIRST =
  "This call sent nothing. Check in Studio whether the earlier request ran before you ask for it again.";

const recordSchema = z.object({
  version: z.literal(1),
  input: z.string(),
  requestId: z.string(),
  conversationId: z.optional(z.string()),
  /** Absent between sending and the result, and permanently if the process died there. */
  result: z.optional(z.looseObject({ ok: z.boolean() })),
});

type OnceRecord = z.output<typeof recordSchema>;
type OnceResult = NonNullable<OnceRecord["result"]>;

export interface OnceRequest {
  /** Equal for equal requests. */
  input: string;
  requestId: string;
  signal: AbortSignal;
}

/** Called at the last moment before anything is sent. */
export type BeforeSend = (conversationId?: string) => void;

/**
 * The record of something that is sent at most once: a request with a `--once` key, or a decision.
 * It is written before anything is sent, so a crash cannot lead to a second request.
 */
export class Once {
  readonly id: string;
  readonly #folder: string;
  readonly #path: string;
  /** Set once this process has taken the record over. */
  #own: OnceRecord | undefined;

  static forKey(stateDir: string, key: string): Once {
    return new Once(stateDir, digest(key));
  }

  /** Its input is the decision. */
  static forDecision(stateDir: string, approvalId: string): Once {
    return new Once(stateDir, digest("decision", approvalId));
  }

  constructor(stateDir: string, id: string) {
    this.id = id;
    this.#folder = join(stateDir, "once");
    this.#path = join(this.#folder, `${id}.json`);
  }

  get isUsed(): boolean {
    return this.#read() !== undefined;
  }

  isFor(input: string): boolean {
    return this.#read()?.input === input;
  }

  wentTo(conversationId: string): boolean {
    const record = this.#read();
    return [record?.conversationId, record?.result?.conversation_id].includes(conversationId);
  }

  /** Does the work, or returns the result of the call that did, after waiting for it if it still runs. */
  async run(
    { input, requestId, signal }: OnceRequest,
    work: (beforeSend: BeforeSend) => Promise<OnceResult>,
  ): Promise<OnceResult> {
    pruneOlderThan(this.#folder, KEPT_MS);
    // A stored result needs no lock, so a folder that cannot be written still gives it.
    const stored = this.#recordFor(input)?.result;
    if (stored) return { ...stored, replayed: true };
    const runOrReplay = async (): Promise<OnceResult> => {
      const earlier = this.earlierResult(input);
      if (earlier) return { ...earlier, replayed: true };
      return this.#keep(await work((conversationId) => this.#markSending({ input, requestId, conversationId })));
    };
    return withLock(`${this.#path}.lock`, runOrReplay, signal).catch((error) => {
      // Whatever stopped this call, an earlier one may have sent the request.
      throw signal.aborted || this.isUsed ? asFailure(error).with({ delivery: "sent" }) : error;
    });
  }

  /** Continues a request that waited for approval. The work's result replaces the waiting one. */
  continueWith(signal: AbortSignal, work: (beforeSend: BeforeSend) => Promise<OnceResult>): Promise<OnceResult> {
    const markContinuing = (): void => {
      this.#own = this.#read();
      if (this.#own) writePrivate(this.#path, JSON.stringify({ ...this.#own, result: undefined }));
    };
    return withLock(`${this.#path}.lock`, async () => this.#keep(await work(markContinuing)), signal);
  }

  /** The first call's result, or `undefined` if nothing was sent. */
  earlierResult(input: string): OnceResult | undefined {
    const record = this.#recordFor(input);
    if (!record || record.result) return record?.result;
    const message = "An earlier call sent this request and left no result: its outcome is unknown";
    throw new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", message, {
      hint: CHECK_FIRST,
      delivery: "sent",
      fields: { request_id: record.requestId, conversation_id: record.conversationId },
    });
  }

  #read(): OnceRecord | undefined {
    return readStored(this.#path, recordSchema);
  }

  /** Refuses a key that belongs to another input. */
  #recordFor(input: string): OnceRecord | undefined {
    const record = this.#read();
    if (!record || record.input === input) return record;
    const reused = new Failure("PROTOCOL_ERROR", "ONCE_KEY_REUSED", "This --once key was used for a different request");
    // After a failure this is most likely a retry in other words, which a new key would send twice.
    throw reused.with(
      record.result?.ok ? { hint: "Use a new key for each new request." } : { hint: CHECK_FIRST, delivery: "sent" },
    );
  }

  #markSending(request: Omit<OnceRecord, "version">): void {
    if (this.#own) return;
    const record: OnceRecord = { version: 1, ...request };
    if (!createPrivate(this.#path, JSON.stringify(record))) {
      throw new Failure("PROTOCOL_ERROR", "BUSY", "Another call is sending this request", { delivery: "sent" });
    }
    this.#own = record;
  }

  /** Stores the result for later calls. If nothing was sent after all, the record is as it was before. */
  #keep(result: OnceResult): OnceResult {
    if (!this.#own) return result;
    const kept = result.delivery === "not_sent" ? this.#own.result : redactResult(result);
    try {
      if (kept) writePrivate(this.#path, JSON.stringify({ ...this.#own, result: kept }));
      else rmSync(this.#path, { force: true });
      return result;
    } catch (error) {
      const warning = `This result was not kept, so a repeat will report OUTCOME_UNKNOWN. ${asFailure(error).message}`;
      return { ...result, warnings: [...new Set([...(result.warnings as string[]), warning])] };
    }
  }
}
