// What the rounds of an earlier run did. A journal and a script's log both give this, so a repair does not know the mode.
import type { Item } from "../engine/runs.ts";
import type { StoredOutline } from "../flow/outline.ts";

export interface StepState {
  /** `sent`: statement number `done` left, and its end was not seen. `due`: it has not left. */
  state: "succeeded" | "failed" | "sent" | "due";
  /** The statements before this one have succeeded. */
  done: number;
  /** What finds a step that was sent. */
  jobId?: string;
  runId?: string;
  /** Statements that an earlier repair skipped, because they had run. */
  kept?: number[];
  /** Older journals and logs do not say how far a step got. These statements may have run. */
  mayHaveRun?: "all" | "all_but_last";
}

export interface RoundState {
  index: number;
  item?: Item;
  status: "succeeded" | "failed" | "cut_short" | "not_run";
  /** By name. A step that never began is absent. A round that succeeded may have none. */
  steps: Map<string, StepState>;
  /** Steps that a branch passed over. */
  passedOver?: string[];
  /** Tables that it may have added rows to, by code that is not known. */
  addedTo?: string[];
}

export interface RoundsState {
  /** All rounds, in order. Those that an earlier repair left out had succeeded. */
  rounds: RoundState[];
  /** The code that they ran. An older record may have several versions, or none. */
  outlines: StoredOutline[];
  /** Whether the output of a step that succeeded is still known. */
  hasOutputs: boolean;
}

export function hasBegun({ status, steps }: RoundState): boolean {
  return status !== "not_run" || steps.size > 0;
}

/** Tells the rounds that a repair left out, since they had succeeded before it. A do-while goes on from the first of `only`. */
export function doneBefore(only: number[] | undefined, isDoWhile: boolean | undefined): (index: number) => boolean {
  if (!only) return () => false;
  const open = new Set(only);
  return (index) => (isDoWhile ? index < (only[0] ?? 0) : !open.has(index));
}
