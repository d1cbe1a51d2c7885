// `--detach`: the same command runs in a process of its own, and this one waits only until that run has its id.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, openSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { pruneOlderThan, writePrivate } from "../../support/disk/files.ts";
import { Failure } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { redactResult } from "../../support/secrets/redact.ts";
import type { CommandContext } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import { type CallLog, inOrder, type Result, toResult } from "../results/result.ts";

/** Set for the process that does the work. */
const IS_WORKER = "STUDIO_AGENT_DETACHED";
const OUTPUT_KEPT_MS = 30 * DAY_MS;

type Confirm = CommandContext["confirm"];
type WorkerMessage = { question: Parameters<Confirm> } | { result: Result; isRunning: boolean };

/** The worker's side. Until its run has begun, its questions and its result go to the process that started it. */
export interface Caller {
  hooksFor(log: CallLog): Pick<CommandContext, "confirm" | "onDetached">;
  /** The command's own result, which the caller gets only if no run has begun. */
  answer(result: Result): Promise<void>;
}

/** `undefined` unless this process is a worker. */
export function callerOf(): Caller | undefined {
  const isWorker = process.env[IS_WORKER] !== undefined && process.send !== undefined;
  // A step that this process runs must not take itself for a worker.
  delete process.env[IS_WORKER];
  if (!isWorker) return undefined;
  let hasAnswered = false;
  const send = (message: WorkerMessage): Promise<unknown> => new Promise((sent) => process.send?.(message, sent));
  const answer = async (result: Result, isRunning = false): Promise<void> => {
    if (hasAnswered) return;
    hasAnswered = true;
    if (process.connected) await send({ result: redactResult(result), isRunning });
  };
  const confirm: Confirm = async (...question) => {
    if (hasAnswered || !process.connected) return undefined;
    const reply = new Promise<{ yes?: boolean } | undefined>((resolve) => {
      process.once("message", resolve).once("disconnect", () => resolve(undefined));
    });
    await send({ question });
    return (await reply)?.yes;
  };
  return {
    answer,
    hooksFor: (log) => ({
      confirm,
      onDetached(started) {
        const next = {
          text: "The run continues in the background. To see its progress, run:",
          command: ["loop", "status", started.name],
        };
        void answer(toResult({ fields: { ...started, next } }, log), true);
      },
    }),
  };
}

/** Resolves with the worker's first result: that its run has begun, or why it has not. */
export async function startWorker(
  { stateDir, signal }: Runtime,
  { confirm, beforeSend }: { confirm?: Confirm; beforeSend?(): void },
): Promise<Result> {
  const folder = join(stateDir, "detached");
  const path = join(folder, `${randomUUID()}.json`);
  pruneOlderThan(folder, OUTPUT_KEPT_MS);
  writePrivate(path, "");
  beforeSend?.();
  const output = openSync(path, "a");
  // This module is a chunk of the build, and `--approve` runs it from another command's file.
  const program = fileURLToPath(new URL("../cz-studio.mjs", import.meta.url));
  const worker = spawn(process.execPath, [program, ...process.argv.slice(2)], {
    detached: true,
    windowsHide: true,
    stdio: ["ignore", output, "ignore", "ipc"],
    env: { ...process.env, [IS_WORKER]: "1" },
  });
  closeSync(output);
  const stop = (): boolean => worker.kill("SIGTERM");
  signal.addEventListener("abort", stop);
  try {
    return await new Promise<Result>((resolve, reject) => {
      worker.on("message", (message: WorkerMessage) => {
        if ("question" in message) {
          const reply = (yes?: boolean): unknown => worker.connected && worker.send({ yes });
          void Promise.resolve(confirm?.(...message.question)).then(reply, () => reply());
        } else if (message.isRunning) resolve(inOrder({ ...message.result, result_file: path }));
        else {
          rmSync(path, { force: true });
          resolve(message.result);
        }
      });
      worker.on("error", (error) =>
        reject(new Failure("PROTOCOL_ERROR", "INTERNAL", `The run could not be detached: ${error.message}`)),
      );
      worker.on("disconnect", () => reject(lostWorker()));
    });
  } finally {
    signal.removeEventListener("abort", stop);
    if (worker.connected) worker.disconnect();
    worker.unref();
  }
}

function lostWorker(): Failure {
  return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", "The detached process ended before it reported a run", {
    hint: { text: "It may have begun, so look before you start it again. Run:", command: ["loop", "list"] },
    delivery: "sent",
  });
}
