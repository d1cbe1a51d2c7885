import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { DAY_MS, parseInstant, STUDIO_OFFSET_MINUTES, studioClock } from "../../support/parsing/instant.ts";
import { lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import type { JobStatement } from "./script.ts";

const RESULT_HINTS = {
  "cz.sql.adhoc.result.type": "embedded",
  "cz.sql.adhoc.default.format": "ARROW",
  "cz.sql.job.result.file.presigned.url.enabled": "true",
  "cz.sql.job.result.file.presigned.url.ttl": "3600",
};
/** How long Studio holds the submission open for the job's end, so that a short job takes one call. */
const HOLD_SECONDS = 10;

const text = lenient(z.string());
const texts = z.nullish(z.array(z.string()));
/** Rows in an unknown format must not look like no rows, and must not hide the job's state either. */
const orUnreadable = <Schema extends z.ZodMiniType>(schema: Schema) =>
  z.catch(z.nullish(z.union([schema, z.literal("unreadable")])), "unreadable");
const field = z.object({ name: z.string(), type: lenient(z.object({ category: text })) });
const replySchema = z
  .object({
    status: lenient(z.object({ state: text, errorCode: text, errorMessage: text, message: text })),
    respStatus: lenient(z.object({ errorCode: text, errorMsg: text })),
    resultSet: lenient(
      z.object({
        metadata: lenient(z.object({ format: text, timeZone: text, fields: lenient(z.array(field)) })),
        data: orUnreadable(z.object({ data: texts })),
        location: orUnreadable(z.object({ presignedUrls: texts, location: z.nullish(z.array(z.unknown())) })),
      }),
    ),
  })
  .check(z.refine(({ status, respStatus }) => Boolean(status ?? respStatus), "it has no job status"));

export type JobReply = z.output<typeof replySchema>;

export interface JobKey {
  id: string;
  /** Where USE WORKSPACE has sent it, if anywhere. */
  workspace?: string;
}

/** The client chooses a job's id, so a job can be found even when the answer to its submission is lost. */
export function newJobId(): string {
  const time = studioClock(Date.now()).replace(/\D/g, "");
  return time + randomBytes(6).toString("hex");
}

/** After a day, "no such job" may mean that Studio has forgotten the job. Our ids start with their time. */
export function mayBeForgotten(jobId: string): boolean {
  const time = jobId.replace(/^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d).*/, "$1-$2-$3 $4:$5:$6");
  return Date.now() - (parseInstant(time, STUDIO_OFFSET_MINUTES)?.epochMs ?? 0) > DAY_MS;
}

export function submitJob(api: StudioApi, id: string, { sql, session, isRead }: JobStatement): Promise<JobReply> {
  const { scope } = api;
  const workspace = session.workspace ?? scope.workspace;
  const schema = session.schema ?? scope.schema ?? "public";
  const vc = session.cluster ?? scope.vcluster ?? "DEFAULT";
  const { "sdk.job.timeout": timeoutSeconds, ...hints } = session.hints;
  const configs = { ...RESULT_HINTS, ...hints };
  const who = { host: scope.host, instance: scope.instanceName, user: scope.username ?? null };
  const context = { ...who, workspace, schema, vc, maxRowSize: 0, priority: "", configs };
  const jobDesc = {
    virtualCluster: vc,
    type: "SQL_JOB",
    jobId: { id, workspace },
    requestMode: "HYBRID",
    hybridPollingTimeout: HOLD_SECONDS,
    sqlJob: { query: [`${sql}\n;`], defaultNamespace: [workspace, schema], sqlConfig: { hint: configs } },
    priorityString: "NORMAL",
    userAgent: "",
    clientContext: { configStatements: session.lines, contextJson: JSON.stringify(context) },
    queryTag: hints.query_tag,
    jobTimeoutMs: Number(timeoutSeconds) * 1000 || undefined,
    jdbcDomain: scope.host,
  };
  const call = { path: "/lh/submitJob", body: { jobDesc }, headers: { jobId: id }, reply: replySchema, bare: true };
  return isRead ? api.read(call) : api.write(call);
}

export function getJob(
  api: StudioApi,
  { id, workspace = api.scope.workspace }: JobKey,
  { despiteInterrupt = false } = {},
): Promise<JobReply> {
  const jobId = { id, workspace, instanceId: numericId(api.scope.instanceId) };
  const body = { getResultRequest: { jobId, userAgent: "", jdbcDomain: api.scope.host }, userAgent: "" };
  return api.read({ path: "/lh/getJob", body, reply: replySchema, bare: true, despiteInterrupt });
}

/** Safe to repeat, so it is sent like a read. */
export async function cancelJob(api: StudioApi, { id, workspace = api.scope.workspace }: JobKey): Promise<void> {
  const jobId = { id, workspace, instance_id: numericId(api.scope.instanceId) };
  const body = { account: { user_id: 0 }, job_id: jobId, user_agent: "", force: false };
  await api.read({ path: "/lh/cancelJob", body, reply: z.unknown(), bare: true, despiteInterrupt: true });
}
