import type { Load, Sizing } from "../../../../pipes/health/sizing.ts";
import type { InitResult } from "../../../../pipes/init/init.ts";
import type { Finding } from "../../../../pipes/lint/findings.ts";
import type { Loss } from "../../../../pipes/preview/losses.ts";
import type { Column } from "../../../../pipes/spec/model.ts";
import { cellText, type Table } from "../../../../support/text/table.ts";
import {
  bad,
  type Cell,
  counted,
  facts,
  good,
  list,
  type Part,
  quiet,
  type Screen,
  section,
  statements,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";

export function columnsTable(columns: Column[]): Part {
  const rows = columns.map(({ name, type, unit, path, expression }) => [
    name,
    unit ? `${type} (${unit})` : type,
    path ?? expression ?? `$.${name}`,
  ]);
  return table(["column", "type", "from"], rows);
}

export function inferScreen({ columns, messages }: { columns: Column[]; messages: number }): Screen {
  return {
    verdict: good(`${counted(columns.length, "column")}, from ${counted(messages, "message")}`),
    body: [columnsTable(columns)],
  };
}

export function initScreen({ name, group_id, columns, messages }: InitResult, spec: string): Screen {
  return {
    verdict: good(`Wrote ${spec}: ${counted(columns.length, "column")}, from ${counted(messages, "message")}`),
    about: [`pipe ${name}`, `consumer group ${group_id}`],
    body: [columnsTable(columns)],
    next: [{ why: "Edit the columns, then see what would load", args: ["pipe", "preview", spec] }],
  };
}

export function planScreen(plan: { name: string; statements: string[] }, spec: string): Screen {
  return {
    verdict: good(`${plan.name} takes ${counted(plan.statements.length, "statement")}`),
    about: ["nothing was sent"],
    body: [statements(plan.statements)],
    next: [{ why: "Send them", args: ["pipe", "create", spec] }],
  };
}

/** `faults` are the losses that the spec should mend. The warnings describe each. */
export function previewScreen(
  { columns, rows }: Table,
  { messages, faults }: { messages: number; faults: Loss[] },
  spec: string,
  isBrief: boolean,
): Screen {
  const cellOf = (value: Table["rows"][number][number]): Cell => (value === null ? quiet("NULL") : cellText(value));
  const read = counted(messages, "message");
  return {
    verdict:
      faults.length > 0 ? warn(`Values of the ${read} would be lost or changed`) : good(`No loss was found in ${read}`),
    about: [rows.flat().some((cell) => /^\d{4}-.*T.*Z$/.test(String(cell))) && "times that end in Z are in UTC"],
    body: [{ kind: "records", columns, rows: rows.map((row) => row.map(cellOf)), isBrief }],
    next: faults.length > 0 ? [] : [{ why: "Create the pipe", args: ["pipe", "create", spec] }],
  };
}

export function lintScreen(findings: Finding[], file: string): Screen {
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const counts = [
    errors > 0 && counted(errors, "error"),
    findings.length > errors && counted(findings.length - errors, "warning"),
  ];
  const lines = findings.map(({ line, severity, message, rule }) =>
    (severity === "error" ? bad : warn)(`${file}:${line}: ${message} (${rule})`),
  );
  return {
    verdict:
      findings.length > 0
        ? warn(`${file} has ${counts.filter(Boolean).join(" and ")}`)
        : good(`Nothing was found wrong in ${file}`),
    showsCause: true,
    body: [list(lines)],
  };
}

export function sizeScreen({ vcluster_size, batch_size, split_every, advice }: Sizing, load: Load): Screen {
  const spec = {
    "clusterSize:": `${load.clusterSize ?? vcluster_size}`,
    "batchSize:": `${batch_size}`,
    "splitEvery:": split_every?.toString(),
  };
  return {
    verdict: good(
      `${counted(load.partitions, "partition")} call for a cluster of size ${vcluster_size}, and batches of ${batch_size.toLocaleString("en-US")}`,
    ),
    body: [advice && text(advice), section("For the spec", facts(spec))],
  };
}
