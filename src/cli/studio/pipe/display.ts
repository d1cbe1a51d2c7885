import type { Difference } from "../../../pipes/compare/differences.ts";
import type { ProposedColumn } from "../../../pipes/init/propose.ts";
import type { CheckResult } from "../../../pipes/remote/check.ts";
import type { ListResult } from "../../../pipes/remote/list.ts";
import type { RebuildResult } from "../../../pipes/remote/rebuild.ts";
import type { StatusResult } from "../../../pipes/remote/status.ts";
import { formatTable } from "../../../support/table.ts";
import { describeFields } from "../../terminal/display.ts";

const CHART_WIDTH = 30;

export function columnsText(columns: ProposedColumn[]): string {
  const rows = columns.map(({ name, type, unit, path, expression }) => [
    name,
    unit ? `${type} (${unit})` : type,
    path ?? expression ?? `$.${name}`,
  ]);
  return formatTable({ columns: ["name", "type", "path"], rows });
}

export function differenceLines(differences: Difference[]): string {
  if (differences.length === 0) return "The pipe is already as the spec says.";
  return ["How the pipe differs from the spec:", ...differences.map(({ message }) => `- ${message}`)].join("\n");
}

export function checkText({ verdict, explanation, next, new_columns }: CheckResult): string {
  return [describeFields({ verdict, explanation, next }), new_columns.length > 0 && columnsText(new_columns)]
    .filter(Boolean)
    .join("\n\n");
}

export function listText({ schema, pipes }: ListResult): string {
  if (pipes.length === 0) return `The schema ${schema} has no pipes`;
  const rows = pipes.map(({ name, status = "", topic = "", group_id = "", table = "" }) => [
    name,
    status,
    topic,
    group_id,
    table,
  ]);
  return formatTable({ columns: ["name", "status", "topic", "group", "table"], rows });
}

export function rebuildText({ evidence, saved_file, backfill_statements = [] }: RebuildResult): string {
  return [describeFields({ evidence, saved_file }), ...backfill_statements.map((sql) => `${sql};`)].join("\n");
}

export function statusText({ readings, ...status }: StatusResult): string {
  const hasTimes = readings.every(({ time_lag_ms = -1 }) => time_lag_ms >= 0);
  const values = readings.flatMap(({ time_lag_ms = 0, offset_lag }) =>
    hasTimes ? Math.round(time_lag_ms / 1000) : (offset_lag ?? []),
  );
  const most = Math.max(1, ...values);
  const bars = values.map(
    (value) =>
      `${"█".repeat(Math.ceil((value / most) * CHART_WIDTH)).padEnd(CHART_WIDTH, "·")} ${value} ${hasTimes ? "s" : "messages"}`,
  );
  return [describeFields(status), status.pipe_status === "RUNNING" && bars.join("\n")].filter(Boolean).join("\n\n");
}
