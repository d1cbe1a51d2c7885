import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey, type SentEntry } from "../history/journal.ts";

/** Ends whatever these steps still have running in Studio. Returns those of which that is not certain. */
export async function cancelSent(
  context: LoopContext,
  loopName: string,
  journal: Journal,
  sent: SentEntry[],
): Promise<string[]> {
  const hasEnded = async ({ step, jobId, runId, statement = 0, attempt }: SentEntry): Promise<boolean> => {
    if (jobId) {
      const state = await context.route.cancelJob(jobId);
      if (state === "cancelled") journal.add({ step, state: "due", statement, attempt });
      return state !== "running" && state !== "unknown";
    }
    if (!runId) return false;
    const { state } = await context.route.stopRun({ name: `${loopName}_${readStepKey(step).name}` }, runId);
    return state === "succeeded" || state === "failed";
  };
  const ended = await Promise.all(sent.map((entry) => hasEnded(entry).catch(() => false)));
  context.signal.throwIfAborted();
  return sent.filter((_, at) => !ended[at]).map(({ step }) => step);
}
