import { badInput, Failure } from "../../support/failure.ts";
import type { RunOptions } from "../engine/engine.ts";
import type { Overrides } from "../spec/overrides.ts";
import type { RunHistory } from "./history/run-history.ts";
import { runIdOf } from "./history/run-record.ts";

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
}

export function checkRequest({ runId, resume, failed, unknown, repeatInserts, items, range, at }: RunRequest): void {
  if (repeatInserts && !failed) throw badInput("--repeat-inserts goes with --failed");
  if (unknown && !resume && !failed) throw badInput("--retry-unknown and --skip-unknown go with --resume or --failed");
  if (runId && !resume && !failed) throw badInput(`A run's id (${runId}) goes with --resume or --failed`);
  if (failed && (items ?? range ?? at) !== undefined)
    throw badInput("--failed keeps that run's items and planned time, so --items, --range and --at do not go with it");
}

export function unknownOutcome(steps: string[], hint: string): Failure {
  const shown = steps.length > 10 ? `${steps.slice(0, 10).join("; ")} and ${steps.length - 10} more` : steps.join("; ");
  return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of ${shown} is unknown`, {
    hint,
    delivery: "sent",
    fields: { unknown: steps },
  });
}

/** `--failed` found no round to run. That is never passed off as a repair, since an earlier run may have been meant. */
export function nothingToMend(
  history: RunHistory,
  askedFor: string | undefined,
  last: string,
  inStudio: string[] = [],
): Failure {
  const others = [...new Set([...inStudio, ...history.open().map(runIdOf)])];
  const cause = askedFor && askedFor !== last ? `Run ${askedFor} was mended by run ${last}` : `Run ${last} succeeded`;
  const hint = others[0]
    ? `Earlier runs did not succeed: ${others.slice(0, 5).join(", ")}. If their items have not been run since, name one: cz-studio loop run ${history.name} ${others[0]} --failed`
    : `cz-studio loop runs ${history.name} lists its runs.`;
  return new Failure("PROTOCOL_ERROR", "NOTHING_FAILED", `${cause}, so there is nothing to run again`, { hint });
}
