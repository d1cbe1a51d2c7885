import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { badInput, Failure } from "../../support/failure.ts";
import { digest, listFolder, pruneOlderThan, readStored, writePrivate } from "../../support/files.ts";
import { DAY_MS } from "../../support/instant.ts";
import { redactArguments } from "../../support/redact.ts";
import { Once } from "../once.ts";

const KEPT_MS = 7 * DAY_MS;

const recordSchema = z.object({
  /** Version 1 has no `approvalId`, `step`, `savedAt` or `mode`, and its file is named after the request alone. */
  version: z.literal([1, 2]),
  approvalId: z.optional(z.string()),
  /** Counts the times that this turn has waited. */
  step: z._default(z.number(), 1),
  savedAt: z._default(z.number(), 0),
  mode: z.optional(z.enum(["auto_approve", "guarded", "ask", "off", "auto_reject"])),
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

export type WaitingTurn = Omit<z.output<typeof recordSchema>, "version"> & { approvalId: string };

/**
 * The `request_id` of a waiting result. Each wait of a turn has its own, so that a program may go on passing the
 * latest result's `request_id` to `--approve`, while a retry of an earlier call cannot reach the next action.
 */
export function shownRequestId({ requestId, step }: Pick<WaitingTurn, "requestId" | "step">): string {
  return step === 1 ? requestId : `${requestId}.approval-${step}`;
}

export function noPendingApproval(id: string): Failure {
  return new Failure("PROTOCOL_ERROR", "NO_PENDING_APPROVAL", `No approval is waiting under the id ${id}`, {
    hint: "Give the approval_id of an APPROVAL_REQUIRED result.",
  });
}

/** Turns that wait in Studio for a decision which a later process will send. A record never changes once saved. */
export class WaitingTurns {
  readonly #stateDir: string;
  readonly #folder: string;

  constructor(stateDir: string) {
    this.#stateDir = stateDir;
    this.#folder = join(stateDir, "approvals");
  }

  save(turn: Omit<WaitingTurn, "approvalId" | "savedAt">): WaitingTurn {
    pruneOlderThan(this.#folder, KEPT_MS);
    const actions = turn.actions.map((action) => ({ ...action, arguments: redactArguments(action.arguments) }));
    const saved = { ...turn, actions, approvalId: `apr-${randomBytes(8).toString("hex")}`, savedAt: Date.now() };
    const name = `${digest(shownRequestId(turn))}.${saved.approvalId}.json`;
    writePrivate(join(this.#folder, name), JSON.stringify({ version: 2, ...saved }));
    return saved;
  }

  /** Takes an approval id or a request id. Of turns that share a request id: the undecided one, else the latest. */
  read(id: string): WaitingTurn {
    const turns = this.#named(id);
    const undecided = turns.filter(({ approvalId }) => !Once.forDecision(this.#stateDir, approvalId).isUsed);
    if (undecided.length > 1) {
      throw badInput(
        `${undecided.length} turns wait under the request id ${id}`,
        "Give the result's approval_id instead.",
      );
    }
    const turn = undecided[0] ?? turns.at(-1);
    if (turn) return turn;
    // Version 1 removed a decided turn, and left this mark.
    const isDecided = existsSync(join(this.#folder, `${digest(id)}.json.decided`));
    throw noPendingApproval(id).with(isDecided ? { hint: "A decision was sent already.", delivery: "sent" } : {});
  }

  #named(id: string): WaitingTurn[] {
    const prefix = `${digest(id)}.`;
    return listFolder(this.#folder)
      .filter((name) => name.endsWith(`.${id}.json`) || (name.startsWith(prefix) && name.endsWith(".json")))
      .flatMap((name) => readStored(join(this.#folder, name), recordSchema) ?? [])
      .map((turn) => ({ ...turn, approvalId: turn.approvalId ?? `apr-${digest(turn)}` }))
      .sort((one, other) => one.savedAt - other.savedAt);
  }
}
