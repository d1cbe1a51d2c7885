import { flowOf } from "../flow/flow.ts";
import type { Loop } from "../spec/model.ts";
import type { Pass } from "./pass.ts";
import type { TableChange } from "./table-changes.ts";

export interface RepeatedTable extends TableChange {
  name: string;
  /** What a second run did to the first run's result. */
  second_run?: Pick<TableChange, "rows_after" | "rows_added" | "rows_removed" | "changed_columns">;
}

export interface Repetition {
  /** Whether a second run left every table as the first did. `null` if the rehearsal cannot tell. */
  repeatable: boolean | null;
  /** What `loop plan` says, from the SQL alone. */
  plan_repeatable: boolean | null;
  tables: RepeatedTable[];
}

const isChanged = ({ rows_added, rows_removed }: TableChange): boolean => rows_added + rows_removed > 0;

/** `second` is absent when the first run failed. */
export function compareRuns(loop: Loop, first: Pass, second: Pass | undefined): Repetition & { warnings: string[] } {
  const plan_repeatable = flowOf(loop).repeatable;
  if (!second) return { repeatable: null, plan_repeatable, tables: first.tables, warnings: [] };
  const onlyInSecond = second.tables.filter(({ name }) => !first.tables.some((table) => table.name === name));
  const untouched = onlyInSecond.map(({ name, rows_before }) => ({
    name,
    rows_before,
    rows_after: rows_before,
    rows_added: 0,
    rows_removed: 0,
    new_rows: [],
  }));
  const tables = [...first.tables, ...untouched].map((table) => {
    const again = second.tables.find(({ name }) => name === table.name);
    const { rows_after, rows_added, rows_removed } = again ?? { ...table, rows_added: 0, rows_removed: 0 };
    return { ...table, second_run: { rows_after, rows_added, rows_removed, changed_columns: again?.changed_columns } };
  });
  const [repeatable, reason] = judge(loop, first, second);
  const warnings = [reason, disagreement(repeatable, plan_repeatable)].filter((text) => text !== undefined);
  return { repeatable, plan_repeatable, tables, warnings };
}

function disagreement(seen: boolean | null, planned: boolean | null): string | undefined {
  if (seen === null || planned === null || seen === planned) return undefined;
  return planned
    ? "The plan says that this loop is repeatable, but the rehearsal shows that it is not. Either its SQL or a column's default reads the clock or a random number, or the plan is wrong"
    : "The plan says that this loop is not repeatable, but a second run changed nothing. Either these rows do not show the problem, or the plan is wrong. Treat the loop as not repeatable";
}

function describeChange({ name, rows_before, rows_after, changed_columns }: RepeatedTable): string {
  if (rows_before !== rows_after) return `the number of rows in ${name} from ${rows_before ?? 0} to ${rows_after ?? 0}`;
  return changed_columns?.length ? `the values of ${changed_columns.join(", ")} in ${name}` : `rows in ${name}`;
}

function judge(loop: Loop, first: Pass, second: Pass): [boolean | null, string?] {
  if (second.run.failure) return [false, `The second run failed: ${second.run.failure.message}`];
  const changed = second.tables.filter(isChanged).map(describeChange);
  if (changed.length > 0) return [false, `This loop is not repeatable. A second run changes ${changed.join("; ")}`];
  if (loop.body.some(({ type }) => type === "shell" || type === "python"))
    return [
      null,
      "--twice compares only tables, so it cannot tell whether the shell and Python steps are safe to repeat",
    ];
  const idle = first.tables.filter((table) => !isChanged(table) && table.new_rows.length === 0).map(({ name }) => name);
  if (idle.length > 0)
    return [
      null,
      `The first run wrote no rows to ${idle.join(", ")}, so the second run proves nothing. Rehearse with rows that the loop reads`,
    ];
  return [true];
}
