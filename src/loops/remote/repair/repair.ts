// One repair in either mode: plan it, check it against the loop's other runs, and settle what was in progress.
import { existsSync, realpathSync } from "node:fs";
import { badInput, Failure } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { readsDate } from "../../backfill/own-range.ts";
import { flowOf, type LoopFlow } from "../../flow/flow.ts";
import { planRepair, type RepairChoices, type RepairPlan } from "../../repair/plan-repair.ts";
import { refusalOf, type ShownRound, showRounds, targetChanged } from "../../repair/report.ts";
import { hasBegun, type RoundsState } from "../../repair/run-state.ts";
import type { LoopContext } from "../context.ts";
import { specOf } from "../find-loop.ts";
import type { RunHistory } from "../history/run-history.ts";
import type { PlannedRun, RunInputs, Spec } from "../history/run-inputs.ts";
import { studioTime } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { OtherRuns, timeOfRound } from "./other-runs.ts";
import { settle, unsettledSteps } from "./settle.ts";

/** The run that is repaired. */
export interface EarlierRun {
  id: string;
  startedAt: number;
  state: RoundsState;
}

/** What a dry run shows. */
export interface RepairPreview {
  runId: string;
  rounds: ShownRound[];
  refusal?: Failure;
  warnings: Hint[];
}

export interface Repair {
  preview: RepairPreview;
  /** Ends what was in progress, and gives the plan that then holds. It rejects with a refusal. */
  begin(): Promise<RepairPlan>;
}

export async function prepareRepair(
  context: LoopContext,
  history: RunHistory,
  earlier: EarlierRun,
  { loop, inputs }: PlannedRun,
  request: RunRequest,
): Promise<Repair> {
  const { state } = earlier;
  const flow = flowOf(loop);
  const others = await OtherRuns.read(context, history, loop);
  const open = state.rounds.filter(({ status }) => status !== "succeeded");
  const times = (open.length > 0 ? open : [{ item: undefined }]).map(({ item }) => timeOfRound(loop, inputs, item));
  others.refuseIfRunning(times, flow.stagingTables.length > 0 || flow.dependsOnPast);

  // What is safe to repeat is run again anyway, since the user asked for it.
  const later = new Map(
    (flow.repeatable ? [] : open).map((round) => [round, others.laterWorkOn({ ...earlier, inputs, loop }, round)]),
  );
  const choices: RepairChoices = {
    prefers: request.resume || (loop.kind === "do-while" && state.hasOutputs) ? "continue" : "restart",
    startsOver: request.repeatInserts,
    hasRunSince: others.hasRunSince(earlier),
    filledBy: (round) => (later.get(round)?.hasSucceeded ? later.get(round)?.runId : undefined),
  };
  const wholeRun = wholeRunCommand({ loop, inputs });
  const heir = [...later.values()].find((work) => work?.hasSucceeded === false);
  const allTimes = [...times, ...state.rounds.map(({ item }) => timeOfRound(loop, inputs, item))].sort(
    (one, other) => one - other,
  );
  const isBuiltOn = flow.dates.dependsOnPast && readsDate(loop) && !request.repeatInserts && open.length > 0;
  const lastLater = isBuiltOn ? others.lastSuccessAfter(allTimes.at(-1) ?? 0, earlier.startedAt) : undefined;
  const refusalFor = (plan: RepairPlan): Failure | undefined => {
    const moved = state.rounds.some(hasWritten) ? schemaRefusal(earlier.id, { loop, inputs }, wholeRun) : undefined;
    if (moved) return moved;
    if (heir) return takenOver(loop.name, earlier.id, heir.runId);
    return (
      refusalOf(plan, wholeRun) ??
      (lastLater === undefined ? undefined : laterDatesRan(loop.name, others, flow, Math.min(...times), lastLater))
    );
  };

  const first = planRepair(state, loop, choices, flow);
  const unsettled = unsettledSteps(state, first);
  const refusal = refusalFor(first);
  const looking =
    unsettled.length > 0
      ? [
          `The outcome of ${unsettled.map(({ key }) => key).join("; ")} is not known yet. The repair asks Studio first, and ends the job if it is still running`,
        ]
      : [];
  return {
    preview: { runId: earlier.id, rounds: showRounds(first), refusal, warnings: looking },
    async begin() {
      if (refusal) throw refusal;
      await settle(context, loop.name, unsettled, request);
      const plan = unsettled.length > 0 ? planRepair(state, loop, choices, flow) : first;
      const late = refusalFor(plan);
      if (late) throw late;
      return { ...plan, warnings: [...plan.warnings, ...unorderedWarnings(state, loop)] };
    },
  };
}

export function schemaRefusal(
  runId: string,
  { loop, inputs }: Pick<PlannedRun, "loop" | "inputs">,
  wholeRun: string[],
): Failure | undefined {
  const { schema } = loop.place;
  if (!schema || !inputs.schema || schema.toLowerCase() === inputs.schema.toLowerCase()) return undefined;
  return targetChanged(`Run ${runId} used the schema ${inputs.schema}, and the spec now has ${schema}`, wholeRun);
}

/** Releases before 2.2.0 ran rounds together whatever tables they shared. Their outlines have no values. */
function unorderedWarnings({ outlines }: RoundsState, { overruled, concurrency }: PlannedRun["loop"]): string[] {
  const isEarlier = outlines.flat().every(({ values }) => values === undefined);
  if (!isEarlier || (overruled?.concurrency ?? 1) <= concurrency) return [];
  return [
    "An earlier release ran these rounds together, though they share a table. Rounds that succeeded may have wrong rows too, so check them or run them all again",
  ];
}

function hasWritten(round: RoundsState["rounds"][number]): boolean {
  const steps = [...round.steps.values()];
  return (
    round.status === "succeeded" ||
    (hasBegun(round) && steps.some(({ state, done, kept }) => state !== "failed" || done > 0 || kept))
  );
}

function wholeRunCommand({ loop, inputs }: Pick<PlannedRun, "loop" | "inputs">): string[] {
  const { items, range, param = [] } = inputs.overrides ?? {};
  const flags = Object.entries({ items, range, at: studioTime(inputs.moment.epochMs) }).flatMap(([flag, value]) =>
    value === undefined ? [] : [`--${flag}`, value],
  );
  const restart = loop.mode === "driven" ? ["--restart"] : [];
  return ["loop", "run", loop.specPath, ...flags, ...param.flatMap((one) => ["--param", one]), ...restart];
}

function takenOver(name: string, runId: string, heir: string): Failure {
  return new Failure(
    "PROTOCOL_ERROR",
    "WOULD_REPEAT",
    `The backfill ${heir} has taken over the open rounds of run ${runId}`,
    {
      hint: { text: "Repair that run instead:", command: ["loop", "run", name, heir, "--failed"] },
    },
  );
}

function laterDatesRan(name: string, { timetable }: OtherRuns, { cause }: LoopFlow, from: number, to: number): Failure {
  const [first, last] = [from, to].map(timetable.labelOf);
  const through = cause ? ` through ${cause.tables.join(", ")}` : "";
  const message = `Each date builds on the dates before it${through}, and dates up to ${last} have run since. Repairing ${first} alone would leave them wrong`;
  const planned = timetable.kind === "planned_time" ? ["--planned"] : [];
  return new Failure("PROTOCOL_ERROR", "LATER_DATES", message, {
    hint: {
      text: "If the dates do not build on each other, set dependsOnPast: false. Otherwise run them all again, in order:",
      command: ["loop", "backfill", name, `${first}..${last}`, ...planned],
    },
  });
}

/** The spec that a run was made from. A name may have come to lead to another file since. */
export async function specOfRun(
  spec: Spec,
  isByName: boolean,
  run: Pick<RunInputs, "specPath"> & { id: string },
): Promise<Spec> {
  const { specPath: own, id } = run;
  const { specPath: given, name } = spec.loop;
  // A file that is gone has been moved or renamed.
  if (!own || !existsSync(own) || realpathSync(own) === realpathSync(given)) return spec;
  const first = await specOf(await SpecFile.read(own)).catch(() => undefined);
  if (first?.loop.name !== name || digestOfCode(first) === digestOfCode(spec)) return spec;
  if (isByName) return first;
  throw badInput(`Run ${id} was made from ${own}, and ${given} is another spec with the same name`, {
    text: "Fix that file, then run:",
    command: ["loop", "run", own, id, "--failed"],
  });
}

function digestOfCode({ loop }: Spec): string {
  return JSON.stringify([loop.place, loop.body.map((step) => ("code" in step ? step.code.parts : step.name))]);
}

/** A repair runs where the run did, whatever the settings say now. */
export function schemaWarnings({ configured }: LoopContext, { loop, inputs: { schema } }: PlannedRun): string[] {
  const now = configured.schema ?? "public";
  if (loop.place.schema || !schema || schema.toLowerCase() === now.toLowerCase()) return [];
  return [`The repair uses the schema ${schema}, as the run did, though the settings now say ${now}`];
}
