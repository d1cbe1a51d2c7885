import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import {
  createPrivate,
  digest,
  listFolder,
  pruneOlderThan,
  readStored,
  writePrivate,
} from "../../support/disk/files.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { redactArguments } from "../../support/secrets/redact.ts";
import { Once } from "../once.ts";
import type { ToolCall } from "./interrupts.ts";
import { chooseWaiting, modeSchema } from "./waiting.ts";

/** An approval that nobody used must not let the same command through weeks later. */
const KEPT_MS = DAY_MS;

const recordSchema = z.object({
  version: z.literal(1),
  approvalId: z.string(),
  /** Those of the calls that asked. */
  requestIds: z.array(z.string()),
  savedAt: z.number(),
  mode: modeSchema,
  actions: z.array(z.object({ tool: z.string(), arguments: z.unknown() })),
  commandLine: z.object({
    program: z.enum(["cz-agent-oneshot", "cz-studio"]),
    args: z.array(z.string()),
    folder: z.string(),
  }),
});

export type WaitingCommand = Omit<z.output<typeof recordSchema>, "version">;

/** Commands that stopped before their first change, because they need approval. No turn waits in Studio for them. */
export class WaitingCommands {
  readonly #stateDir: string;
  readonly #folder: string;

  constructor(stateDir: string) {
    this.#stateDir = stateDir;
    this.#folder = join(stateDir, "command-approvals");
  }

  /** Uses up an approval of exactly these actions in this Studio, if there is one. */
  useApproval(target: string, actions: ToolCall[]): boolean {
    return this.#askingFor(target, actions).some(({ approvalId }) => {
      const mark = join(this.#folder, `${approvalId}.used`);
      return !existsSync(mark) && this.#decisionOn(approvalId).isFor("approve") && createPrivate(mark, "");
    });
  }

  /** Returns the approval id. A command that is asked for twice waits under one, so two approvals cannot run it twice. */
  save(target: string, command: Omit<WaitingCommand, "approvalId" | "savedAt">): string {
    const { actions } = command;
    const same = this.#askingFor(target, actions).find(({ approvalId }) => !this.#decisionOn(approvalId).isUsed);
    const approvalId = same?.approvalId ?? stemOf(target, actions) + randomBytes(4).toString("hex");
    const requestIds = [...new Set([...(same?.requestIds ?? []), ...command.requestIds])];
    const saved = { ...command, approvalId, requestIds, savedAt: Date.now(), actions: redactArguments(actions) };
    writePrivate(join(this.#folder, `${approvalId}.json`), JSON.stringify({ version: 1, ...saved }));
    return approvalId;
  }

  /** Takes an approval id or a request id. */
  find(id: string): WaitingCommand | undefined {
    const named = this.#all().filter(({ approvalId, requestIds }) => approvalId === id || requestIds.includes(id));
    return chooseWaiting(this.#stateDir, id, named);
  }

  #askingFor(target: string, actions: ToolCall[]): WaitingCommand[] {
    return this.#all(stemOf(target, actions));
  }

  #all(stem = ""): WaitingCommand[] {
    pruneOlderThan(this.#folder, KEPT_MS);
    return listFolder(this.#folder)
      .filter((name) => name.startsWith(stem) && name.endsWith(".json"))
      .flatMap((name) => readStored(join(this.#folder, name), recordSchema) ?? []);
  }

  #decisionOn(approvalId: string): Once {
    return Once.forDecision(this.#stateDir, approvalId);
  }
}

function stemOf(target: string, actions: ToolCall[]): string {
  return `cmd-${digest(target, actions).slice(0, 20)}`;
}
