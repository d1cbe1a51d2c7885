// Process ids: the one use of `process` outside cli/.
import { readFileSync } from "node:fs";
import { systemCodeOf } from "./failure.ts";

/** Names a process so that a later one with the same id is not taken for it. */
export function processMark(pid: number): string {
  return `${pid} ${linuxStatus(pid)?.startedAt ?? ""}`;
}

export function ownProcessMark(): string {
  return processMark(process.pid);
}

export function isRunning(mark: string): boolean {
  const [id, startedAt] = mark.split(" ");
  const pid = Number(id);
  if (!Number.isInteger(pid) || pid <= 0) return false;
  const status = linuxStatus(pid);
  if (status) return status.state !== "Z" && (!startedAt || status.startedAt === startedAt);
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === "EPERM";
  }
}

/** Ends a child that was started with `detached: true`, and all that it started. */
export function killProcessGroup(pid: number): void {
  try {
    process.kill(process.platform === "win32" ? pid : -pid, "SIGKILL");
  } catch {
    // It has ended already.
  }
}

function linuxStatus(pid: number): { state?: string; startedAt?: string } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return { state: fields[0], startedAt: fields[19] };
  } catch {
    return undefined;
  }
}
