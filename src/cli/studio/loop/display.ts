import { textOf } from "../../../loops/code/values.ts";
import type { RunOptions } from "../../../loops/engine/engine.ts";
import type { RoundResult } from "../../../loops/engine/runs.ts";
import { formatTable } from "../../../support/table.ts";
import { shorten } from "../../../support/text.ts";
import type { CommandContext } from "../../call/context.ts";

export function roundReporter({ progress }: CommandContext): RunOptions["onRound"] {
  let ended = 0;
  return ({ index, status, item }, total) => {
    const named = item === undefined ? "" : ` (${shorten(textOf(item), 40)})`;
    progress(`${total ? `[${++ended}/${total}] ` : ""}round ${index + 1}${named}: ${status}`);
  };
}

export function roundsTable(iterations: RoundResult[]): string {
  const rows = iterations.flatMap(({ index, item = "", steps, condition }) => {
    const round = [index + 1, shorten(textOf(item), 40)];
    if (steps.length === 0) return [[...round, "", "not run", ""]];
    return [...steps, ...(condition ? [condition] : [])].map(({ name, status, output, error }) => [
      ...round,
      name,
      status,
      shorten(error ?? output, 100),
    ]);
  });
  return formatTable({ columns: ["round", "item", "step", "status", "output"], rows });
}
