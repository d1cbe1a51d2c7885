import type { LoopContext } from "../context.ts";
import { type Journal, readStepKey, type SentEntry } from "../history/journal.ts";

export interface Cancelled {
  /** Steps that may still be running. */
  unsettled: string[];
  /** Steps whose job or run had succeeded already. */
  finished: string[];
}

/** Ends whatever these steps still have running in Studio, and notes that it is due again. */
export async function cancelSent(
  context: LoopContext,
  loopName: string,
  journal: Journal,
  sent: SentEntry[],
): Promise<Cancelled> {
  const { route, signal } = context;
  const end = async ({ step, jobId, runId, statement = 0, attempt }: SentEntry): Promise<string | undefined> => {
    const task = { name: `${loopName}_${readStepKey(step).name}` };
    const state = jobId ? await route.cancelJob(jobId) : runId && (await route.stopRun(task, runId)).state;
    // Studio shows a stopped temporary run as failed.
    if (state === (jobId ? "cancelled" : "failed")) journal.add({ step, state: "due", statement, attempt });
    return state;
  };
  const states = await Promise.all(sent.map((entry) => end(entry).catch(() => undefined)));
  signal.throwIfAborted();
  const those = (...wanted: (string | undefined)[]): string[] =>
    sent.filter((_, at) => wanted.includes(states[at])).map(({ step }) => step);
  return { unsettled: those(undefined, "running", "absent", "unknown"), finished: those("succeeded") };
}
