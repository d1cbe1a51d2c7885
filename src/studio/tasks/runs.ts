import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { MAX_ANSWER_BYTES } from "../../support/limits.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import {
  ADMIN,
  optionalId,
  optionalText,
  optionalTime,
  pageOf,
  projectOf,
  unlessMissing,
  unwrapping,
} from "./admin.ts";

export type RunState = "succeeded" | "failed" | "running";

export interface RunSummary {
  id: string;
  taskId?: string;
  taskName?: string;
  /** The backfill job that made it. */
  backfillId?: string;
  /** The parameters' values, where Studio shows them as JSON. */
  params?: Record<string, string>;
  /** `undefined` for a status that the vendor's source does not name. */
  state?: RunState;
  /** Studio's own number for it. */
  status?: string;
  /** Its time or its upstream has not come yet. `state` is "running", since it has not ended. */
  isWaiting?: boolean;
  kind?: "scheduled" | "temporary" | "backfill";
  /** Epoch milliseconds. */
  plannedAt?: number;
  startedAt?: number;
  endedAt?: number;
  error?: string;
}

/** 8 is "upstream failed" and -1 "taken offline", which are as final as 3. */
const STATUSES = { succeeded: ["1"], failed: ["3", "8", "-1"], running: ["2", "4", "5", "6", "7"] };
const FAILED_FILTER = [3, 8];
const WAITING = ["2", "6", "7"];
const KINDS = { scheduled: 1, temporary: 3, backfill: 4 };
const PAGE_SIZE = 100;
/** A backfill can be planned for any date. These are the years 2000 and 2100. */
const ANY_TIME = { queryStartPlanTime: 946_684_800_000, queryEndPlanTime: 4_102_444_800_000 };
const MOST_LOG_PAGES = 10_000;
const LOG_ACTION = { forward: "1", tail: "3" };

export function stateOfStatus(status: string | undefined): RunState | undefined {
  return (Object.keys(STATUSES) as RunState[]).find((state) => STATUSES[state].includes(status ?? ""));
}

const runSchema = z.object({
  taskInstanceId: optionalId,
  id: optionalId,
  scheduleTaskId: optionalId,
  cycleTaskName: optionalText,
  complementTaskId: optionalId,
  showTaskParam: optionalText,
  instanceStatus: optionalId,
  instanceType: optionalId,
  planTriggerTime: optionalTime,
  executeStartTime: optionalTime,
  executeEndTime: optionalTime,
  failMsg: optionalText,
  errorMsg: optionalText,
});

const paramsSchema = z.record(z.string(), z.string());

function summaryOf(run: z.output<typeof runSchema>, id = run.taskInstanceId ?? run.id ?? ""): RunSummary {
  const { instanceStatus: status, executeEndTime: endedAt } = run;
  const error = run.failMsg || run.errorMsg || undefined;
  // No source gives the number of a stopped run, so one that has ended under an unknown number did not succeed.
  const state = stateOfStatus(status) ?? (endedAt ? "failed" : undefined);
  return {
    id,
    taskId: run.scheduleTaskId,
    taskName: run.cycleTaskName,
    backfillId: run.complementTaskId,
    params: paramsSchema.safeParse(tryParseJson(run.showTaskParam ?? "")).data,
    state: state === "succeeded" && error ? "failed" : state,
    status,
    isWaiting: WAITING.includes(status ?? ""),
    kind: (Object.keys(KINDS) as (keyof typeof KINDS)[]).find((kind) => KINDS[kind] === Number(run.instanceType)),
    plannedAt: run.planTriggerTime,
    startedAt: run.executeStartTime,
    endedAt,
    error,
  };
}

/** `undefined` when Studio has no such run. */
export async function readRun(api: StudioApi, runId: string): Promise<RunSummary | undefined> {
  const body = { taskInstanceId: numericId(runId) };
  const reply = unwrapping(["taskDetail", "taskInstanceDetail"], z.nullish(runSchema));
  const run = await api.read({ path: `${ADMIN}/taskInst/getDetail`, body, reply }).catch(unlessMissing);
  return run?.instanceStatus || run?.executeEndTime ? summaryOf(run, runId) : undefined;
}

export interface RunFilter {
  /** By planned time, on this computer's clock. Default: the last 400 days, and backfills of any date. */
  sinceMs?: number;
  kind?: RunSummary["kind"];
  isFailed?: boolean;
  limit?: number;
}

/** One task's runs, or the whole workspace's. Newest first. */
export async function listRuns(
  api: StudioApi,
  taskId: string | undefined,
  filter: RunFilter = {},
): Promise<RunSummary[]> {
  const { sinceMs, kind, isFailed, limit = PAGE_SIZE } = filter;
  const list = (fields: object): Promise<RunSummary[]> => {
    const body = {
      projectId: projectOf(api),
      scheduleTaskId: numericId(taskId),
      instanceType: kind && KINDS[kind],
      instanceStatusList: isFailed ? FAILED_FILTER : undefined,
      orderByFields: "execute_start_time",
      queryStartPlanTime: api.studioTime(sinceMs ?? Date.now() - 400 * DAY_MS),
      // Studio's clock may be ahead of ours.
      queryEndPlanTime: api.studioTime(Date.now()) + 3_600_000,
      ...fields,
    };
    return readRunPages(api, "taskInst/list", body, limit);
  };
  // Backfills are asked for apart, since Studio may refuse so wide a window, and tomorrow's scheduled runs would fill it.
  const hasBackfills = sinceMs === undefined && (kind ?? "backfill") === "backfill";
  const lists = await Promise.all([
    list({}),
    hasBackfills ? list({ ...ANY_TIME, instanceType: KINDS.backfill }).catch(unlessMissing) : [],
  ]);
  const runs = new Map(lists.flatMap((some = []) => some.map((run) => [run.id, run])));
  const timeOf = ({ startedAt, plannedAt }: RunSummary): number => startedAt ?? plannedAt ?? 0;
  return [...runs.values()]
    .filter((run) => !taskId || (run.taskId ?? taskId) === taskId)
    .sort((one, other) => timeOf(other) - timeOf(one) || byNumber(other.id, one.id))
    .slice(0, limit);
}

/** The vendor's clients read a reply without `data` as an empty list of runs. */
export async function readRunPages(api: StudioApi, path: string, filter: object, limit: number): Promise<RunSummary[]> {
  const runs = new Map<string, RunSummary>();
  for (let pageIndex = 1; runs.size < limit; pageIndex++) {
    const body = { ...filter, pageIndex, pageSize: PAGE_SIZE, orderBy: "desc" };
    const page = await api.read({ path: `${ADMIN}/${path}`, body, reply: z.optional(pageOf(runSchema)) });
    const before = runs.size;
    for (const run of (page?.list ?? []).map((one) => summaryOf(one))) runs.set(run.id, run);
    if (runs.size - before < PAGE_SIZE) break;
  }
  return [...runs.values()];
}

function byNumber(one: string, other: string): number {
  return one.length - other.length || (one < other ? -1 : Number(one > other));
}

export interface AdhocRun {
  code: string;
  params?: Record<string, string>;
  cluster?: string;
  schema?: string;
}

/** Starts a temporary run of the code given, and returns its id. */
export function executeAdhoc(api: StudioApi, taskId: string, run: AdhocRun): Promise<string> {
  const { scope } = api;
  const cluster = run.cluster ?? scope.vcluster ?? "DEFAULT";
  const body = {
    updateBy: scope.userId,
    dataFileId: numericId(taskId),
    collectType: 0,
    maxRowSize: 5000,
    offsetLine: 0,
    offsetCol: 0,
    instanceName: scope.instanceName,
    multiDataSource: [],
    adhocVcCode: cluster,
    adhocVcId: cluster,
    adhocSchemaName: run.schema ?? scope.schema ?? "",
    dataFileContent: run.code,
    params: run.params,
  };
  const ids = z.object({ scheduleInstanceId: optionalId, instanceId: optionalId });
  const runId = z.transform((reply: z.output<typeof ids>) => reply.scheduleInstanceId ?? reply.instanceId);
  return api.write({ path: `${ADMIN}/adhoc/execute`, body, reply: z.pipe(z.pipe(ids, runId), z.string()) });
}

export async function killRun(api: StudioApi, runId: string): Promise<void> {
  const { workspace, tenantId, userId } = api.scope;
  const body = { taskInstanceId: numericId(runId), workspace, tenantId: numericId(tenantId), updateBy: userId };
  await api.write({ path: `${ADMIN}/taskInst/killTaskInstance`, body, reply: z.unknown() });
}

/** Adds an attempt under the same id, for this run alone. */
export async function rerunRun(api: StudioApi, runId: string): Promise<void> {
  const { workspace, userId } = api.scope;
  const body = {
    taskInstanceId: numericId(runId),
    nextType: 0,
    updateBy: userId,
    workspace,
    projectId: projectOf(api),
  };
  await api.write({ path: `${ADMIN}/taskInst/reRunTaskInstance`, body, reply: z.unknown() });
}

/** The ids of a run's attempts, oldest first. */
export async function listAttempts(api: StudioApi, runId: string): Promise<string[]> {
  const page = await api.read({
    path: `${ADMIN}/taskInst/execute/logs`,
    body: { taskInstanceId: numericId(runId), projectId: projectOf(api), pageIndex: 1, pageSize: PAGE_SIZE },
    reply: z.optional(pageOf(z.object({ executeLogId: idText }))),
  });
  return (page?.list ?? []).map(({ executeLogId }) => executeLogId).sort(byNumber);
}

const logPage = z.object({ logContent: optionalText, endOffset: optionalId, hasNext: lenient(z.boolean()) });

/** The last attempt's log: all of it, or only its last page. Empty for a run that has not begun. */
export async function readLog(api: StudioApi, runId: string, part: "whole" | "tail" = "whole"): Promise<string> {
  const attempt = (await listAttempts(api, runId)).at(-1);
  if (!attempt) return "";
  const readPage = (queryLogActionCode: string, offset?: number): Promise<z.output<typeof logPage>> => {
    const body = { queryLogActionCode, tempInstanceId: numericId(runId), executeLogId: numericId(attempt), offset };
    return api.read({ path: `${ADMIN}/adhoc/queryTempLogResults`, body, reply: logPage });
  };
  if (part === "tail") return (await readPage(LOG_ACTION.tail)).logContent ?? "";
  let log = "";
  for (let offset = 0, pages = 0; pages < MOST_LOG_PAGES && log.length <= MAX_ANSWER_BYTES; pages++) {
    const { logContent = "", endOffset, hasNext } = await readPage(LOG_ACTION.forward, offset);
    log += logContent;
    // The log of an active run may say that more follows before there is any.
    if (!hasNext || !logContent) return log;
    if (!(Number(endOffset) > offset)) break;
    offset = Number(endOffset);
  }
  throw new Failure("NETWORK_ERROR", "API_UNAVAILABLE", `The log of run ${runId} could not be read to its end`);
}
