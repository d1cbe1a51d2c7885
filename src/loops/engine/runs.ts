import type { Failure } from "../../support/failure.ts";
import type { CodeStep } from "../spec/model.ts";

export type Status = "succeeded" | "failed";

export interface StepRun {
  status: Status;
  /** What a script printed, or its end. */
  output: string;
  /** A SQL step's last result. */
  rows?: string[][];
  columns?: string[];
  error?: string;
  runId?: string;
  /** Which statement of a SQL step failed, from 0. */
  failedStatement?: number;
  /** Set when the executor answers for a later attempt than it was asked for, as from a journal. */
  attempt?: number;
  /** The step must not be tried again: its outcome is unknown, or would be the same. */
  isFinal?: boolean;
}

export interface StepJob {
  step: CodeStep;
  code: string;
  /** `undefined` for the upstream. */
  round: number | undefined;
  /** The loop reads the output, so a step whose output is missing or cut short has failed. */
  needsOutput: boolean;
  /** From 1. Absent on the first. */
  attempt?: number;
  /** The statements before this one succeeded in an earlier attempt, and must not run again. */
  fromStatement?: number;
}

/** Where a step runs. It rejects only when the whole loop must end, as on an interrupt or an unknown outcome. */
export type Executor = (job: StepJob) => Promise<StepRun>;

export interface StepResult {
  name: string;
  status: Status;
  output: string;
  error?: string;
  run_id?: string;
  /** Only when the step was tried more than once. */
  attempts?: number;
}

export type Item = string | string[];

/** A round that never ran is `failed`, with no steps. */
export interface RoundResult {
  /** In a backfill, the date that it belongs to. */
  planned_time?: string;
  index: number;
  status: Status;
  item?: Item;
  steps: StepResult[];
  /** Steps that a branch passed over. */
  skipped?: string[];
  condition?: StepResult;
}

export interface Summary {
  succeeded: number;
  failed: number;
  not_run: number;
}

/** What a reader needs first, and what is left of `iterations` when a result is cut. */
export interface Tally {
  summary: Summary;
  failed_items: Item[];
  not_run_items: Item[];
}

export interface LoopRun extends Tally {
  status: Status;
  upstream?: StepResult;
  iterations: RoundResult[];
  warnings: string[];
  failure?: Failure;
}
