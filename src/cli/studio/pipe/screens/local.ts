import type { Load, Sizing } from "../../../../pipes/health/sizing.ts";
import type { InitResult } from "../../../../pipes/init/init.ts";
import type { Finding } from "../../../../pipes/lint/findings.ts";
import type { CurrentPreview, Preview } from "../../../../pipes/preview/preview.ts";
import type { Column, CurrentColumn, Pipe } from "../../../../pipes/spec/model.ts";
import { cellText, type Table } from "../../../../support/text/table.ts";
import {
  bad,
  type Cell,
  counted,
  facts,
  good,
  list,
  type OptionalBlock,
  quiet,
  type Screen,
  section,
  statements,
  table,
  text,
  warn,
} from "../../../terminal/screen.ts";

export function columnsTable(columns: Column[]): OptionalBlock {
  const rows = columns.map(({ name, type, unit, path, expression }) => [
    name,
    unit ? `${type} (${unit})` : type,
    path ?? expression ?? `$.${name}`,
  ]);
  return table(["column", "type", "from"], rows);
}

export function currentColumnsTable(columns: CurrentColumn[], key: string[] = []): OptionalBlock {
  const rows = columns.map(({ name, type, encoding }) => [
    key.includes(name) ? `${name} (key)` : name,
    encoding ? `${type} (from ${encoding})` : type,
  ]);
  return table(["column", "type"], rows);
}

export function inferScreen({ columns, messages }: { columns: Column[]; messages: number }): Screen {
  return {
    verdict: good(`${counted(columns.length, "column")}, from ${counted(messages, "message")}`),
    body: [columnsTable(columns)],
  };
}

export function initScreen({ name, group_id, columns, messages, current }: InitResult, spec: string): Screen {
  return {
    verdict: good(`Wrote ${spec}: ${counted(columns.length, "column")}, from ${counted(messages, "message")}`),
    about: [`pipe ${name}`, `consumer group ${group_id}`],
    body: current
      ? [
          section(`Current table ${current.table}`, currentColumnsTable(current.columns, current.key)),
          section("Change log", columnsTable(columns)),
        ]
      : [columnsTable(columns)],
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

/** With a current table, its rows are shown in place of the change log's. The warnings describe each loss. */
export function previewScreen(
  { table: log, account: { messages, faults }, current }: Preview & { current?: CurrentPreview },
  pipe: Pipe,
  isBrief: boolean,
): Screen {
  const { columns, rows } = current?.table ?? log;
  const cellOf = (value: Table["rows"][number][number]): Cell => (value === null ? quiet("NULL") : cellText(value));
  const read = counted(messages, "message");
  const hasFaults = faults.length > 0 || Boolean(current?.findings.length);
  return {
    verdict: hasFaults ? warn(`Values of the ${read} would be lost or changed`) : good(`No loss was found in ${read}`),
    about: [
      current && `the current table ${pipe.current?.table} would have ${counted(current.rowCount, "row")}`,
      rows.flat().some((cell) => /^\d{4}-.*T.*Z$/.test(String(cell))) && "times that end in Z are in UTC",
    ],
    body: [{ kind: "records", columns, rows: rows.map((row) => row.map(cellOf)), isBrief }],
    next: hasFaults ? [] : [{ why: "Create the pipe", args: ["pipe", "create", pipe.specPath] }],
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
        : good(`No problem was found in ${file}`),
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
      `${counted(load.partitions, "partition")} need a cluster of size ${vcluster_size}, and batches of ${batch_size.toLocaleString("en-US")}`,
    ),
    body: [advice && text(advice), section("For the spec", facts(spec))],
  };
}
