import { writeFileSync } from "node:fs";
import { textOf } from "../../../loops/code/values.ts";
import type { RoundResult } from "../../../loops/engine/runs.ts";
import { drawLoop, toMermaid } from "../../../loops/plan/diagram.ts";
import { planLoop } from "../../../loops/plan/plan.ts";
import { parseItems, roundItems } from "../../../loops/spec/items.ts";
import type { Loop } from "../../../loops/spec/model.ts";
import { type Overrides, withOverrides } from "../../../loops/spec/overrides.ts";
import { readLoop } from "../../../loops/spec/read-loop.ts";
import { badInput, messageOf } from "../../../support/failure.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import { formatTable } from "../../../support/table.ts";
import { readTextFile, shorten } from "../../../support/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";

export interface PlanFlags extends Overrides {
  mermaid?: boolean;
}

export interface RehearseFlags extends PlanFlags {
  setup?: string;
  stepTimeoutSeconds?: number;
}

export interface ImportFlags {
  node?: string;
  out?: string;
}

const ROUNDS_SHOWN = 3;

export async function openLoop(path: string): Promise<Loop> {
  return readLoop(await SpecFile.read(path));
}

/** The loop with `--items` in place of its own input. */
export function withItems(loop: Loop, text: string | undefined): Loop {
  if (text === undefined) return loop;
  const items = parseItems(text, (message) => loop.warnings.push(message));
  roundItems(loop, items);
  return { ...loop, items, upstream: undefined };
}

export async function plan(path: string, flags: PlanFlags, _context?: CommandContext): Promise<Outcome> {
  const { loop, moment } = await withOverrides(await openLoop(path), flags);
  const planned = planLoop(loop, moment);
  const { iterations } = planned;
  const mermaid = flags.mermaid ? toMermaid(loop) : undefined;
  const display = (): string => {
    const rounds = iterations.slice(0, ROUNDS_SHOWN).map(({ index, steps }) => {
      const lines = steps.map(({ name, code }) => `  ${name}: ${code.replaceAll("\n", "\n    ")}`);
      return [`Round ${index + 1}`, ...lines].join("\n");
    });
    const more =
      iterations.length > ROUNDS_SHOWN
        ? [`… and ${iterations.length - ROUNDS_SHOWN} more rounds; --json shows all.`]
        : [];
    const unknown = loop.upstream ? ["The items come from the upstream. Try some with --items, or use rehearse."] : [];
    return [drawLoop(loop), ...rounds, ...more, ...unknown].join("\n\n");
  };
  return { fields: { ...planned, mermaid, warnings: [...loop.warnings, ...planned.warnings] }, display, raw: mermaid };
}

export async function rehearseSpec(context: CommandContext, path: string, flags: RehearseFlags): Promise<Outcome> {
  const { loop, moment } = await withOverrides(await openLoop(path), flags);
  const [{ rehearse }, { DEFAULT_STEP_TIMEOUT_SECONDS }] = [
    await import("../../../loops/engine/rehearse.ts"),
    await import("../../../loops/engine/local-executor.ts"),
  ];
  const { failure, ...run } = await rehearse(loop, {
    env: context.env,
    signal: context.signal,
    moment,
    setup: flags.setup && (await readTextFile(flags.setup)),
    timeoutMs: Math.ceil((flags.stepTimeoutSeconds ?? DEFAULT_STEP_TIMEOUT_SECONDS) * 1000),
    onRound: roundReporter(context),
  });
  const fields = { name: loop.name, ...run, warnings: [...loop.warnings, ...run.warnings] };
  return { failure, fields, display: () => `${roundsTable(run.iterations)}\n${loop.name}: ${run.status}` };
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

export function roundReporter({ progress }: CommandContext): (round: RoundResult, total: number | undefined) => void {
  return ({ index, status, item }, total) =>
    progress(
      `round ${index + 1}${total ? `/${total}` : ""}${item === undefined ? "" : ` (${shorten(textOf(item), 40)})`}: ${status}`,
    );
}

export function roundsTable(iterations: RoundResult[]): string {
  const rows = iterations.flatMap(({ index, steps, condition }) =>
    steps.length === 0
      ? [[index + 1, "", "not run", ""]]
      : [...steps, ...(condition ? [condition] : [])].map(({ name, status, output, error }) => [
          index + 1,
          name,
          status,
          shorten(error ?? output, 100),
        ]),
  );
  return formatTable({ columns: ["round", "step", "status", "output"], rows });
}
