import { join } from "node:path";
import * as z from "zod/mini";
import { digest, listFolder, readStored, writePrivate } from "../../../support/disk/files.ts";
import type { StateFolder } from "../context.ts";

const recordSchema = z.object({
  version: z.literal(1),
  /** Optional in version 1. Without it, the spec tells the name. */
  name: z.optional(z.string()),
  specPath: z.string(),
  mode: z.enum(["native", "driven", "script"]),
  /** A native loop's settings cannot be read back from Studio, so this stands for what was asked. */
  fingerprint: z.optional(z.string()),
  /** The settings that version 1's fingerprint leaves out. */
  laterSettings: z.optional(z.string()),
  /** A native loop was created with the order that its tables call for. */
  isOrdered: z.optional(z.boolean()),
  taskId: z.optional(z.string()),
});

/** What this computer last created or ran under a loop's name. */
export type LoopRecord = Omit<z.output<typeof recordSchema>, "version">;

export function loopFile({ stateDir, target }: StateFolder, name: string, ending: string): string {
  return join(stateDir, "loops", `${digest(target, name)}${ending}`);
}

export function readRecord(state: StateFolder, name: string): LoopRecord | undefined {
  return readRecordAt(loopFile(state, name, ".json"));
}

export function readRecordAt(path: string): LoopRecord | undefined {
  return readStored(path, recordSchema);
}

export function saveRecord(state: StateFolder, name: string, record: LoopRecord): void {
  writePrivate(loopFile(state, name, ".json"), JSON.stringify({ ...record, version: 1, name }));
}

/** Every workspace's records. Only a loop's name can tell whose one is. */
export function recordPaths({ stateDir }: StateFolder): string[] {
  const folder = join(stateDir, "loops");
  const names = listFolder(folder);
  return names.filter((name) => name.endsWith(".json")).map((name) => join(folder, name));
}
