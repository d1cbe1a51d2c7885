import type { Failure } from "../../support/failure.ts";
import type { CodeStep } from "../spec/model.ts";

export type Status = "succeeded" | "failed";

export interface StepRun {
  status: Status;
  /** What a script printed, or its end. */
  output: string;
  /** A SQL step's last result. */
  rows?: string[][];
  error?: string;
  runId?: string;
}

export interface StepJob {
  step: CodeStep;
  code: string;
  /** `undefined` for the upstream. */
  round: number | undefined;
  /** The loop reads the output, so a step whose output is missing or cut short has failed. */
  needsOutput: boolean;
}

/** Where a step runs. It rejects only when the whole loop must end, as on an interrupt or an unknown outcome. */
export type Executor = (job: StepJob) => Promise<StepRun>;

export interface StepResult {
  name: string;
  status: Status;
  output: string;
  error?: string;
  run_id?: string;
}

export interface RoundResult {
  index: number;
  status: Status;
  item?: string | string[];
  steps: StepResult[];
  /** Steps that a branch passed over. */
  skipped?: string[];
  condition?: StepResult;
}

export interface LoopRun {
  status: Status;
  upstream?: StepResult;
  iterations: RoundResult[];
  warnings: string[];
  failure?: Failure;
}
