import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import type * as z from "zod/mini";
import { Failure, systemCodeOf } from "./failure.ts";
import { isRecord, tryParseJson } from "./json.ts";

/** Replaces a file in one step, readable by its owner alone. */
export function writePrivate(path: string, data: string | Uint8Array): void {
  viaTemporary(path, data, fs.renameSync);
}

/** Like `writePrivate`, but only if the file is not there. Of several processes, exactly one gets `true`. */
export function createPrivate(path: string, data: string): boolean {
  try {
    viaTemporary(path, data, fs.linkSync);
    return true;
  } catch (error) {
    if (systemCodeOf(error) === "EEXIST" && fs.existsSync(dirname(path))) return false;
    throw error;
  }
}

function viaTemporary(path: string, data: string | Uint8Array, place: (from: string, to: string) => void): void {
  fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    fs.writeFileSync(temporary, data, { mode: 0o600, flush: true });
    place(temporary, path);
  } finally {
    fs.rmSync(temporary, { force: true });
  }
}

/** Reads a JSON file that we stored. Its schema has a literal `version`. `undefined` if there is no file. */
export function readStored<Schema extends z.ZodMiniType>(path: string, schema: Schema): z.output<Schema> | undefined {
  let text: string;
  try {
    text = fs.readFileSync(path, "utf8");
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT") return undefined;
    throw error;
  }
  const value = tryParseJson(text);
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const hasOtherVersion = isRecord(value) && parsed.error.issues.some((issue) => issue.path[0] === "version");
  const cause = hasOtherVersion ? `has format version ${value.version}, which this release cannot read` : "is damaged";
  throw new Failure("PROTOCOL_ERROR", "BAD_STATE", `${path} ${cause}`, {
    hint: hasOtherVersion ? "Use the release that wrote it." : "Move the file away to start afresh.",
  });
}

/** Removes a folder's files once they are old. Tidying never fails a command. */
export function pruneOlderThan(folder: string, ageMs: number): void {
  try {
    for (const name of fs.readdirSync(folder)) {
      const path = join(folder, name);
      if (Date.now() - fs.statSync(path).mtimeMs > ageMs) fs.rmSync(path, { force: true });
    }
  } catch {
    // Another process tidied first, or there is nothing to tidy.
  }
}

/** A stable name for any values, safe as a file name. */
export function digest(...values: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 32);
}
