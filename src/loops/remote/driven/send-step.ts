// One step as Studio runs it: SQL as jobs, shell and Python as a temporary run. Marks are journalled before anything leaves.
import type { Place, Route, RunMark, SqlMark, TaskRef } from "../../../routes/route.ts";
import { describeStatement } from "../../../sql/describe/statement.ts";
import { splitStatements } from "../../../sql/statements.ts";
import type { Check } from "../../../studio/evidence.ts";
import { asFailure, Failure } from "../../../support/failure.ts";
import { cellText } from "../../../support/text/table.ts";
import type { StepJob, StepRun } from "../../engine/runs.ts";
import type { CodeStep } from "../../spec/model.ts";
import { withStatementLine } from "../../spec/statement-lines.ts";
import type { SentEntry } from "../history/journal-entries.ts";

const GIVES_ROWS = ["SELECT", "VALUES", "SHOW", "DESC", "DESCRIBE", "EXPLAIN"];

export type Mark = Omit<SentEntry, "step" | "state" | "attempt">;

export interface SentStep {
  run: StepRun;
  checks: Check[];
  /** What became of the request is unknown, whatever `run` says. */
  isUntraced?: boolean;
}

export interface Sending {
  route: Route;
  place: Place;
  job: StepJob;
  skip?: number[];
  finishedJobId?: string;
  onMark(mark: Mark): void;
}

export async function sendSql(
  { route, place, job, skip, finishedJobId, onMark }: Sending,
  resume: SqlMark | undefined,
): Promise<SentStep> {
  const { schema, cluster } = place;
  const wantsRows = job.needsOutput || endsInQuery(job.step);
  const beforeSend = (mark: SqlMark): void => onMark({ at: Date.now(), ...mark });
  try {
    const { rows, columns, jobId, lacksRows, checks } = await route.runSql(job.code, {
      schema,
      cluster,
      resume,
      skip,
      finishedJobId,
      needsEveryRow: job.needsOutput,
      wantsRows,
      beforeSend,
    });
    if (lacksRows && job.needsOutput) throw noOutput(job, "the agent did not report its output");
    const named = job.needsOutput && columns.length > 0 ? columns : undefined;
    return {
      run: {
        status: "succeeded",
        output: "",
        rows: rows.map((row) => row.map(cellText)),
        columns: named,
        runId: jobId,
      },
      checks,
    };
  } catch (error) {
    const { reason, message, fields } = asFailure(error);
    if (reason !== "SQL_FAILED") throw error;
    const runId = typeof fields.job_id === "string" ? fields.job_id : undefined;
    const failedStatement = typeof fields.statement === "number" ? fields.statement : undefined;
    const checks: Check[] = runId ? [{ name: "SQL job failed", status: "confirmed" }] : [];
    const cause = withStatementLine(message, job.step, failedStatement);
    return { run: { status: "failed", output: "", error: cause, runId, failedStatement }, checks };
  }
}

const queries = new WeakMap<CodeStep, boolean>();

/** The same in every round, so it is worked out once. */
function endsInQuery(step: CodeStep): boolean {
  const known = queries.get(step);
  if (known !== undefined) return known;
  const last = splitStatements(step.code.text).at(-1);
  const isQuery = last !== undefined && GIVES_ROWS.includes(describeStatement(last).verb);
  queries.set(step, isQuery);
  return isQuery;
}

export interface Carrier {
  task: TaskRef;
  waitMs: number;
  isShared: boolean;
  earlierRuns: Set<string>;
}

export async function sendScript(
  { route, place, job, onMark }: Sending,
  carrier: Carrier,
  resume?: RunMark,
): Promise<SentStep> {
  const { state, runId, output, error, logTail, checks, isUntraced } = await route.runTask({
    ...carrier,
    schema: place.schema,
    cluster: place.cluster,
    language: job.step.type,
    code: job.code,
    needsOutput: job.needsOutput,
    resume,
    onMark: ({ sentAt, ...mark }) => onMark({ at: sentAt, ...mark }),
  });
  if (state === "succeeded" && job.needsOutput && output === undefined)
    throw noOutput(job, "its output could not be read");
  const against = checks.find(({ status }) => status === "contradicted")?.detail;
  const cause = against ?? error ?? "the run failed";
  const told = logTail?.includes(cause) ? logTail : [cause, logTail].filter(Boolean).join("\n");
  return {
    run: { status: state, output: output ?? "", runId, error: state === "failed" ? told : undefined },
    checks,
    isUntraced,
  };
}

function noOutput({ step }: StepJob, cause: string): Failure {
  return new Failure("REMOTE_ERROR", "NO_ROWS", `Step "${step.name}" ran, but ${cause}`, { delivery: "sent" });
}
