import type { AuditFinding } from "../../../pipes/audit/finding.ts";
import { createStatements, startWarnings } from "../../../pipes/ddl/statements.ts";
import { type Monitoring, monitoringFor } from "../../../pipes/health/monitor.ts";
import { type Load, type Sizing, sizePipe } from "../../../pipes/health/sizing.ts";
import type { InitOptions, InitResult } from "../../../pipes/init/init.ts";
import type { Finding } from "../../../pipes/lint/findings.ts";
import { lintScript } from "../../../pipes/lint/lint.ts";
import type { Loss } from "../../../pipes/preview/losses.ts";
import { type Inferred, inferColumns } from "../../../pipes/samples/infer.ts";
import { type Column, DEFAULTS, warningsOf } from "../../../pipes/spec/model.ts";
import { readPipe } from "../../../pipes/spec/read-pipe.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../../support/limits.ts";
import type { Json } from "../../../support/parsing/json.ts";
import { SpecFile } from "../../../support/parsing/spec-file.ts";
import { MASK } from "../../../support/secrets/redact.ts";
import { rowsAsObjects } from "../../../support/text/table.ts";
import { countOf, readTextFile } from "../../../support/text/text.ts";
import type { CommandContext, Outcome } from "../../call/context.ts";
import { code } from "../../terminal/screen.ts";
import { inferScreen, initScreen, lintScreen, planScreen, previewScreen, sizeScreen } from "./screens/local.ts";

const PREVIEW_ROWS = 100;

export interface PreviewFlags {
  samples?: string;
  limit?: number;
}

export interface PipePlanResult {
  name: string;
  columns: Column[];
  statements: string[];
  warnings: string[];
}

export interface PreviewResult {
  /** `studio` where DuckDB is not installed. */
  engine: "duckdb" | "studio";
  /** What the current table would hold after these messages. */
  current?: {
    table: string;
    refresh_minutes: number;
    row_count: number;
    rows: Record<string, Json>[];
    findings: AuditFinding[];
  };
  /** How many messages the spec's `where` leaves out. */
  filtered?: number;
  rows: Record<string, Json>[];
  /** How many were compared with their rows. */
  messages: number;
  losses: Loss[];
  warnings: string[];
}

export async function infer(samples: string): Promise<Outcome<Omit<Inferred, "cautions">>> {
  const { messages, columns, ...inferred } = await inferColumns(samples);
  const fields = { messages, columns, warnings: warningsOf(inferred) };
  return { fields, screen: () => inferScreen(fields) };
}

export async function init(
  context: CommandContext,
  samples: string,
  options: InitOptions,
): Promise<Outcome<InitResult>> {
  const fields = await (await import("../../../pipes/init/init.ts")).initPipe(samples, options, await context.place());
  return { fields, screen: () => initScreen(fields, options.out) };
}

export async function plan(path: string, { sql }: { sql?: boolean }): Promise<Outcome<PipePlanResult>> {
  const pipe = await readPipe(await SpecFile.read(path));
  const statements = createStatements(pipe, MASK);
  const masked = pipe.kafka.sasl
    ? [`The password is shown as ${MASK}. The real one is put in when the pipe is created`]
    : [];
  const script = [...masked.map((note) => `-- ${note}`), ...statements.map((statement) => `${statement};`)].join(
    "\n\n",
  );
  const fields: PipePlanResult = {
    name: pipe.name,
    columns: pipe.columns,
    statements,
    warnings: [...warningsOf(pipe), ...startWarnings(pipe), ...masked],
  };
  return { fields, screen: () => planScreen(fields, path), raw: sql ? script : undefined };
}

export async function preview(
  context: CommandContext,
  path: string,
  flags: PreviewFlags,
): Promise<Outcome<PreviewResult>> {
  const pipe = await readPipe(await SpecFile.read(path));
  const samples = flags.samples ?? pipe.samples;
  if (!samples) throw badInput("The spec lists its columns and names no samples", "Give messages with --samples FILE.");
  const { previewPipe } = await import("../../../pipes/preview/preview.ts");
  const { openEngine } = await import("../../../pipes/preview/engines.ts");
  const engine = await openEngine(async () => {
    const { route } = await context.studio();
    return (sql) => route.query(sql);
  });
  const previewed = await previewPipe(engine, pipe, samples, flags.limit ?? PREVIEW_ROWS).finally(engine.close);
  const { table, account, current, filtered, warnings } = previewed;
  const where =
    engine.name === "studio"
      ? ["DuckDB is not installed, so Studio ran the SELECT on the samples. Nothing was created"]
      : [];
  const fields: PreviewResult = {
    engine: engine.name,
    current: pipe.current &&
      current && {
        table: pipe.current.table,
        refresh_minutes: pipe.current?.refreshMinutes ?? DEFAULTS.refreshMinutes,
        row_count: current.rowCount,
        findings: current.findings,
        rows: rowsAsObjects(current.table),
      },
    filtered: pipe.where ? filtered : undefined,
    rows: rowsAsObjects(table),
    messages: account.messages,
    losses: account.losses,
    warnings: [...new Set([...warningsOf(pipe), ...warnings, ...where])],
  };
  return { fields, screen: () => previewScreen(previewed, pipe, flags.limit === undefined) };
}

export async function lint(path: string): Promise<Outcome<{ findings: Finding[] }>> {
  const findings = lintScript(await readTextFile(path, MAX_SOURCE_BYTES));
  const errors = findings.filter(({ severity }) => severity === "error").length;
  return {
    failure:
      errors > 0 ? new Failure("PROTOCOL_ERROR", "LINT_FAILED", `${path} has ${countOf(errors, "error")}`) : undefined,
    fields: { findings },
    screen: () => lintScreen(findings, path),
  };
}

export async function size(load: Load): Promise<Outcome<Sizing>> {
  const fields = sizePipe(load);
  return { fields, screen: () => sizeScreen(fields, load) };
}

export async function monitor(
  context: CommandContext,
  path: string,
): Promise<Outcome<Monitoring & { warnings: string[] }>> {
  const monitoring = monitoringFor(await readPipe(await SpecFile.read(path)), await context.place());
  const warnings = monitoring.query_tag.includes("<")
    ? ["No workspace is set: put its name in the query, or pass --workspace"]
    : [];
  const parameters = Object.entries(monitoring.parameters).map(([name, value]) => `\n-- parameter ${name} = ${value}`);
  const script = `-- The pipe's jobs\n${monitoring.job_history};\n\n-- For a data quality rule of the kind Custom SQL${parameters.join("")}\n${monitoring.latency};`;
  return { fields: { ...monitoring, warnings }, screen: () => ({ body: [code(script)] }) };
}
