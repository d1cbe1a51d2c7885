import { formatOperation, type Operation } from "../../agent/operations/operation.ts";
import type { Failure } from "../../support/failure.ts";
import type { Moment } from "../code/time.ts";
import { type PlannedRound, planRounds } from "../engine/rounds.ts";
import { createLoopOperation, createStepOperation } from "../remote/operations.ts";
import { nativeProblem, nativeWarnings } from "../remote/studio-code.ts";
import { roundItems } from "../spec/items.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { inputOf } from "../spec/rounds.ts";
import { nativeLimit } from "./native-limits.ts";

export interface Plan {
  name: string;
  kind: Loop["kind"];
  mode: Loop["mode"];
  /** `null` where only a run can tell. */
  rounds: number | null;
  warnings: string[];
  iterations: PlannedRound[];
  /** What `create` would send. A driven loop's requests, one a step, follow each other. */
  request: string;
}

/** The rounds that are known beforehand, and what keeps a native loop from being created. A bad item throws. */
export function examineLoop(loop: Loop, moment: Moment): { iterations: PlannedRound[]; problem?: Failure } {
  const planned = planRounds(loop, roundItems(loop, inputOf(loop, moment)?.items ?? []), moment);
  return {
    iterations: planned.iterations,
    problem: loop.mode === "native" ? (nativeLimit(loop) ?? nativeProblem(loop, planned)) : undefined,
  };
}

export function planLoop(loop: Loop, moment: Moment): Plan {
  const { iterations, problem } = examineLoop(loop, moment);
  const operations: Operation[] =
    loop.mode === "native"
      ? [createLoopOperation(loop, {})]
      : codeSteps(loop).map((step) => createStepOperation(loop, step, {}));
  return {
    name: loop.name,
    kind: loop.kind,
    mode: loop.mode,
    rounds: loop.kind === "for-each" && !loop.upstream ? iterations.length : null,
    warnings: [
      ...(problem ? [`create would refuse this spec, unless it has mode: driven. ${problem.message}`] : []),
      ...(loop.items?.length === 0 ? [`There are no items, so the loop will ${loop.onEmpty} without a round`] : []),
      ...(loop.mode === "native" ? nativeWarnings(loop) : []),
    ],
    iterations,
    request: operations.map(formatOperation).join("\n\n---\n\n"),
  };
}
