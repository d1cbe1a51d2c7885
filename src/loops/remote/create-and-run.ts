// Creating and running a loop in any mode. Each entry says what it will change first, so that one approval covers it all.
import type { ChangePlan, RouteName } from "../../routes/route.ts";
import { asFailure, badInput } from "../../support/failure.ts";
import type { Hint } from "../../support/hint.ts";
import type { ShownRound } from "../repair/report.ts";
import { codeSteps, type Loop, loopIdentity } from "../spec/model.ts";
import type { LoopContext } from "./context.ts";
import { fromSpec, modeOf, type NamedLoop } from "./find-loop.ts";
import type { Spec } from "./history/run-inputs.ts";
import type { CreateResult, Ended, RunResult } from "./results.ts";
import type { RunRequest } from "./run-request.ts";
import { type LoopCreateOptions, latestRun } from "./tasks.ts";

export async function createLoop(context: LoopContext, loop: Loop, options: LoopCreateOptions): Promise<CreateResult> {
  context.route.announce(createPlan(loop, options));
  const create = await {
    native: async () => (await import("./native/create.ts")).createNative,
    driven: async () => (await import("./driven/create.ts")).createDriven,
    script: async () => (await import("./script/task.ts")).createScript,
  }[loop.mode]();
  const created = await create(context, loop, options);
  return { ...created, warnings: [...loop.warnings, ...created.warnings] };
}

export async function runNamedLoop(
  context: LoopContext,
  named: NamedLoop,
  given: RunRequest,
): Promise<Ended<RunResult>> {
  const request = { ...given, isByName: named.isByName };
  context.route.announce(runPlan(named, request));
  const mode = await modeOfRun(context, named, request);
  if (mode === "native") return (await import("./native/run.ts")).runNative(context, named, request);
  if (mode === "script") return (await import("./script/run.ts")).runScript(context, named, request);
  if (!named.spec) throw named.specFault;
  return (await import("./driven/run.ts")).runDriven(context, named.spec, request);
}

export interface RepairDryRun {
  name: string;
  mode: Loop["mode"];
  via: RouteName;
  dry_run: true;
  /** The run that would be repaired. */
  run_id: string;
  /** How many rounds get each action. */
  actions: Partial<Record<ShownRound["action"], number>>;
  /** The reason with which the repair would be refused. */
  refused?: string;
  rounds: ShownRound[];
  warnings: Hint[];
}

/** What --failed or --resume would do. It changes nothing, so it needs no approval. */
export async function previewRepair(context: LoopContext, named: NamedLoop, given: RunRequest): Promise<RepairDryRun> {
  const request = { ...given, isByName: named.isByName };
  const mode = await modeOfRun(context, named, request);
  if (mode === "native")
    throw badInput(
      "Studio does not show a native loop's rounds, so it cannot be repaired in part",
      "Run the items that failed with --items.",
    );
  if (mode === "driven" && !named.spec) throw named.specFault;
  const { runId, rounds, refusal, warnings } =
    mode === "driven" && named.spec
      ? await (await import("./driven/run.ts")).previewDriven(context, named.spec, request)
      : await (await import("./script/run.ts")).previewScript(context, named, request);
  const actions: RepairDryRun["actions"] = {};
  for (const { action } of rounds) actions[action] = (actions[action] ?? 0) + 1;
  const refusing = `Without --dry-run this is refused. ${refusal?.message}.`;
  const advice = refusal?.advice ?? "";
  const told =
    typeof advice === "string" ? `${refusing} ${advice}`.trim() : { ...advice, text: `${refusing} ${advice.text}` };
  return {
    name: named.name,
    mode,
    via: context.route.via,
    dry_run: true,
    run_id: runId,
    actions,
    refused: refusal?.reason,
    // What is skipped comes last, so that a result which is cut keeps the rest.
    rounds: rounds.toSorted((one, other) => Number(one.action === "skip") - Number(other.action === "skip")),
    warnings: [...(refusal ? [told] : []), ...warnings],
  };
}

/** A backfill from this computer is a driven run, whatever the loop's mode. Without an id, the latest run is meant. */
async function modeOfRun(
  context: LoopContext,
  named: NamedLoop,
  { failed, resume, runId }: RunRequest,
): Promise<Loop["mode"]> {
  const mode = await modeOf(context, named);
  if (mode === "driven" || !(failed || resume)) return mode;
  const { RunHistory } = await import("./history/run-history.ts");
  const backfill = new RunHistory(context, named.name).list().find(({ id, dates }) => dates && id === (runId ?? id));
  if (!backfill) return mode;
  if (runId || resume || mode === "native") return "driven";
  const { id } = await context.route.lookUpTask({ name: named.name }, named.taskId);
  const latest = id ? await latestRun(context.route, id) : undefined;
  return (latest?.startedAt ?? 0) > backfill.startedAt ? mode : "driven";
}

/** Once the loop is created, a failure to run it still says what was created. */
export async function createAndRun(
  context: LoopContext,
  spec: Spec,
  options: LoopCreateOptions,
  request: RunRequest,
): Promise<Ended<Partial<CreateResult & RunResult>>> {
  const named = fromSpec(spec);
  context.route.announce(createPlan(spec.loop, options));
  context.route.announce(runPlan(named, request));
  const created = await createLoop(context, spec.loop, { ...options, isForRun: true });
  try {
    const { result: ran, failure } = await runNamedLoop(context, named, request);
    const both = { warnings: [...created.warnings, ...ran.warnings], checks: [...created.checks, ...ran.checks] };
    return { result: { ...created, ...ran, task_id: ran.task_id ?? created.task_id, ...both }, failure };
  } catch (error) {
    return { result: { ...created, evidence: undefined }, failure: asFailure(error) };
  }
}

function createPlan(loop: Loop, { publish = false, replace = false }: LoopCreateOptions): ChangePlan {
  const summary = `${replace ? "create or overwrite" : "create"}${publish ? " and publish" : ""} the loop ${loop.name}`;
  return { summary, code: codeOf(loop), identity: loopIdentity(loop) };
}

function runPlan({ name, spec }: NamedLoop, request: RunRequest): ChangePlan {
  const { failed, resume, restart, runId, unknown, repeatInserts, items, range, param = [], at } = request;
  const what = failed ? "run the failed rounds of" : resume ? "go on with a run of" : "run";
  const loop = spec?.loop;
  const count =
    loop?.items && !failed && !resume && (items ?? range) === undefined ? `${loop.items.length} items` : undefined;
  const details = [
    runId && `run ${runId}`,
    count,
    repeatInserts && "repeating inserts",
    items && `items ${items}`,
    range && `range ${range}`,
    ...param,
    at && `at ${at}`,
  ].filter(Boolean);
  return {
    summary: `${what} the loop ${name}${details.length > 0 ? ` (${details.join(", ")})` : ""}`,
    code: loop && codeOf(loop),
    identity: [loop && loopIdentity(loop), restart, unknown],
  };
}

function codeOf(loop: Loop): string[] {
  return codeSteps(loop).map(({ code }) => code.text);
}
