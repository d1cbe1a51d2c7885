import { writeFileSync } from "node:fs";
import type { Imported } from "../../../loops/dataworks/import.ts";
import { checkInStudio, verdictOn } from "../../../loops/plan/check.ts";
import { drawLoop, toMermaid } from "../../../loops/plan/diagram.ts";
import { planLoop } from "../../../loops/plan/plan.ts";
import { compileScript } from "../../../loops/script/compile.ts";
import { inPlace } from "../../../loops/script/place.ts";
import type { Loop } from "../../../loops/spec/model.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { badInput, messageOf } from "../../../support/failure.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { importScreen, type PlanResult, planScreen } from "./screens/plan.ts";
import { goingLive } from "./screens/run.ts";

export interface PlanFlags extends Overrides {
  mermaid?: boolean;
  script?: boolean;
  check?: boolean;
}

export interface ImportFlags {
  node?: string;
  out?: string;
}

async function openLoop(path: string): Promise<Loop> {
  return readLoop(await SpecFile.read(path));
}

export async function plan(path: string, flags: PlanFlags, context: CommandContext): Promise<Outcome<PlanResult>> {
  const { loop: written, moment } = await withOverrides(await openLoop(path), flags);
  const loop = written.mode === "script" || flags.script ? inPlace(written, await context.place()) : written;
  const { iterations, request, warnings, ...summary } = planLoop(loop, moment);
  const schedule =
    loop.schedule && loop.mode !== "driven"
      ? (await import("../../../loops/plan/schedule-words.ts")).describeSchedule(loop.schedule, loop.dependsOn, moment)
      : undefined;
  const check = flags.check ? await checkInStudio(loop, moment, (await context.studio()).route) : undefined;
  const verdict = check && verdictOn(check);
  const mermaid = flags.mermaid ? toMermaid(loop) : undefined;
  const script = flags.script ? compileScript(loop) : undefined;
  const fields: PlanResult = {
    ...summary,
    warnings: [...warnings, ...(verdict?.warnings ?? [])],
    schedule,
    check,
    iterations,
    request,
    mermaid,
    script: script?.code,
    script_params: script?.params,
  };
  return {
    failure: verdict?.failure,
    fields,
    screen: () => planScreen(fields, drawLoop(loop), goingLive(loop, path, flags)),
    raw: check ? undefined : (script?.code.trimEnd() ?? mermaid),
  };
}

export async function importFile(
  path: string,
  { node, out }: ImportFlags,
): Promise<Outcome<Imported & { spec_file?: string }>> {
  const { importFlowSpec } = await import("../../../loops/dataworks/import.ts");
  const imported = await importFlowSpec(await SpecFile.read(path), node);
  try {
    if (out) writeFileSync(out, imported.yaml, { flag: "wx" });
  } catch (error) {
    throw badInput(`Cannot write ${out}: ${messageOf(error)}`);
  }
  return { fields: { spec_file: out, ...imported }, screen: () => importScreen(imported.yaml, out) };
}
