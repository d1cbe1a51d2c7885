// Creating and running a loop in any mode. Each entry says what it will change first, so that one approval covers it all.
import type { ChangePlan } from "../../routes/route.ts";
import { asFailure } from "../../support/failure.ts";
import { loopIdentity } from "../spec/identity.ts";
import { codeSteps, type Loop } from "../spec/model.ts";
import type { LoopContext } from "./context.ts";
import { fromSpec, modeOf, type NamedLoop } from "./find-loop.ts";
import type { Spec } from "./history/run-inputs.ts";
import type { CreateResult, Ended, RunResult } from "./results.ts";
import type { RunRequest } from "./run-request.ts";
import type { CreateOptions } from "./tasks.ts";

export async function createLoop(context: LoopContext, loop: Loop, options: CreateOptions): Promise<CreateResult> {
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
  request: RunRequest,
): Promise<Ended<RunResult>> {
  context.route.announce(runPlan(named, request));
  const mode = await modeOf(context, named);
  if (mode === "native") return (await import("./native/run.ts")).runNative(context, named, request);
  if (mode === "script") return (await import("./script/run.ts")).runScript(context, named, request);
  if (!named.spec) throw named.specFault;
  return (await import("./driven/run.ts")).runDriven(context, named.spec, request);
}

/** Once the loop is created, a failure to run it still says what was created. */
export async function createAndRun(
  context: LoopContext,
  spec: Spec,
  options: CreateOptions,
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

function createPlan(loop: Loop, { publish = false, replace = false }: CreateOptions): ChangePlan {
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
