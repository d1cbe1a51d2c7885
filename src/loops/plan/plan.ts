import { formatOperation, type Operation } from "../../agent/operations/operation.ts";
import { saveOperation } from "../../routes/agent/operations.ts";
import type { Failure } from "../../support/failure.ts";
import { type Hint, hintAfter } from "../../support/hint.ts";
import type { Moment } from "../code/time.ts";
import { type PlannedRound, planRounds } from "../engine/rounds.ts";
import { flowOf } from "../flow/flow.ts";
import { stepTask } from "../remote/driven/create.ts";
import { createLoopOperation } from "../remote/native/operations.ts";
import { nativeProblem, nativeWarnings } from "../remote/native/spelling.ts";
import { scriptTask } from "../remote/script/task.ts";
import { roundItems } from "../spec/items.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import { inputOf } from "../spec/rounds.ts";
import { type Destructive, destructiveIn } from "./destructive.ts";
import { firstRound, type StepCode } from "./first-round.ts";
import { nativeLimit } from "./native-limits.ts";

export interface Plan {
  name: string;
  kind: Loop["kind"];
  mode: Loop["mode"];
  /** `null` where only a run can tell. */
  rounds: number | null;
  /** With the first round, it shows where the items end. */
  last_item?: PlannedRound["item"];
  warnings: Hint[];
  destructive: Destructive[];
  /** The tables of its SQL steps. */
  reads: string[];
  writes: string[];
  /** Whether running a round twice leaves the same rows. `null` if we cannot tell. */
  repeatable: boolean | null;
  depends_on_past: boolean;
  staging_tables?: string[];
  /** For each step that waits for others: those in its `after`, and those that it shares a table with. */
  order?: Record<string, string[]>;
  /** Shell and Python steps, which may do anything. */
  unread_steps?: string[];
  /** Where an upstream gives the items: its code and a round's, with the items' variables as written. */
  sample_round?: StepCode[];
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
  const steps = firstRound(loop, moment);
  const { reads, writes, repeatable, dependsOnPast, stagingTables } = flowOf(loop);
  const order = loop.body
    .map(({ name, after, needs = [] }): [string, string[]] => [name, [...after, ...needs]])
    .filter(([, before]) => before.length > 0);
  const unread = steps.filter(({ type }) => type !== "sql").map(({ name }) => name);
  return {
    name: loop.name,
    kind: loop.kind,
    mode: loop.mode,
    rounds: loop.kind === "for-each" && !loop.upstream ? iterations.length : null,
    last_item: iterations.length > 1 ? iterations.at(-1)?.item : undefined,
    warnings: [
      ...loop.warnings,
      ...(problem ? [hintAfter(`create would refuse this spec. ${problem.message}.`, problem.advice)] : []),
      ...(loop.items?.length === 0 ? [`There are no items, so the loop will ${loop.onEmpty} without a round`] : []),
      ...(loop.mode === "native" ? nativeWarnings(loop) : []),
    ],
    destructive: destructiveIn(loop, steps),
    reads,
    writes,
    repeatable,
    depends_on_past: dependsOnPast,
    staging_tables: stagingTables.length > 0 ? stagingTables : undefined,
    order: order.length > 0 ? Object.fromEntries(order) : undefined,
    unread_steps: unread.length > 0 ? unread : undefined,
    sample_round: loop.upstream && steps,
    iterations,
    request: createOperations(loop).map(formatOperation).join("\n\n---\n\n"),
  };
}

function createOperations(loop: Loop): Operation[] {
  if (loop.mode === "native") return [createLoopOperation(loop, {})];
  const tasks = loop.mode === "driven" ? codeSteps(loop).map((step) => stepTask(loop, step)) : [scriptTask(loop)];
  return tasks.map((task) => saveOperation(task, undefined, {}));
}
