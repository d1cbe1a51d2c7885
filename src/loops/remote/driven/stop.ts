import type { LoopContext } from "../context.ts";
import type { Journal } from "../history/journal.ts";
import { readStepKey } from "../history/journal-entries.ts";
import { endStep } from "../repair/settle.ts";

/** Ends a run's active work in Studio, and notes that it is due again. Returns the steps that may still be running. */
export async function cancelSent(
  { route, signal }: LoopContext,
  loopName: string,
  journal: Journal,
): Promise<string[]> {
  const ends = journal.parts.flatMap((part) =>
    part.sent.map(async (entry) => {
      const { step, statement = 0, attempt } = entry;
      const state = await endStep(route, `${loopName}_${readStepKey(step).name}`, entry);
      if (state === "cancelled") part.add({ step, state: "due", statement, attempt });
      return state === "running" || state === "unknown" ? [part.nameOf(step)] : [];
    }),
  );
  const unsettled = (await Promise.all(ends)).flat();
  signal.throwIfAborted();
  return unsettled;
}
