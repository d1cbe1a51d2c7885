import { statSync } from "node:fs";
import type { Command } from "commander";
import type { BeforeSend } from "../../agent/once.ts";
import { runOnce } from "../call/run-once.ts";
import type { Runtime } from "../call/runtime.ts";
import { readTaskJob } from "../oneshot/task.ts";
import type { Result } from "../results/result.ts";

/** `--once` on a cz-studio command. Two calls are the same if their command, flags and specs are. */
export async function runCommandOnce(
  runtime: Runtime,
  command: Command,
  work: (beforeSend: BeforeSend) => Promise<Result>,
): Promise<Result> {
  // The route and the patience do not change what is asked for.
  const { once: key, via: _via, waitSeconds: _wait, ...flags } = command.opts();
  const subjects = await Promise.all(command.args.map((argument) => subjectOf(runtime, argument)));
  const fingerprint = [command.parent?.name(), command.name(), subjects, Object.entries(flags).sort()];
  return runOnce(runtime, { key, fingerprint }, work);
}

/** A spec stands for what it says, the files that it names included. */
async function subjectOf(runtime: Runtime, argument: string): Promise<unknown> {
  try {
    return statSync(argument).isFile() ? (await readTaskJob(runtime, argument)).fingerprint : argument;
  } catch {
    // It is a name, or the command itself will say what is wrong with the file.
    return argument;
  }
}
