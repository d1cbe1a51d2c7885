import { writeFileSync } from "node:fs";
import type { PlannedRound } from "../../../loops/engine/rounds.ts";
import { checkInStudio, type Finding, type SqlCheck, verdictOn } from "../../../loops/plan/check.ts";
import { drawLoop, toMermaid } from "../../../loops/plan/diagram.ts";
import { type Plan, planLoop } from "../../../loops/plan/plan.ts";
import type { ScheduleInWords } from "../../../loops/plan/schedule-words.ts";
import { compileScript } from "../../../loops/script/compile.ts";
import type { Loop } from "../../../loops/spec/model.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { badInput, messageOf } from "../../../support/failure.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";

export interface PlanFlags extends Overrides {
  mermaid?: boolean;
  script?: boolean;
  check?: boolean;
}

export interface PlanResult extends Plan {
  schedule?: ScheduleInWords;
  check?: SqlCheck;
  mermaid?: string;
  script?: string;
  script_params?: Record<string, string>;
}

export interface ImportFlags {
  node?: string;
  out?: string;
}

const ROUNDS_SHOWN = 3;

export async function openLoop(path: string): Promise<Loop> {
  return readLoop(await SpecFile.read(path));
}

export async function plan(path: string, flags: PlanFlags, context: CommandContext): Promise<Outcome> {
  const { loop, moment } = await withOverrides(await openLoop(path), flags);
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
    display: () => showPlan(loop, fields),
    raw: check ? undefined : (script?.code.trimEnd() ?? mermaid),
  };
}

function showPlan(loop: Loop, { iterations, sample_round, destructive, schedule, check }: PlanResult): string {
  const section = (title: string, lines: string[]): string[] =>
    lines.length > 0 ? [[title, ...lines.map((line) => `  ${line.replaceAll("\n", "\n    ")}`)].join("\n")] : [];
  const codeOf = (steps: PlannedRound["steps"]): string[] => steps.map(({ name, code }) => `${name}: ${code}`);
  const findings = (list: Finding[] = []): string[] =>
    list.map(({ step, statement, cause }) => `${[step, statement].filter(Boolean).join(": ")}\n${cause}`);
  const more = iterations.length - ROUNDS_SHOWN;
  return [
    drawLoop(loop),
    ...(schedule ? section(`${schedule.words}. Next:`, schedule.next) : []),
    ...section("Waits for", schedule?.depends_on ?? []),
    ...iterations.slice(0, ROUNDS_SHOWN).flatMap(({ index, steps }) => section(`Round ${index + 1}`, codeOf(steps))),
    ...(more > 0 ? [`… and ${more} more rounds; --json shows all.`] : []),
    ...section("The items come from the upstream. Try some with --items, or use rehearse.", codeOf(sample_round ?? [])),
    ...section(
      "Deletes, overwrites or publishes",
      destructive.map(({ step, statement }) => (step ? `${step}: ${statement}` : statement)),
    ),
    ...(check ? [`Queries that Studio accepted: ${check.accepted}`] : []),
    ...section("Refused", findings(check?.refused)),
    ...section("Not checked", findings(check?.unchecked)),
  ].join("\n\n");
}

export async function importFile(path: string, { node, out }: ImportFlags): Promise<Outcome> {
  const { importFlowSpec } = await import("../../../loops/dataworks/import.ts");
  const imported = await importFlowSpec(await SpecFile.read(path), node);
  try {
    if (out) writeFileSync(out, imported.yaml, { flag: "wx" });
  } catch (error) {
    throw badInput(`Cannot write ${out}: ${messageOf(error)}`);
  }
  return { fields: { spec_file: out, ...imported }, display: () => (out ? `Saved ${out}` : imported.yaml) };
}
