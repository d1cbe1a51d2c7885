import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import type { LoginAccount } from "../settings/account/account.ts";
import { readStored, writePrivate } from "../support/disk/files.ts";
import { tryParseJson } from "../support/parsing/json.ts";
import { type Workspace, workspaceSchema } from "./workspaces.ts";

const choiceSchema = z.object({ version: z.literal(1), workspace: z.nullable(workspaceSchema) });
const publishedSchema = z.record(z.string(), z.object({ workspace: workspaceSchema }));
const publishedKeySchema = z.object({ username: z.string(), instanceName: z.string(), apiGateway: z.string() });

/** What `cz-studio workspace use` saved. `null` records a reset, which also hides the published skill's choice. */
export class WorkspaceChoice {
  readonly #path: string;

  constructor(stateDir: string, key: string) {
    this.#path = join(stateDir, "workspaces", `${key}.json`);
  }

  read(): Workspace | null | undefined {
    return readStored(this.#path, choiceSchema)?.workspace;
  }

  save(workspace: Workspace | null): void {
    writePrivate(this.#path, JSON.stringify({ version: 1, workspace }));
  }
}

/** The workspace that a user of the published skill last switched to, so that moving to us does not change it. */
export function publishedChoice(openClawDir: string, account: LoginAccount): Workspace | undefined {
  let text: string;
  try {
    text = readFileSync(join(openClawDir, "cache", "studio-agent-workspace-selection.json"), "utf8");
  } catch {
    return undefined;
  }
  const username = "username" in account.secret ? account.secret.username : undefined;
  // From a domain, the published skill made a gateway without the region.
  const withoutRegion = account.apiBase.replace(/[\w-]+\.(?=api\.clickzetta\.com$)/, "");
  return Object.entries(publishedSchema.safeParse(tryParseJson(text)).data ?? {}).find(([key]) => {
    const owner = publishedKeySchema.safeParse(tryParseJson(key)).data;
    return (
      owner &&
      owner.username === username &&
      owner.instanceName === account.instanceName &&
      [account.apiBase, withoutRegion].includes(owner.apiGateway)
    );
  })?.[1].workspace;
}
