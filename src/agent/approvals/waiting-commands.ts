import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { createPrivate, digest, listFolder, pruneOlderThan, readStored, writePrivate } from "../../support/files.ts";
import { DAY_MS } from "../../support/instant.ts";
import { redactArguments } from "../../support/redact.ts";
import { Once } from "../once.ts";
import type { ToolCall } from "./interrupts.ts";
import { noPendingApproval } from "./waiting-turns.ts";

/** A yes that nobody used must not let the same command through weeks later. */
const KEPT_MS = DAY_MS;
const PREFIX = "cmd-";

const recordSchema = z.object({
  version: z.literal(1),
  actions: z.array(z.object({ tool: z.string(), arguments: z.unknown() })),
});

export function isCommandApproval(id: string): boolean {
  return /^cmd-[0-9a-f]{24}$/.test(id);
}

/** Commands that stopped before their first change, for want of a yes. No turn waits in Studio for them. */
export class WaitingCommands {
  readonly #stateDir: string;
  readonly #folder: string;

  constructor(stateDir: string) {
    this.#stateDir = stateDir;
    this.#folder = join(stateDir, "command-approvals");
  }

  /** Uses up a yes to exactly these actions in this Studio. Without one, returns the id under which they now wait. */
  useApproval(target: string, actions: ToolCall[]): { isApproved: boolean; approvalId: string } {
    pruneOlderThan(this.#folder, KEPT_MS);
    const stem = PREFIX + digest(target, actions).slice(0, 16);
    const unused = listFolder(this.#folder)
      .filter((name) => name.startsWith(stem) && name.endsWith(".json"))
      .map((name) => name.slice(0, -".json".length))
      .filter((id) => !existsSync(this.#usedMark(id)));
    for (const approvalId of unused) {
      const decision = Once.forDecision(this.#stateDir, approvalId);
      if (!decision.isUsed) return { isApproved: false, approvalId };
      const isApproved = decision.isFor("approve") && createPrivate(this.#usedMark(approvalId), "");
      if (isApproved) return { isApproved, approvalId };
    }
    const approvalId = stem + randomBytes(4).toString("hex");
    writePrivate(this.#path(approvalId), JSON.stringify({ version: 1, actions: redactArguments(actions) }));
    return { isApproved: false, approvalId };
  }

  actionsOf(approvalId: string): ToolCall[] {
    pruneOlderThan(this.#folder, KEPT_MS);
    const record = readStored(this.#path(approvalId), recordSchema);
    if (!record) throw noPendingApproval(approvalId);
    return record.actions;
  }

  #path(approvalId: string): string {
    return join(this.#folder, `${approvalId}.json`);
  }

  #usedMark(approvalId: string): string {
    return join(this.#folder, `${approvalId}.used`);
  }
}
