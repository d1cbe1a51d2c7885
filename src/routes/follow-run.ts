import type { StudioApi } from "../studio/api.ts";
import { lookAwhile } from "../studio/pause.ts";
import { readLog } from "../studio/tasks/runs.ts";
import { Failure } from "../support/failure.ts";
import type { StudioLink } from "./link.ts";
import { outputIn, withoutWrapping } from "./output-markers.ts";

/** How far Studio's clock may be behind ours before a new run looks like an old one. */
export const CLOCK_SLACK_MS = 10_000;
export const DEFAULT_WAIT_SECONDS = 1500;
export const LOG_TAIL_LENGTH = 3000;
const STILL_RUNNING = "It may still be running, so do not start it again.";

/** It only explains a failure, so any trouble gives `undefined`. */
export async function readLogTail(api: StudioApi, runId: string): Promise<string | undefined> {
  return withoutWrapping(await readLog(api, runId, "tail").catch(() => "")).slice(-LOG_TAIL_LENGTH) || undefined;
}

/** A log may lag behind its run's end. */
export function readOutput({ api, signal }: StudioLink, runId: string, marker: string): Promise<string | undefined> {
  return lookAwhile(async () => outputIn(await readLog(api, runId), marker), signal);
}

export function runUnfinished(runId: string | undefined, state: string, taskName?: string): Failure {
  const message = `The run${runId ? ` ${runId}` : ""} ${state}, so its outcome is unknown`;
  return new Failure("TIMEOUT", "RUN_UNFINISHED", message, {
    hint: taskName
      ? { text: `${STILL_RUNNING} To see its status, run:`, command: ["loop", "status", taskName] }
      : `${STILL_RUNNING} Look at its status in Studio.`,
    delivery: "sent",
    fields: { run_id: runId },
  });
}
