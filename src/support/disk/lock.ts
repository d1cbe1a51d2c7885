// A lock file holds its holder's process mark, and the holder touches it twice a second. On the same system the mark tells at
// once whether the holder lives. From another container or computer, only the touches do.
// Release 2.1.0 reads and writes the same file, so the lock cannot be a folder, as proper-lockfile's is.
import { randomUUID } from "node:crypto";
import { readFileSync, rmSync, statSync, utimesSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { systemCodeOf } from "../failure.ts";
import { ownProcessMark, processState } from "../processes.ts";
import { createPrivate, removeQuietly } from "./files.ts";

const TIMES = {
  touchMs: 500,
  /** A holder that has not touched its lock for this long has lost it. */
  staleMs: 10_000,
  /** Clocks differ, and a computer that wakes up wakes the holder too. So an old lock is still watched for this long. */
  watchMs: 1500,
  pollMs: 25,
};

export interface HeldLock {
  /** False once another process has taken the lock, as one may while this one sleeps. It reads one small file. */
  isHeld(): boolean;
  release(): void;
}

export interface LockOptions {
  signal?: AbortSignal;
  /** Called before each pause, and may throw to give up. `isAlive` is false until the holder has shown a sign of life. */
  onWait?(isAlive: boolean): void;
}

interface Holder {
  text: string;
  touchedAt: number;
}

/** Waits for a lock file and takes it, also from a holder that died. */
export async function takeLock(path: string, { signal, onWait }: LockOptions = {}): Promise<HeldLock> {
  const own = `${ownProcessMark()} ${randomUUID()}`;
  let seen: (Holder & { since: number }) | undefined;
  for (;;) {
    const holder = holderOf(path);
    if (!holder) {
      if (createPrivate(path, own)) return hold(path, own);
      continue;
    }
    const hasChanged = seen !== undefined && !isSame(seen, holder);
    if (!seen || hasChanged) seen = { ...holder, since: performance.now() };
    const silentMs = performance.now() - seen.since;
    const isStale = silentMs > (isOld(holder) ? TIMES.watchMs : TIMES.staleMs);
    const state = processState(holder.text);
    if (state === "ended" || (state === "unknown" && isStale)) await clear(path, holder, signal);
    else {
      onWait?.(state === "running" || hasChanged);
      await sleep(TIMES.pollMs, undefined, { signal });
    }
  }
}

/** Runs `work` while holding a lock file, after waiting for it. */
export async function withLock<T>(path: string, work: () => Promise<T> | T, signal?: AbortSignal): Promise<T> {
  const lock = await takeLock(path, { signal });
  try {
    return await work();
  } finally {
    lock.release();
  }
}

/** Whether the process with this mark holds the lock, and seems to be alive. It does not wait, so it is only for showing. */
export function isLockedBy(path: string, mark: string): boolean {
  const holder = holderOf(path);
  if (!holder || !`${holder.text} `.startsWith(`${mark} `)) return false;
  const state = processState(mark);
  return state === "unknown" ? !isOld(holder) : state === "running";
}

function hold(path: string, own: string): HeldLock {
  let [touchedAt, isLost] = [Date.now(), false];
  const isHeld = (): boolean => {
    if (isLost) return false;
    // The touch comes first, so that a process which is about to clear the lock sees it.
    if (Math.abs(Date.now() - touchedAt) >= TIMES.touchMs / 2) {
      touchedAt = Date.now();
      quietly(() => utimesSync(path, new Date(), new Date()));
    }
    isLost = holderOf(path)?.text !== own;
    return !isLost;
  };
  const timer = setInterval(() => quietly(isHeld), TIMES.touchMs).unref();
  return {
    isHeld,
    release() {
      clearInterval(timer);
      quietly(() => isHeld() && removeQuietly(path));
      isLost = true;
    },
  };
}

/** Only one process at a time may clear a dead holder's lock, or one could clear its successor's. */
function clear(path: string, dead: Holder, signal: AbortSignal | undefined): Promise<void> {
  const removeIfSame = (): void => {
    if (isSame(dead, holderOf(path))) rmSync(path, { force: true });
  };
  return withLock(`${path}.clearing`, removeIfSame, signal);
}

function isSame(one: Holder, other: Holder | undefined): boolean {
  return one.text === other?.text && one.touchedAt === other.touchedAt;
}

function isOld({ touchedAt }: Holder): boolean {
  return Date.now() - touchedAt > TIMES.staleMs;
}

function holderOf(path: string): Holder | undefined {
  try {
    // Opening the file first makes a network mount renew its times.
    return { text: readFileSync(path, "utf8"), touchedAt: statSync(path).mtimeMs };
  } catch (error) {
    if (systemCodeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

function quietly(work: () => unknown): void {
  try {
    work();
  } catch {
    // A lock that cannot be touched or removed goes stale, which its holder and the others both notice.
  }
}
