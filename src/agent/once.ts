import { rmSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { Failure } from "../support/failure.ts";
import { createPrivate, digest, pruneOlderThan, readStored, writePrivate } from "../support/files.ts";
import { DAY_MS } from "../support/instant.ts";
import { withLock } from "../support/lock.ts";
import { redactJson } from "../support/redact.ts";

const KEPT_MS = 30 * DAY_MS;

const recordSchema = z.object({
  version: z.literal(1),
  input: z.string(),
  requestId: z.string(),
  conversationId: z.optional(z.string()),
  /** Absent between sending and the result, and for good if the process died there. */
  result: z.optional(z.looseObject({ ok: z.boolean() })),
});

type OnceRecord = z.output<typeof recordSchema>;
type Result = NonNullable<OnceRecord["result"]>;

/** The record behind one `--once` key. It is written before the request leaves, so no crash can lead to a second. */
export class Once {
  readonly id: string;
  readonly #folder: string;
  readonly #path: string;
  #record: OnceRecord | undefined;

  static forKey(stateDir: string, key: string): Once {
    return new Once(stateDir, digest(key));
  }

  constructor(stateDir: string, id: string) {
    this.id = id;
    this.#folder = join(stateDir, "once");
    this.#path = join(this.#folder, `${id}.json`);
  }

  /** Waits for any running call with this key, then runs `work` while others wait. */
  exclusively<T>(work: () => Promise<T>, signal: AbortSignal): Promise<T> {
    pruneOlderThan(this.#folder, KEPT_MS);
    return withLock(`${this.#path}.lock`, work, signal);
  }

  /** Refuses a key that belongs to another input. */
  check(input: string): void {
    const record = readStored(this.#path, recordSchema);
    if (!record || record.input === input) return;
    throw new Failure("PROTOCOL_ERROR", "ONCE_KEY_REUSED", "This --once key was used for a different request", {
      hint: "Use a new key for each new request.",
    });
  }

  /** The first call's result, or `undefined` if nothing was sent under this key. */
  earlierResult(input: string): Result | undefined {
    this.check(input);
    const record = readStored(this.#path, recordSchema);
    if (!record || record.result) return record?.result;
    const message =
      "An earlier call with this --once key sent the request and ended without a result: its outcome is unknown";
    throw new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", message, {
      hint: "Nothing was sent now. Check in Studio whether it ran; to send it again, use a new key.",
      delivery: "sent",
      fields: { request_id: record.requestId, conversation_id: record.conversationId },
    });
  }

  markSending(input: string, requestId: string, conversationId?: string): void {
    if (this.#record) return;
    const record: OnceRecord = { version: 1, input, requestId, conversationId };
    if (!createPrivate(this.#path, JSON.stringify(record))) {
      throw new Failure("PROTOCOL_ERROR", "BUSY", "Another call with this --once key is sending the request");
    }
    this.#record = record;
  }

  /** A decision is about to leave, so the stored "waiting for approval" is no longer the outcome. */
  markContinuing(): void {
    this.#record = readStored(this.#path, recordSchema);
    if (this.#record) writePrivate(this.#path, JSON.stringify({ ...this.#record, result: undefined }));
  }

  /** Keeps the result for later calls. If nothing left after all, the key is as it was before. */
  settle(result: Result): void {
    if (!this.#record) return;
    const kept = result.delivery === "not_sent" ? this.#record.result : redactJson(result);
    if (kept) writePrivate(this.#path, JSON.stringify({ ...this.#record, result: kept }));
    else rmSync(this.#path, { force: true });
  }
}
