import { join } from "node:path";
import * as z from "zod/mini";
import type { Operator } from "../../agent/operations/operator.ts";
import type { StudioApi } from "../../studio/api.ts";
import { digest, readStored, writePrivate } from "../../support/files.ts";

/** What loop commands use to reach one Studio workspace. */
export interface Remote {
  operator: Operator;
  api: StudioApi;
  target: string;
  stateDir: string;
  signal: AbortSignal;
  progress(line: string): void;
}

const recordSchema = z.object({
  version: z.literal(1),
  specPath: z.string(),
  mode: z.enum(["native", "driven"]),
  /** A native loop's settings cannot be read back from Studio, so this stands for what was asked. */
  fingerprint: z.optional(z.string()),
  taskId: z.optional(z.string()),
});

/** What this computer last created under a loop's name. */
export type LoopRecord = Omit<z.output<typeof recordSchema>, "version">;

export function loopFile({ stateDir, target }: Remote, name: string, ending: string): string {
  return join(stateDir, "loops", `${digest(target, name)}${ending}`);
}

export function readRecord(remote: Remote, name: string): LoopRecord | undefined {
  return readStored(loopFile(remote, name, ".json"), recordSchema);
}

export function saveRecord(remote: Remote, name: string, record: LoopRecord): void {
  writePrivate(loopFile(remote, name, ".json"), JSON.stringify({ version: 1, ...record }));
}
