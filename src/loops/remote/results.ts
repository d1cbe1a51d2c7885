import type { RouteName } from "../../routes/route.ts";
import type { Evidence, Verdict } from "../../studio/evidence.ts";
import type { Failure } from "../../support/failure.ts";
import { studioInstant } from "../../support/parsing/instant.ts";
import type { RoundResult, Status, StepResult, Summary, Tally } from "../engine/runs.ts";
import type { Loop } from "../spec/model.ts";

interface AboutLoop {
  name: string;
  mode: Loop["mode"];
  via: RouteName;
  task_id?: string;
}

export interface CreateResult extends AboutLoop, Verdict {
  /** `false` when all was there already. */
  changed: boolean;
  published?: boolean;
  /** A driven loop's tasks, one a step. */
  tasks?: { name: string; task_id?: string }[];
}

/** The rounds and their counts are there in the modes that know them. */
export interface RunResult extends AboutLoop, Verdict, Partial<Tally> {
  run_id?: string;
  status: Status;
  run_status: Status;
  planned_time?: string;
  /** The run whose failed rounds this one ran again. */
  mends?: string;
  upstream?: StepResult;
  iterations?: RoundResult[];
  /** A backfill's dates. Its `iterations` are only the rounds that did not succeed. */
  dates?: DateOutcome[];
  /** Steps that may or may not have run. */
  unknown?: string[];
  journal?: string;
  log_tail?: string;
  output?: unknown;
}

export interface DateOutcome {
  plannedAt: number;
  status: Status | "not_run";
}

/** A failure that comes with a result, since some of the work was done. */
export interface Ended<Result> {
  result: Result;
  failure?: Failure;
}

/** One line of a loop's history. */
export interface RunListing {
  run_id: string;
  /** `unfinished`: its process ended before the run did. `waiting`: its time or its upstream has not come. */
  status: Status | "running" | "waiting" | "unfinished" | "unknown";
  kind?: "driven" | "scheduled" | "temporary" | "backfill";
  planned_time?: string;
  started_at?: string;
  ended_at?: string;
  summary?: Summary;
  error?: string;
  evidence?: Evidence;
  mends?: string;
  mended_by?: string;
}

/** A time as Studio shows it, in a form that `--at` takes. */
export function studioTime(epochMs: number | undefined): string | undefined {
  return epochMs === undefined ? undefined : studioInstant(epochMs);
}
