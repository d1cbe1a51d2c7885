import { existsSync, rmSync } from "node:fs";
import { writePrivate } from "../../../support/disk/files.ts";
import { takeLock } from "../../../support/disk/lock.ts";
import { Failure, type Hint } from "../../../support/failure.ts";
import type { LoopContext, StateFolder } from "../context.ts";
import { loopFile } from "./loop-record.ts";

const STOP = { checkMs: 100, patienceMs: 15_000 };

export const lockPath = (state: StateFolder, name: string): string => loopFile(state, name, ".journal.jsonl.lock");
const stopPath = (state: StateFolder, name: string): string => loopFile(state, name, ".stop");

/** A process that slept may wake up to find that another has taken its loop over. Both checks are cheap. */
export interface RunLock {
  /** Call it before each send. If the lock is lost, it interrupts the command and throws `BUSY`, as not sent. */
  assertHeld(): void;
  /** Once this is false, the journal and the record belong to the other process. */
  isHeld(): boolean;
}

/** Runs `work` as the one process that runs this loop. `loop stop` interrupts it through a file, on any system. */
export async function runAlone<T>(context: LoopContext, name: string, work: (lock: RunLock) => Promise<T>): Promise<T> {
  const { isHeld, release } = await takeLock(lockPath(context, name), {
    signal: context.signal,
    onWait(isAlive) {
      if (!isAlive) return;
      const hint = { text: "Wait for it to end, or stop it:", command: ["loop", "stop", name] };
      throw busy(`Another process is running ${name}`, hint);
    },
  });
  const request = stopPath(context, name);
  const stopped = new Failure("TIMEOUT", "INTERRUPTED", "The run was stopped by cz-studio loop stop");
  const lost = busy(`Another process took over ${name} while this one was paused`, {
    text: "To see the loop's progress, run:",
    command: ["loop", "status", name],
  });
  const assertHeld = (): void => {
    if (isHeld()) return;
    context.interrupt(lost);
    throw lost.with({ delivery: "not_sent" });
  };
  const watch = setInterval(() => existsSync(request) && context.interrupt(stopped), STOP.checkMs);
  try {
    rmSync(request, { force: true });
    return await work({ assertHeld, isHeld });
  } finally {
    clearInterval(watch);
    release();
  }
}

/** Asks the process that runs this loop to stop, if there is one. Then runs `work` in its place. */
export async function takeOver<T>(context: LoopContext, name: string, work: () => Promise<T>): Promise<T> {
  const request = stopPath(context, name);
  const deadline = Date.now() + STOP.patienceMs;
  const onWait = (): void => {
    if (Date.now() > deadline) throw busy(`The process that runs ${name} has not stopped`, "End it with Ctrl-C.");
    if (!existsSync(request)) writePrivate(request, "");
  };
  const { release } = await takeLock(lockPath(context, name), { signal: context.signal, onWait }).finally(() =>
    rmSync(request, { force: true }),
  );
  try {
    return await work();
  } finally {
    release();
  }
}

function busy(message: string, hint: Hint): Failure {
  return new Failure("PROTOCOL_ERROR", "BUSY", message, { hint });
}
