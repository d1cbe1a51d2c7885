import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { INTERPRETERS, scriptVariables } from "../../loops/engine/local-executor.ts";
import { writePrivate } from "../../support/disk/files.ts";
import type { Environment } from "../../support/environment.ts";
import { killProcessGroup, processMark } from "../../support/processes.ts";
import type { RunLog } from "./run-log.ts";

/**
 * Writes the log and the exit code itself, so that the run continues if the sandbox's process is killed, as Studio's
 * would. A helper such as `tee` gets a second for its last lines, and whatever is left is then ended. `cat` has a process group
 * of its own, so that a run which is killed keeps the lines that it had printed.
 */
const WRAPPER = `{ "$1" "$2.code"; echo $? >"$2.exit"; (sleep 1; kill -9 0) >/dev/null 2>&1 & } 2>&1 |
  (ulimit -f 65536; set -m; cat <&0 >>"$2" & wait); kill -9 0`;

export interface ScriptOptions {
  env: Environment;
  folder: string;
  log: RunLog;
  signal: AbortSignal;
  onStart(mark: string): Promise<unknown>;
}

/** Runs a shell or Python task on this computer, with both of its streams in the log. Rejects if it fails. */
export async function runScript(language: "shell" | "python", code: string, options: ScriptOptions): Promise<void> {
  const { folder, log, signal } = options;
  signal.throwIfAborted();
  mkdirSync(folder, { recursive: true });
  writePrivate(`${log.path}.code`, `${code}\n`);
  const child = spawn("bash", ["-c", WRAPPER, "task", INTERPRETERS[language], log.path], {
    cwd: folder,
    env: scriptVariables(options.env),
    stdio: "ignore",
    detached: true,
  });
  const kill = (): void => void (child.pid && killProcessGroup(child.pid));
  signal.addEventListener("abort", kill);
  try {
    await Promise.all([once(child, "exit"), child.pid && options.onStart(processMark(child.pid))]);
  } finally {
    signal.removeEventListener("abort", kill);
    kill();
  }
  if (exitCodeOf(log) === undefined) signal.throwIfAborted();
  const error = scriptErrorOf(log);
  if (error) throw new Error(error);
}

/** For a script whose process has ended. `undefined` if it succeeded. */
export function scriptErrorOf(log: RunLog): string | undefined {
  const code = exitCodeOf(log);
  return code === "0" ? undefined : code ? `exit code ${code}` : "its process was ended";
}

function exitCodeOf({ path }: RunLog): string | undefined {
  return existsSync(`${path}.exit`) ? readFileSync(`${path}.exit`, "utf8").trim() : undefined;
}
