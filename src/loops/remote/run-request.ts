import { badInput, Failure } from "../../support/failure.ts";
import type { Hint } from "../../support/hint.ts";
import { isSpecPath } from "../../support/parsing/spec-file.ts";
import type { RunOptions } from "../engine/engine.ts";
import type { Overrides } from "../spec/overrides.ts";
import type { RunHistory } from "./history/run-history.ts";
import { runIdOf } from "./history/run-record.ts";
import type { DateOutcome } from "./results.ts";

export interface RunRequest extends Overrides, Pick<RunOptions, "onStart" | "onRound"> {
  /** The earlier run that `resume` or `failed` is about. Default: the latest. */
  runId?: string;
  resume?: boolean;
  failed?: boolean;
  restart?: boolean;
  /** What to do about a step that may or may not have run. */
  unknown?: "retry" | "skip";
  /** The user's word that the rows which a failed round had added are gone. */
  repeatInserts?: boolean;
  /** For one temporary run. A SQL job is waited for as long as it runs. */
  waitSeconds?: number;
  /** Show what the repair would do with each round, and send nothing. */
  dryRun?: boolean;
  /** The loop was given by its name, not by its spec file. */
  isByName?: boolean;
  /** The run is recorded, and has its id. */
  onRunId?(runId: string): void;
  /** A date of a backfill has ended. */
  onDate?(date: DateOutcome, done: number, total: number): void;
}

export function checkRequest(
  { runId, resume, failed, unknown, repeatInserts, dryRun, items, range, at }: RunRequest,
  subject: string,
): void {
  if (dryRun && !resume && !failed)
    throw badInput("--dry-run goes with --resume or --failed", {
      text: "To see what a new run would do, run:",
      command: ["loop", "plan", isSpecPath(subject) ? subject : "SPEC"],
    });
  if (repeatInserts && !failed) throw badInput("--repeat-inserts goes with --failed");
  if (unknown && !resume && !failed) throw badInput("--retry-unknown and --skip-unknown go with --resume or --failed");
  if (runId && !resume && !failed) throw badInput(`A run's id (${runId}) goes with --resume or --failed`);
  if (failed && (items ?? range ?? at) !== undefined)
    throw badInput(
      "--failed keeps that run's items and planned time, so --items, --range and --at cannot be used with it",
    );
}

export function unknownOutcome(steps: string[], hint: Hint): Failure {
  const shown = steps.length > 10 ? `${steps.slice(0, 10).join("; ")} and ${steps.length - 10} more` : steps.join("; ");
  return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of ${shown} is unknown`, {
    hint,
    delivery: "sent",
    fields: { unknown: steps },
  });
}

/** `--failed` found no round to run. That is never passed off as a repair, since an earlier run may have been meant. */
export function nothingToRepair(
  history: RunHistory,
  askedFor: string | undefined,
  last: string,
  inStudio: string[] = [],
  why?: string,
): Failure {
  const { name } = history;
  const others = [...new Set([...inStudio, ...history.open().map(runIdOf)])].filter((id) => id !== last);
  const ending =
    askedFor && askedFor !== last ? `Run ${askedFor} was repaired by run ${last}` : `Run ${last} succeeded`;
  const hint: Hint = others[0]
    ? {
        text: `Earlier runs did not succeed: ${others.slice(0, 5).join(", ")}. To repair the first of them, run:`,
        command: ["loop", "run", name, others[0], "--failed"],
      }
    : { text: "To list its runs, run:", command: ["loop", "runs", name] };
  const message = why ? `Run ${last} left nothing to run again. ${why}` : `${ending}, so there is nothing to run again`;
  return new Failure("PROTOCOL_ERROR", "NOTHING_FAILED", message, { hint });
}
