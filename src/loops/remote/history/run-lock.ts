import { existsSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { writePrivate } from "../../../support/disk/files.ts";
import { tryLock } from "../../../support/disk/lock.ts";
import { Failure } from "../../../support/failure.ts";
import type { LoopContext } from "../context.ts";
import { loopFile } from "./loop-record.ts";

const STOP = { checkMs: 100, patienceMs: 15_000 };

const lockPath = (context: LoopContext, name: string): string => loopFile(context, name, ".journal.jsonl.lock");
const stopPath = (context: LoopContext, name: string): string => loopFile(context, name, ".stop");

/** Runs `work` as the one process that runs this loop. `loop stop` interrupts it through a file, on any system. */
export async function runAlone<T>(context: LoopContext, name: string, work: () => Promise<T>): Promise<T> {
  const unlock = tryLock(lockPath(context, name));
  if (!unlock) throw busy(`Another process is running ${name}`, "Wait for it, or end it with cz-studio loop stop.");
  const request = stopPath(context, name);
  const stopped = new Failure("TIMEOUT", "INTERRUPTED", "The run was stopped by cz-studio loop stop");
  const watch = setInterval(() => existsSync(request) && context.interrupt(stopped), STOP.checkMs);
  try {
    rmSync(request, { force: true });
    return await work();
  } finally {
    clearInterval(watch);
    unlock();
  }
}

/** Has the process that runs this loop stop, if there is one, and then runs `work` in its place. */
export async function takeOver<T>(context: LoopContext, name: string, work: () => Promise<T>): Promise<T> {
  const deadline = Date.now() + STOP.patienceMs;
  let unlock = tryLock(lockPath(context, name));
  try {
    for (; !unlock; unlock = tryLock(lockPath(context, name))) {
      if (Date.now() > deadline) throw busy(`The process that runs ${name} has not stopped`, "End it with Ctrl-C.");
      writePrivate(stopPath(context, name), "");
      await sleep(STOP.checkMs, undefined, { signal: context.signal });
    }
    return await work();
  } finally {
    rmSync(stopPath(context, name), { force: true });
    unlock?.();
  }
}

function busy(message: string, hint: string): Failure {
  return new Failure("PROTOCOL_ERROR", "BUSY", message, { hint });
}
