// One repair in either mode: plan it, check it against the loop's other runs, and settle what was under way.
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
  /** Ends what was under way, and gives the plan that then holds. It rejects with a refusal. */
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

  // What is safe to repeat is run again all the same, since the user asked for it.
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
  const refusalFor = (plan: RepairPlan): Failure | undefined => {
    const heir = [...later.values()].find((work) => work?.hasSucceeded === false);
    const { schema } = loop.place;
    if (
      schema &&
      inputs.schema &&
      schema.toLowerCase() !== inputs.schema.toLowerCase() &&
      state.rounds.some(hasWritten)
    )
      return targetChanged(
        `Run ${earlier.id} used the schema ${inputs.schema}, and the spec now has ${schema}`,
        wholeRun,
      );
    if (heir) return takenOver(loop.name, earlier.id, heir.runId);
    const [first = 0, ...rest] =
      state.rounds.length > 0
        ? [Math.min(...times), ...state.rounds.map(({ item }) => timeOfRound(loop, inputs, item))]
        : times;
    const isChecked = flow.dates.dependsOnPast && readsDate(loop) && !request.repeatInserts && open.length > 0;
    const last = isChecked
      ? others.lastSuccessAfter(rest.reduce((latest, time) => Math.max(latest, time), first))
      : undefined;
    return (
      refusalOf(plan, wholeRun) ??
      (last === undefined ? undefined : laterDatesRan(loop.name, others, flow, first, last))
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
      if (unsettled.length === 0) return first;
      await settle(context, loop.name, unsettled, request);
      const plan = planRepair(state, loop, choices, flow);
      const late = refusalFor(plan);
      if (late) throw late;
      return plan;
    },
  };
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
