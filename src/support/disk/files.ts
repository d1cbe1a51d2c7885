import { createHash, randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join } from "node:path";
import stubborn from "stubborn-fs";
import type * as z from "zod/mini";
import { Failure, messageOf, systemCodeOf } from "../failure.ts";
import { isRecord, tryParseJson } from "../parsing/json.ts";

/** A claim on a name lasts two system calls, so a claim this old was left by a process that died. */
const STALE_CLAIM_MS = 5000;

const RENAME_RETRY_MS = 2000;

const WRITE_FAULTS: Record<string, string> = {
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would be larger than is allowed",
  EROFS: "the file system is read-only",
  EACCES: "there is no permission to write to the folder",
  EPERM: "there is no permission to write to the folder",
  ENOTDIR: "a part of the path is a file, not a folder",
  EEXIST: "a part of the path is a file, not a folder",
};

/** On Windows, a rename fails with EPERM or EBUSY while a virus scanner holds the file. So it is tried again. */
export function renameFile(from: string, to: string): void {
  stubborn.retry.renameSync({ timeout: RENAME_RETRY_MS })(from, to);
}

/** Replaces a file in one step, readable by its owner alone. */
export function writePrivate(path: string, data: string | Uint8Array): void {
  viaTemporary(path, data, renameFile);
}

/** Like `writePrivate`, but only if the file is not there. Of several processes, exactly one gets `true`. */
export function createPrivate(path: string, data: string): boolean {
  return viaTemporary(path, data, (temporary) => {
    try {
      fs.linkSync(temporary, path);
      return true;
    } catch (error) {
      // Shared folders, FAT and many network mounts have no hard links, and each gives another error code.
      return systemCodeOf(error) !== "EEXIST" && renameIfAbsent(temporary, path);
    }
  });
}

/** Making a folder is atomic everywhere, so a folder serves as the lock for the check and the rename. */
function renameIfAbsent(temporary: string, path: string): boolean {
  const claim = `${path}.claim`;
  while (!tryMakeFolder(claim)) {
    const madeAt = fs.statSync(claim, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
    if (Math.abs(Date.now() - madeAt) > STALE_CLAIM_MS) fs.rmSync(claim, { force: true, recursive: true });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  }
  try {
    if (fs.existsSync(path)) return false;
    renameFile(temporary, path);
    return true;
  } finally {
    removeQuietly(claim);
  }
}

function tryMakeFolder(path: string): boolean {
  try {
    fs.mkdirSync(path);
    return true;
  } catch (error) {
    if (systemCodeOf(error) === "EEXIST") return false;
    throw error;
  }
}

function viaTemporary<T>(path: string, data: string | Uint8Array, place: (from: string, to: string) => T): T {
  const temporary = `${path}.${randomUUID()}.tmp`;
  try {
    fs.mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    fs.writeFileSync(temporary, data, { mode: 0o600, flush: true });
    return place(temporary, path);
  } catch (error) {
    throw writeFailure(path, error);
  } finally {
    removeQuietly(temporary);
  }
}

/** Names the folder and what is wrong with it, which a system error often does not. */
function writeFailure(path: string, error: unknown): Failure {
  const code = systemCodeOf(error) ?? "";
  const cause = WRITE_FAULTS[code] ? `${WRITE_FAULTS[code]} (${code})` : messageOf(error);
  return new Failure("PROTOCOL_ERROR", "FILE_ERROR", `Cannot write to ${dirname(path)}: ${cause}`, {
    hint: "Free some space there, or make the folder writable. To use another state folder, set CZ_STATE_DIR.",
  });
}

/** For cleanup, which must never make a command fail. */
export function removeQuietly(path: string): void {
  try {
    fs.rmSync(path, { force: true, recursive: true });
  } catch {
    // A later call removes what is left.
  }
}

/** The names in a folder, which need not exist. */
export function listFolder(folder: string): string[] {
  return fs.existsSync(folder) ? fs.readdirSync(folder) : [];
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
    hint: hasOtherVersion ? "Use the release that wrote it." : "To start again without it, move the file away.",
  });
}

/** Removes a folder's files once they are old. It never throws. */
export function pruneOlderThan(folder: string, ageMs: number): void {
  try {
    for (const name of fs.readdirSync(folder)) {
      const path = join(folder, name);
      if (Date.now() - fs.statSync(path).mtimeMs > ageMs) removeQuietly(path);
    }
  } catch {
    // Another process removed the file first, or the folder does not exist.
  }
}

/** A stable name for any values, safe as a file name. */
export function digest(...values: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(values)).digest("hex").slice(0, 32);
}
