import type { Operation } from "../../agent/operations/operation.ts";
import { requireDone } from "../../agent/operations/reply.ts";
import { type Report, rowsOf } from "../../agent/operations/report.ts";
import { splitStatements } from "../../sql/statements.ts";
import { isSymbol, isWord } from "../../sql/tokens.ts";
import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import type { JobStatement } from "../../studio/jobs/script.ts";
import { readLiveSchedule } from "../../studio/tasks/publishing.ts";
import { readLog, readRun } from "../../studio/tasks/runs.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { isRecord, type Json } from "../../support/parsing/json.ts";
import { checkStopped } from "../api/runs.ts";
import { checkPublished, lookUpTask } from "../compare-task.ts";
import { readOutput } from "../follow-run.ts";
import type { StudioLink } from "../link.ts";
import { newMarker, outputIn, withMarkers } from "../output-markers.ts";
import type {
  ChangedTask,
  EndedRun,
  RouteWrites,
  SqlResult,
  TaskRef,
  TaskStatus,
  TemporaryRunRequest,
} from "../route.ts";
import { runInOrder } from "../scripts.ts";
import * as operations from "./operations.ts";
import { reportOfRun, stateOf, watchRun } from "./watch-run.ts";

/** Each operation is a turn. What the agent reports is checked against Studio's API, if the API answers. */
export function agentRoute(link: StudioLink): RouteWrites {
  const { api } = link;
  return {
    runSql: (script, options = {}) =>
      runInOrder(script, options, "agent", async (statement, wantsRows) => {
        await options.beforeSend?.({ statement: statement.number });
        if (link.signal.aborted) throw asFailure(link.signal.reason).with({ delivery: "not_sent" });
        const result = await runStatement(link, statement);
        return wantsRows && options.needsEveryRow && !result.lacksRows ? withRowCount(link, statement, result) : result;
      }),
    async saveTask(task, existingId) {
      const { task_id } = await perform(link, operations.saveOperation(task, existingId, api.scope));
      const { id = task_id, checks } = await lookUpTask(api, task, existingId ?? task_id);
      return { id, checks };
    },
    publishTask: (task) => setPublished(link, task, true),
    unpublishTask: (task) => setPublished(link, task, false),
    runTask: (request) => runTask(link, request),
    async stopRun(task, runId) {
      await perform(link, operations.stopOperation(task, runId));
      return checkStopped(link, runId);
    },
    taskStatus: (task) => taskStatus(link, task),
  };
}

async function perform({ askAgent, progress }: StudioLink, operation: Operation): Promise<Report> {
  progress(`Asking the agent to ${operation.name} ${operation.settings.name}`);
  return requireDone(await askAgent(operation));
}

/** The query tool stops waiting long before a job stops running. */
const GAVE_UP = /time[ds]?[ -]?out|connection|gateway|still running|超时|连接/i;

async function runStatement(link: StudioLink, statement: JobStatement): Promise<Omit<SqlResult, "via">> {
  const { report, content } = await link.askAgent(operations.sqlOperation(statement, link.api.scope));
  if (report?.status === "failed") {
    const cause = report.message || "The agent says that the statement failed";
    const details = { delivery: "sent", fields: { content } } as const;
    if (statement.isRead || !GAVE_UP.test(cause) || /CZLH-4/.test(cause))
      throw new Failure("REMOTE_ERROR", "SQL_FAILED", cause, details);
    throw new Failure(
      "NETWORK_ERROR",
      "OUTCOME_UNKNOWN",
      `The agent does not know whether the statement finished: ${cause}`,
      {
        ...details,
        hint: "Look in Studio's job history before you repeat it.",
      },
    );
  }
  const done = requireDone({ report, content });
  const [first] = done.rows ?? [];
  const keys = isRecord(first) ? Object.keys(first) : undefined;
  const rows = keys
    ? done.rows?.map((row) => keys.map((key) => (isRecord(row) ? (row[key] ?? null) : row) as Json))
    : rowsOf(done);
  const checks: Check[] = [
    { name: "the SQL that ran, and its rows", status: "unchecked", detail: "only the agent reports this" },
  ];
  return { columns: keys ?? done.columns ?? [], rows: rows ?? [], lacksRows: !rows, checks };
}

/**
 * A query tool or a model may cut a long result short without saying so. The count is a query of its own, because
 * wrapping the user's query to add a column would lose its ORDER BY.
 */
async function withRowCount(
  link: StudioLink,
  statement: JobStatement,
  result: Omit<SqlResult, "via">,
): Promise<Omit<SqlResult, "via">> {
  if (!statement.isRead || !isQuery(statement.sql)) return result;
  const sql = `select count(*) as row_count from (\n${statement.sql}\n) counted`;
  const counted = await runStatement(link, { ...statement, sql }).catch((error) =>
    asFailure(error).code === "REMOTE_ERROR" ? undefined : Promise.reject(error),
  );
  const count = String(counted?.rows[0]?.[0]);
  if (!/^\d+$/.test(count)) {
    const check: Check = {
      name: "number of rows",
      status: "unavailable",
      detail: "the agent could not count the rows",
    };
    return { ...result, checks: [...result.checks, check] };
  }
  if (Number(count) === result.rows.length) return result;
  const message = `The agent reported ${result.rows.length} rows, but the query has ${count}`;
  throw new Failure("REMOTE_ERROR", "NO_ROWS", message, { hint: "Use --via api, or select fewer rows." });
}

function isQuery(sql: string): boolean {
  const [first] = splitStatements(sql)[0]?.tokens ?? [];
  return isSymbol(first, "(") || isWord(first, "SELECT", "WITH", "VALUES");
}

async function setPublished(link: StudioLink, task: TaskRef, on: boolean): Promise<ChangedTask> {
  const report = await perform(link, (on ? operations.publishOperation : operations.unpublishOperation)(task));
  const { id, checks } = await lookUpTask(link.api, { name: task.name }, task.id ?? report.task_id);
  return { id: id ?? report.task_id, checks: id ? await checkPublished(link.api, task.name, id, on) : checks };
}

async function runTask(link: StudioLink, request: TemporaryRunRequest): Promise<EndedRun> {
  const hasMarker = !request.isSaved && request.language !== "sql";
  const mark = request.resume ?? { sentAt: Date.now(), marker: hasMarker ? newMarker() : undefined };
  const { marker, sentAt } = mark;
  let report = { status: "done", run_id: mark.runId, run_status: "running" } as Report;
  if (!request.resume) {
    const code = marker ? withMarkers(request, marker) : request.code;
    request.onMark?.(mark);
    const reply = await link.askAgent(operations.runOperation(request, code, link.api.scope));
    if (reply.report?.run_id) request.onMark?.({ ...mark, runId: reply.report.run_id });
    report = reportOfRun(reply);
  }
  const ended = await watchRun(link, report, { ...request, sentAt });
  if (ended.state !== "succeeded" || !marker || !ended.runId) return ended;
  const { output, check } = await outputOf(link, request, ended.runId, marker);
  return { ...ended, output, checks: [...ended.checks, check] };
}

/** The agent's tool for running a task returns no output, so it comes from the log. */
async function outputOf(
  link: StudioLink,
  { task, needsOutput }: TemporaryRunRequest,
  runId: string,
  marker: string,
): Promise<{ output?: string; check: Check }> {
  const name = "the code that ran, and its output";
  try {
    const output = needsOutput
      ? await readOutput(link, runId, marker)
      : outputIn(await readLog(link.api, runId), marker);
    const missing = {
      status: "unavailable",
      detail: `the log of run ${runId} does not show that our code ran`,
    } as const;
    return { output, check: { name, ...(output === undefined ? missing : { status: "confirmed" }) } };
  } catch (error) {
    if (asFailure(error).code === "TIMEOUT" || asFailure(error).reason === "NO_ROWS") throw error;
    const log = needsOutput && (await link.askAgent(operations.runLogOperation(task, runId))).report?.output;
    const output = typeof log === "string" ? outputIn(log, marker) : undefined;
    return { output, check: { name, status: "unchecked", detail: "only the agent reports this" } };
  }
}

async function taskStatus({ api, askAgent }: StudioLink, task: TaskRef): Promise<TaskStatus> {
  const reply = await askAgent(operations.taskStatusOperation(task));
  const { task_id, run_id: runId, run_status } = requireDone(reply);
  const { id, checks } = await lookUpTask(api, { name: task.name }, task.id ?? task_id);
  const claim = run_status && (stateOf(run_status) ?? run_status);
  let runStatus = claim;
  const checkRun = async (): Promise<Check[]> => {
    const name = "latest run";
    if (!runId) throw new Error("the agent named no run");
    const run = await readRun(api, runId);
    if (!run || (id && (run.taskId ?? id) !== id)) return [contradiction(name, `${task.name} has no run ${runId}`)];
    runStatus = run.state ?? run.status;
    const isFalse = claim === "succeeded" && runStatus !== claim;
    return [isFalse ? contradiction(name, `run ${runId} is ${runStatus}`) : { name, status: "confirmed" }];
  };
  if (runId || run_status) checks.push(...(await checking("latest run", checkRun)));
  const published = id ? await readLiveSchedule(api, id).then(Boolean, () => undefined) : undefined;
  return { taskId: id ?? task_id, runId, runStatus, published, checks, content: reply.content };
}
