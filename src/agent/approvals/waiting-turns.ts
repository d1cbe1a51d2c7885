import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { digest, listFolder, pruneOlderThan, readStored, writePrivate } from "../../support/disk/files.ts";
import { Failure } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { redactArguments } from "../../support/secrets/redact.ts";
import { newApprovalId } from "./interrupts.ts";
import { chooseWaiting, modeSchema } from "./waiting.ts";

const KEPT_MS = 7 * DAY_MS;

const recordSchema = z.object({
  /** Version 1 has no `approvalId`, `step`, `savedAt` or `mode`, and its file is named after the request alone. */
  version: z.literal([1, 2]),
  approvalId: z.optional(z.string()),
  /** Counts the times that this turn has waited. */
  step: z._default(z.number(), 1),
  savedAt: z._default(z.number(), 0),
  mode: z.optional(modeSchema),
  requestId: z.string(),
  conversationId: z.string(),
  target: z.string(),
  actions: z.array(
    z.object({ interruptId: z.string(), toolCallId: z.optional(z.string()), tool: z.string(), arguments: z.unknown() }),
  ),
  /** The `--once` record that should hold the turn's last result. */
  once: z.optional(z.string()),
  /** The turn belongs to a cz-studio operation, and a decision does not run its later steps. */
  isOperation: z.optional(z.boolean()),
});

export type WaitingTurn = Omit<z.output<typeof recordSchema>, "version"> & { approvalId: string };

/**
 * The `request_id` of a waiting result. Each wait of a turn has its own, so that a program may keep passing the
 * latest result's `request_id` to `--approve`, while a retry of an earlier call cannot reach the next action.
 */
export function shownRequestId({ requestId, step }: Pick<WaitingTurn, "requestId" | "step">): string {
  return step === 1 ? requestId : `${requestId}.approval-${step}`;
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
    const saved = { ...turn, actions, approvalId: newApprovalId(), savedAt: Date.now() };
    const name = `${digest(shownRequestId(turn))}.${saved.approvalId}.json`;
    writePrivate(join(this.#folder, name), JSON.stringify({ version: 2, ...saved }));
    return saved;
  }

  /** Takes an approval id or a request id. */
  find(id: string): WaitingTurn | undefined {
    const prefix = `${digest(id)}.`;
    const named = listFolder(this.#folder)
      .filter((name) => name.endsWith(`.${id}.json`) || (name.startsWith(prefix) && name.endsWith(".json")))
      .flatMap((name) => readStored(join(this.#folder, name), recordSchema) ?? [])
      .map((turn) => ({ ...turn, approvalId: turn.approvalId ?? `apr-${digest(turn)}` }));
    return chooseWaiting(this.#stateDir, id, named);
  }

  /** Like `find`, for an id that has to be a turn's. */
  read(id: string): WaitingTurn {
    const turn = this.find(id);
    if (turn) return turn;
    // Version 1 removed a decided turn, and left this mark.
    const isDecided = existsSync(join(this.#folder, `${digest(id)}.json.decided`));
    throw new Failure("PROTOCOL_ERROR", "NO_PENDING_APPROVAL", `No approval is waiting under the id ${id}`, {
      hint: isDecided ? "A decision was sent already." : "Give the approval_id of an APPROVAL_REQUIRED result.",
      delivery: isDecided ? "sent" : "not_sent",
    });
  }
}
