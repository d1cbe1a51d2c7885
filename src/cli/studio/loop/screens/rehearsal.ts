import type { RehearsedRun } from "../../../../loops/rehearse/rehearse.ts";
import type { LoadedTable } from "../../../../loops/rehearse/table-files/load-files.ts";
import type { RepeatedTable } from "../../../../loops/rehearse/twice.ts";
import type { Failure, Hint } from "../../../../support/failure.ts";
import { cellText } from "../../../../support/text/table.ts";
import {
  type Cell,
  counted,
  good,
  type NextCommand,
  type OptionalBlock,
  type Screen,
  section,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";
import { calendarOf, stepsTable } from "./rounds.ts";
import { causeOf, endingOf, ROUNDS_SHOWN } from "./run.ts";

export interface Rehearsal extends Omit<RehearsedRun, "failure" | "warnings"> {
  warnings: Hint[];
  name: string;
  planned_time?: string;
  business_date?: string;
}

export function rehearsalScreen(
  run: Rehearsal,
  failure: Failure | undefined,
  isSampled: boolean,
  next: NextCommand[],
): Screen {
  const { showsCause, parts } = causeOf(run, failure);
  const calendar = calendarOf(run.iterations);
  const hasOutput = run.iterations.some(({ steps }) => steps.some(({ output }) => output.trim()));
  const listsSteps = hasOutput || (!calendar && (failure || run.tables.length === 0));
  return {
    verdict: good(`${run.name}${endingOf(run, failure)}`),
    about: [
      run.business_date && `business date ${run.business_date}`,
      `a rehearsal on this computer; ${isSampled ? "Studio was only read" : "nothing went to Studio"}`,
    ],
    showsCause,
    body: [
      ...parts,
      ...(listsSteps ? stepsTable(run.iterations, ROUNDS_SHOWN) : []),
      calendar,
      section("Tables loaded", inputsTable(run.inputs ?? [])),
      section("Tables written", changesTable(run.tables)),
      ...run.tables.map(newRows),
      run.repeatable === true &&
        run.plan_repeatable !== false &&
        text("A second run left the tables as they were.", "good"),
    ],
    next: failure ? [] : next,
  };
}

export function inputsTable(inputs: LoadedTable[]): OptionalBlock {
  const rows = inputs.map(({ name, source, rows, is_whole, inferred_types = {} }) => [
    name,
    rows,
    source === "sample" ? `Studio, ${is_whole ? "the whole table" : "a sample"}` : source,
    Object.entries(inferred_types)
      .map((column) => column.join(" "))
      .join(", "),
  ]);
  return table(["table", "rows", "from", "inferred types"], rows);
}

function changesTable(tables: RepeatedTable[]): OptionalBlock {
  const rows = tables.map((one): Cell[] => [
    one.name,
    one.rows_before ?? "new",
    one.rows_after ?? "dropped",
    one.rows_added,
    one.rows_removed,
    partitionsCell(one),
    secondRunCell(one),
  ]);
  return table(["table", "before", "after", "added", "removed", "partitions", "second run"], rows);
}

function partitionsCell({ partitions = [], partition_count = 0 }: RepeatedTable): string {
  if (partition_count <= 3) return partitions.join(", ");
  return `${partitions.slice(0, 2).join(", ")} and ${partition_count - 2} more`;
}

function secondRunCell({ second_run }: RepeatedTable): Cell {
  if (!second_run) return undefined;
  const { rows_added, rows_removed } = second_run;
  return rows_added + rows_removed === 0 ? good("no change") : warn(`${rows_added} added, ${rows_removed} removed`);
}

function newRows({ name, new_rows, rows_added }: RepeatedTable): OptionalBlock {
  const [first] = new_rows;
  if (!first) return undefined;
  const cells = new_rows.map((row) =>
    Object.values(row).map((cell) => (typeof cell === "number" ? cell : cellText(cell))),
  );
  const title = rows_added > cells.length ? `The first ${counted(cells.length, "row")} written to` : "Rows written to";
  return section(`${title} ${name}`, { kind: "records", columns: Object.keys(first), rows: cells, isBrief: false });
}
