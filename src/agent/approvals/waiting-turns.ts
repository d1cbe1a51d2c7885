import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { createPrivate, digest, pruneOlderThan, readStored, writePrivate } from "../../support/files.ts";
import { DAY_MS } from "../../support/instant.ts";
import { redactJson } from "../../support/redact.ts";

const KEPT_MS = 7 * DAY_MS;

const recordSchema = z.object({
  version: z.literal(1),
  requestId: z.string(),
  conversationId: z.string(),
  target: z.string(),
  actions: z.array(
    z.object({ interruptId: z.string(), toolCallId: z.optional(z.string()), tool: z.string(), arguments: z.unknown() }),
  ),
  /** The `--once` record that should hold the turn's last result. */
  once: z.optional(z.string()),
  /** The turn belongs to a cz-studio operation, whose later steps a decision does not carry out. */
  isOperation: z.optional(z.boolean()),
});

export type WaitingTurn = Omit<z.output<typeof recordSchema>, "version">;

/** Turns that wait in Studio for a decision which a later process will send. */
export class WaitingTurns {
  readonly #folder: string;

  constructor(stateDir: string) {
    this.#folder = join(stateDir, "approvals");
  }

  save(turn: WaitingTurn): void {
    pruneOlderThan(this.#folder, KEPT_MS);
    const actions = turn.actions.map((action) => ({ ...action, arguments: redactJson(action.arguments) }));
    writePrivate(this.#path(turn.requestId), JSON.stringify({ version: 1, ...turn, actions }));
    rmSync(`${this.#path(turn.requestId)}.decided`, { force: true });
  }

  read(requestId: string): WaitingTurn {
    const turn = readStored(this.#path(requestId), recordSchema);
    if (!turn) throw this.#notWaiting(requestId);
    return turn;
  }

  /** Of several processes, one gets to send the decision; the others throw. */
  claim(requestId: string): void {
    if (!createPrivate(`${this.#path(requestId)}.decided`, "")) throw this.#notWaiting(requestId);
    rmSync(this.#path(requestId), { force: true });
  }

  #path(requestId: string): string {
    return join(this.#folder, `${digest(requestId)}.json`);
  }

  #notWaiting(requestId: string): Failure {
    const isDecided = existsSync(`${this.#path(requestId)}.decided`);
    return new Failure("PROTOCOL_ERROR", "NO_PENDING_APPROVAL", `No approval is waiting for request ${requestId}`, {
      hint: isDecided ? "A decision was sent already." : "Give the request_id of an APPROVAL_REQUIRED result.",
      delivery: isDecided ? "sent" : "not_sent",
    });
  }
}
