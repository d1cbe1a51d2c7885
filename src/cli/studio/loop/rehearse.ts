import { DEFAULT_STEP_TIMEOUT_SECONDS } from "../../../loops/engine/local-executor.ts";
import { rehearse } from "../../../loops/engine/rehearse.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { readTextFile } from "../../../support/text/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { roundCounter } from "./progress.ts";
import { goingLive, type Rehearsal, rehearsalScreen } from "./screens/run.ts";

export interface RehearseFlags extends Overrides {
  setup?: string;
  stepTimeoutSeconds?: number;
}

export async function rehearseSpec(
  context: CommandContext,
  path: string,
  flags: RehearseFlags,
): Promise<Outcome<Rehearsal>> {
  const { loop, moment } = await withOverrides(await readLoop(await SpecFile.read(path)), flags);
  const { failure, ...run } = await rehearse(loop, {
    env: context.env,
    signal: context.signal,
    moment,
    setup: flags.setup && (await readTextFile(flags.setup)),
    timeoutMs: Math.ceil((flags.stepTimeoutSeconds ?? DEFAULT_STEP_TIMEOUT_SECONDS) * 1000),
    ...roundCounter(context),
  });
  const fields = { name: loop.name, ...run, warnings: [...loop.warnings, ...run.warnings] };
  return { failure, fields, screen: () => rehearsalScreen(fields, failure, goingLive(loop, path, flags)) };
}
