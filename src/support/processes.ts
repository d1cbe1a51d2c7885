// Process ids: the one use of `process` outside cli/.
import { readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { systemCodeOf } from "./failure.ts";

let system: string | undefined;

/** Names a process by its id, its start time and its system, so that no other process with that id is taken for it. */
export function processMark(pid: number): string {
  return `${pid} ${linuxStatus(pid)?.startedAt ?? ""} ${ownSystem()}`;
}

export function ownProcessMark(): string {
  return processMark(process.pid);
}

/** `unknown` for a process of another system, and where there is no start time to show that its id was not used again. */
export function processState(mark: string): "running" | "ended" | "unknown" {
  const [, startedAt, itsSystem] = mark.split(" ");
  // Release 2.1.0 named no system, and its processes give no other sign of life.
  if (itsSystem === undefined) return isRunning(mark) ? "running" : "ended";
  if (itsSystem !== ownSystem()) return "unknown";
  if (!isRunning(mark)) return "ended";
  return startedAt ? "running" : "unknown";
}

/** Whether this system has the process. */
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

/** Equal for processes that see the same process ids. Each container has its own. */
function ownSystem(): string {
  try {
    system ??= `${readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim()}/${readlinkSync("/proc/self/ns/pid")}`;
  } catch {
    system = `${process.platform}/${encodeURIComponent(hostname())}`;
  }
  return system;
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
