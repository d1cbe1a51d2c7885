import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey, type SentEntry } from "../history/journal.ts";

export interface Cancelled {
  /** Steps that may still be running. */
  unsettled: string[];
  /** Steps whose job or run had succeeded already. */
  finished: string[];
}

/** Ends whatever these steps still have running in Studio. */
export async function cancelSent(
  context: LoopContext,
  loopName: string,
  journal: Journal,
  sent: SentEntry[],
): Promise<Cancelled> {
  const { route, signal } = context;
  const end = async ({ step, jobId, runId, statement = 0, attempt }: SentEntry): Promise<string | undefined> => {
    if (!jobId) return runId && (await route.stopRun({ name: `${loopName}_${readStepKey(step).name}` }, runId)).state;
    const state = await route.cancelJob(jobId);
    if (state === "cancelled") journal.add({ step, state: "due", statement, attempt });
    return state;
  };
  const states = await Promise.all(sent.map((entry) => end(entry).catch(() => undefined)));
  signal.throwIfAborted();
  const those = (...wanted: (string | undefined)[]): string[] =>
    sent.filter((_, at) => wanted.includes(states[at])).map(({ step }) => step);
  return { unsettled: those(undefined, "running", "unknown"), finished: those("succeeded") };
}
