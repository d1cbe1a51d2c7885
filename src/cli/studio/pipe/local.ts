import { lintScript } from "../../../pipes/ddl/lint.ts";
import { monitoringFor } from "../../../pipes/ddl/monitor.ts";
import { type Load, sizePipe } from "../../../pipes/ddl/sizing.ts";
import { createStatements, startWarnings } from "../../../pipes/ddl/statements.ts";
import { inferColumns } from "../../../pipes/samples/infer.ts";
import { readPipe } from "../../../pipes/spec/read-pipe.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../../support/limits.ts";
import { MASK } from "../../../support/redact.ts";
import { SpecFile } from "../../../support/spec-file.ts";
import { formatTable, rowsAsObjects } from "../../../support/table.ts";
import { readTextFile } from "../../../support/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { describeFields } from "../../terminal/display.ts";

export interface PreviewFlags {
  samples?: string;
  limit: number;
}

export async function infer(samples: string): Promise<Outcome> {
  const inferred = await inferColumns(samples);
  const rows = inferred.columns.map(({ name, type, path = "", unit }) => [
    name,
    unit ? `${type} (${unit})` : type,
    path,
  ]);
  return {
    fields: inferred,
    display: () => `${formatTable({ columns: ["name", "type", "path"], rows })}\nfrom ${inferred.messages} messages`,
  };
}

export async function plan(path: string, { sql }: { sql?: boolean }): Promise<Outcome> {
  const pipe = await readPipe(await SpecFile.read(path));
  const statements = createStatements(pipe, MASK);
  const masked = pipe.kafka.sasl ? [`The password is shown as ${MASK}; pipe create puts the real one in`] : [];
  const script = [...masked.map((note) => `-- ${note}`), ...statements.map((statement) => `${statement};`)].join(
    "\n\n",
  );
  const fields = {
    name: pipe.name,
    columns: pipe.columns,
    statements,
    warnings: [...pipe.warnings, ...startWarnings(pipe), ...masked],
  };
  return { fields, display: () => script, raw: sql ? script : undefined };
}

export async function preview(path: string, flags: PreviewFlags): Promise<Outcome> {
  const pipe = await readPipe(await SpecFile.read(path));
  const samples = flags.samples ?? pipe.samples;
  if (!samples) throw badInput("The spec lists its columns and names no samples", "Give messages with --samples FILE.");
  const { table, warnings } = await (await import("../../../pipes/samples/preview.ts")).previewPipe(
    pipe,
    samples,
    flags.limit,
  );
  return {
    fields: { rows: rowsAsObjects(table), warnings: [...pipe.warnings, ...warnings] },
    display: () => formatTable(table),
  };
}

export async function lint(path: string): Promise<Outcome> {
  const findings = lintScript(await readTextFile(path, MAX_SOURCE_BYTES));
  const errors = findings.filter(({ severity }) => severity === "error").length;
  const lines = findings.map(
    ({ line, severity, message, rule }) => `${path}:${line}: ${severity}: ${message} (${rule})`,
  );
  return {
    failure:
      errors > 0
        ? new Failure("PROTOCOL_ERROR", "LINT_FAILED", `${path} has ${errors} ${errors === 1 ? "error" : "errors"}`)
        : undefined,
    fields: { findings },
    display: () => lines.join("\n") || "No findings",
  };
}

export async function size(load: Load): Promise<Outcome> {
  const fields = sizePipe(load);
  return { fields, display: () => describeFields(fields) };
}

export async function monitor(context: CommandContext, path: string): Promise<Outcome> {
  const monitoring = monitoringFor(await readPipe(await SpecFile.read(path)), await context.place());
  const warnings = monitoring.query_tag.includes("<")
    ? ["No workspace is set: put its name in the query, or pass --workspace"]
    : [];
  const parameters = Object.entries(monitoring.parameters).map(([name, value]) => `\n-- parameter ${name} = ${value}`);
  const display = (): string =>
    `-- The pipe's jobs\n${monitoring.job_history};\n\n-- For a data quality rule of the kind Custom SQL${parameters.join("")}\n${monitoring.latency};`;
  return { fields: { ...monitoring, warnings }, display };
}
