import { checkCreatable } from "../../../loops/remote/check-loop.ts";
import type { LoopContext } from "../../../loops/remote/context.ts";
import { createAndRun, createLoop, runNamedLoop } from "../../../loops/remote/create-and-run.ts";
import { findLoop, specOf } from "../../../loops/remote/find-loop.ts";
import type { Spec } from "../../../loops/remote/history/run-inputs.ts";
import { checkRequest, type RunRequest } from "../../../loops/remote/run-request.ts";
import type { CreateOptions } from "../../../loops/remote/tasks.ts";
import type { Overrides } from "../../../loops/spec/overrides.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";
import { describeRun, roundReporter } from "./display.ts";

export interface RunFlags extends Overrides, Pick<RunRequest, "resume" | "failed" | "restart" | "waitSeconds"> {
  retryUnknown?: boolean;
  skipUnknown?: boolean;
}

export async function loopContext(context: CommandContext): Promise<LoopContext> {
  const { stateDir, signal, progress, interrupt } = context;
  const { route, target } = await context.studio();
  return { route, target, stateDir, signal, progress, interrupt };
}

export async function create(context: CommandContext, path: string, options: CreateOptions): Promise<Outcome> {
  return createFrom(context, await specOf(await SpecFile.read(path)), options);
}

export async function createFrom(
  context: CommandContext,
  spec: Spec,
  { trigger, publish, replace }: CreateOptions & { trigger?: boolean },
): Promise<Outcome> {
  const options = { publish, replace };
  checkCreatable(spec.loop, options);
  const studio = await loopContext(context);
  const { result, failure } = trigger
    ? await createAndRun(studio, spec, options, { onRound: roundReporter(context) })
    : { result: await createLoop(studio, spec.loop, options), failure: undefined };
  return { failure, fields: result, display: () => describeFields(result) };
}

export async function run(
  context: CommandContext,
  which: string,
  runId: string | undefined,
  flags: RunFlags,
): Promise<Outcome> {
  const unknown = flags.retryUnknown ? "retry" : flags.skipUnknown ? "skip" : undefined;
  const request: RunRequest = { ...flags, runId, unknown, onRound: roundReporter(context) };
  checkRequest(request);
  const named = await findLoop(which, () => loopContext(context));
  const { result, failure } = await runNamedLoop(await loopContext(context), named, request);
  return { failure, fields: result, display: () => describeRun(result) };
}
