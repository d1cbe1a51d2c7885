import { DEFAULT_STEP_TIMEOUT_SECONDS } from "../../../loops/engine/local-executor.ts";
import { rehearse } from "../../../loops/engine/rehearse.ts";
import { describeSummary } from "../../../loops/engine/summary.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import { readTextFile } from "../../../support/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { roundReporter, roundsTable } from "./display.ts";

export interface RehearseFlags extends Overrides {
  setup?: string;
  stepTimeoutSeconds?: number;
}

export async function rehearseSpec(context: CommandContext, path: string, flags: RehearseFlags): Promise<Outcome> {
  const { loop, moment } = await withOverrides(await readLoop(await SpecFile.read(path)), flags);
  const { failure, ...run } = await rehearse(loop, {
    env: context.env,
    signal: context.signal,
    moment,
    setup: flags.setup && (await readTextFile(flags.setup)),
    timeoutMs: Math.ceil((flags.stepTimeoutSeconds ?? DEFAULT_STEP_TIMEOUT_SECONDS) * 1000),
    onRound: roundReporter(context),
  });
  return {
    failure,
    fields: { name: loop.name, ...run, warnings: [...loop.warnings, ...run.warnings] },
    display: () => `${roundsTable(run.iterations)}\n${loop.name}: ${run.status} (${describeSummary(run.summary)})`,
  };
}
