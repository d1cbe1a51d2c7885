import { readFileSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { systemCodeOf } from "../failure.ts";
import { isRunning, ownProcessMark } from "../processes.ts";
import { createPrivate, removeQuietly } from "./files.ts";

export type Unlock = () => void;

/** Takes a lock file, also from a holder that died. `undefined` while a running process holds it. */
export function tryLock(path: string): Unlock | undefined {
  const holder = holderOf(path);
  if (holder !== undefined) {
    if (isRunning(holder)) return undefined;
    // Only one process may clear a dead holder's lock, or it could clear its successor's.
    const unlockClearing = tryLock(`${path}.clearing`);
    if (!unlockClearing) return undefined;
    if (holderOf(path) === holder) rmSync(path, { force: true });
    unlockClearing();
  }
  return createPrivate(path, ownProcessMark()) ? () => removeQuietly(path) : undefined;
}

/** Runs `work` while holding a lock file, after waiting for it. */
export async function withLock<T>(path: string, work: () => Promise<T> | T, signal?: AbortSignal): Promise<T> {
  let unlock = tryLock(path);
  while (!unlock) {
    await sleep(25, undefined, { signal });
    unlock = tryLock(path);
  }
  try {
    return await work();
  } finally {
    unlock();
  }
}

function holderOf(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}
