import { textOf } from "../../../loops/code/values.ts";
import type { RunOptions } from "../../../loops/engine/engine.ts";
import type { RoundResult, Tally } from "../../../loops/engine/runs.ts";
import { describeSummary, outcomeOf } from "../../../loops/engine/summary.ts";
import type { ListedLoop } from "../../../loops/remote/manage/list-loops.ts";
import type { RunListing } from "../../../loops/remote/results.ts";
import { formatTable } from "../../../support/table.ts";
import { shorten } from "../../../support/text.ts";
import type { CommandContext } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";

export function roundReporter({ progress }: CommandContext): RunOptions["onRound"] {
  let ended = 0;
  return ({ index, status, item }, total) => {
    const named = item === undefined ? "" : ` (${shorten(textOf(item), 40)})`;
    progress(`${total ? `[${++ended}/${total}] ` : ""}round ${index + 1}${named}: ${status}`);
  };
}

export function roundsTable(iterations: RoundResult[]): string {
  const rows = iterations.flatMap((round) => {
    const { index, item = "", steps, condition } = round;
    const start = [index + 1, shorten(textOf(item), 40)];
    if (steps.length === 0) return [[...start, "", outcomeOf(round).replace("_", " "), ""]];
    return [...steps, ...(condition ? [condition] : [])].map(({ name, status, output, error }) => [
      ...start,
      name,
      status,
      shorten(error ?? output, 100),
    ]);
  });
  return formatTable({ columns: ["round", "item", "step", "status", "output"], rows });
}

export function describeRun(run: Partial<Tally> & { iterations?: RoundResult[] }): string {
  const { iterations = [], summary } = run;
  const fields = describeFields({
    ...run,
    summary: summary && describeSummary(summary),
    failed_items: undefined,
    not_run_items: undefined,
  });
  return iterations.length > 0 ? `${roundsTable(iterations)}\n\n${fields}` : fields;
}

export function runsTable(runs: RunListing[]): string {
  const rows = runs.map(({ run_id, status, kind, planned_time, started_at, ended_at, summary, mended_by }) => [
    run_id,
    mended_by ? `${status}, see ${mended_by}` : status,
    kind ?? "",
    ...[planned_time, started_at, ended_at].map(clockTime),
    summary ? describeSummary(summary) : "",
  ]);
  return formatTable({ columns: ["run", "status", "kind", "planned", "started", "ended", "rounds"], rows });
}

export function loopsTable(loops: ListedLoop[]): string {
  const rows = loops.map(({ name, mode, published, last_run, spec_file }) => [
    name,
    mode,
    published ? "yes" : "",
    last_run?.status ?? "",
    clockTime(last_run?.started_at),
    spec_file,
  ]);
  return formatTable({ columns: ["name", "mode", "published", "last run", "started", "spec"], rows });
}

function clockTime(time = ""): string {
  return time.slice(0, 19).replace("T", " ");
}
