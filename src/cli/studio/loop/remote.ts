import { checkCreatable } from "../../../loops/remote/check-loop.ts";
import type { LoopContext } from "../../../loops/remote/context.ts";
import {
  createAndRun,
  createLoop,
  previewRepair,
  type RepairDryRun,
  runNamedLoop,
} from "../../../loops/remote/create-and-run.ts";
import { findLoop, specOf } from "../../../loops/remote/find-loop.ts";
import type { Spec } from "../../../loops/remote/history/run-inputs.ts";
import type { CreateResult, RunResult } from "../../../loops/remote/results.ts";
import { checkRequest, type RunRequest } from "../../../loops/remote/run-request.ts";
import type { LoopCreateOptions } from "../../../loops/remote/tasks.ts";
import type { Overrides } from "../../../loops/spec/overrides.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { roundCounter } from "./progress.ts";
import { repairScreen } from "./screens/repair.ts";
import { createScreen, runScreen } from "./screens/run.ts";

const DETACHED_WAIT_SECONDS = 14 * 24 * 3600;

export interface RunFlags
  extends Overrides,
    Pick<RunRequest, "resume" | "failed" | "restart" | "repeatInserts" | "dryRun" | "waitSeconds"> {
  retryUnknown?: boolean;
  skipUnknown?: boolean;
}

export async function loopContext(context: CommandContext): Promise<LoopContext> {
  const { stateDir, signal, progress, interrupt } = context;
  const { route, target, schema, cluster } = await context.studio();
  return { route, target, configured: { schema, cluster }, stateDir, signal, progress, interrupt };
}

/** Nobody waits for a detached run, so it follows Studio's run for as long as that may take. */
export function waitOf({ onDetached }: CommandContext, { waitSeconds }: { waitSeconds?: number }): number | undefined {
  return waitSeconds ?? (onDetached ? DETACHED_WAIT_SECONDS : undefined);
}

export async function create(
  context: CommandContext,
  path: string,
  { publish, replace }: LoopCreateOptions,
): Promise<Outcome<CreateResult>> {
  const { loop } = await specOf(await SpecFile.read(path));
  checkCreatable(loop, { publish, replace });
  const fields = await createLoop(await loopContext(context), loop, { publish, replace });
  return { fields, screen: () => createScreen(fields, loop, path) };
}

/** For `--task`, which has no screen. */
export async function createFrom(
  context: CommandContext,
  spec: Spec,
  { trigger, ...options }: LoopCreateOptions & { trigger?: boolean },
): Promise<Outcome<Partial<CreateResult & RunResult>>> {
  checkCreatable(spec.loop, options);
  const studio = await loopContext(context);
  if (!trigger) return { fields: await createLoop(studio, spec.loop, options) };
  const { result, failure } = await createAndRun(studio, spec, options, {});
  return { failure, fields: result };
}

export async function run(
  context: CommandContext,
  which: string,
  runId: string | undefined,
  flags: RunFlags,
): Promise<Outcome<RunResult | RepairDryRun>> {
  const unknown = flags.retryUnknown ? "retry" : flags.skipUnknown ? "skip" : undefined;
  const request: RunRequest = {
    ...flags,
    runId,
    unknown,
    waitSeconds: waitOf(context, flags),
    ...roundCounter(context),
  };
  checkRequest(request, which);
  const named = await findLoop(which, () => loopContext(context));
  if (flags.dryRun) {
    const fields = await previewRepair(await loopContext(context), named, request);
    return { fields, screen: () => repairScreen(fields) };
  }
  const onRunId = (run_id: string): void =>
    context.onDetached?.({ name: named.name, mode: named.mode, run_id, status: "running", run_status: "running" });
  const { result, failure } = await runNamedLoop(await loopContext(context), named, { ...request, onRunId });
  return { failure, fields: result, screen: () => runScreen(result, failure) };
}
