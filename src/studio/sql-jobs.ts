import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import * as z from "zod/mini";
import { scriptRisk } from "../sql/risk.ts";
import { asFailure, Failure, messageOf } from "../support/failure.ts";
import { STUDIO_OFFSET_MINUTES } from "../support/instant.ts";
import { lenient } from "../support/schema.ts";
import type { Table } from "../support/table.ts";
import { numericId, type StudioApi } from "./api.ts";

export const JOB_PATHS = { submit: "/lh/submitJob", get: "/lh/getJob", cancel: "/lh/cancelJob" };

const HINTS = {
  "cz.sql.adhoc.result.type": "embedded",
  "cz.sql.adhoc.default.format": "ARROW",
  "cz.sql.job.result.file.presigned.url.enabled": "true",
  "cz.sql.job.result.file.presigned.url.ttl": "3600",
};
/** The job is not visible yet, or this id has been submitted already. */
const KEEP_POLLING = /CZLH-(60005|60007|60022|60023)/;
/** The cluster's queue was full, so the job never began and may go again under a new id. */
const QUEUE_FULL = "CZLH-60015";
/** Studio asks for the job to be run again. It may have begun, so only a read is. */
const NEEDS_RERUN = "CZLH-57015";
const PATIENCE = { totalMs: 600_000, unseenPolls: 8, resubmits: 2, resubmitMs: 1000, firstMs: 50, longestMs: 3000 };

const text = lenient(z.string());
const replySchema = z
  .object({
    status: lenient(z.object({ state: text, errorCode: text, errorMessage: text, message: text })),
    respStatus: lenient(z.object({ errorCode: text, errorMsg: text })),
    resultSet: lenient(
      z.object({
        metadata: lenient(z.object({ format: text, fields: lenient(z.array(z.object({ name: z.string() }))) })),
        data: lenient(z.object({ data: lenient(z.array(z.string())) })),
        location: lenient(z.object({ presignedUrls: lenient(z.array(z.string())) })),
      }),
    ),
  })
  .check(z.refine(({ status, respStatus }) => Boolean(status ?? respStatus), "it has no job status"));

type JobReply = z.output<typeof replySchema>;

/** Runs one statement as a SQL job, with no model in between. One that changes anything is submitted once. */
export async function runSqlJob(api: StudioApi, sql: string, signal: AbortSignal): Promise<Table> {
  const isRead = scriptRisk(sql) === "read";
  for (let attempt = 0; ; attempt++) {
    const job = new SqlJob(api, signal);
    const reply = await job.run(sql, isRead);
    const { code, message } = errorOf(reply);
    if (/^SUCCEED/.test(reply.status?.state ?? "")) return job.rowsOf(reply);
    if (attempt < PATIENCE.resubmits && (code === QUEUE_FULL || (isRead && code === NEEDS_RERUN))) {
      await sleep(PATIENCE.resubmitMs, undefined, { signal });
      continue;
    }
    throw new Failure(
      "REMOTE_ERROR",
      "SQL_FAILED",
      [code, message || `the job ended as ${reply.status?.state}`].filter(Boolean).join(": "),
    );
  }
}

function errorOf({ status, respStatus }: JobReply): { code: string; message: string } {
  return {
    code: status?.errorCode || respStatus?.errorCode || "",
    message: status?.errorMessage || status?.message || respStatus?.errorMsg || "",
  };
}

class SqlJob {
  readonly #api: StudioApi;
  readonly #signal: AbortSignal;
  /** We choose the id, so a job can be found even when the answer to its submission is lost. */
  readonly #id =
    new Date(Date.now() + STUDIO_OFFSET_MINUTES * 60_000).toISOString().replace(/\D/g, "") +
    randomBytes(6).toString("hex");

  constructor(api: StudioApi, signal: AbortSignal) {
    this.#api = api;
    this.#signal = signal;
  }

  async run(sql: string, isRead: boolean): Promise<JobReply> {
    const deadline = Date.now() + PATIENCE.totalMs;
    try {
      let reply = await this.#submit(sql, isRead);
      let unseen = 0;
      for (let wait = PATIENCE.firstMs; !reply || !hasEnded(reply); wait = Math.min(wait * 1.5, PATIENCE.longestMs)) {
        unseen = reply?.status?.state && !errorOf(reply).code ? 0 : unseen + 1;
        if (unseen > PATIENCE.unseenPolls || Date.now() > deadline)
          throw this.#unknown("Studio did not report its end");
        await sleep(wait, undefined, { signal: this.#signal });
        reply = await this.#poll().catch((error) => Promise.reject(isRead ? error : this.#unknown(messageOf(error))));
      }
      return reply;
    } catch (error) {
      if (this.#signal.aborted) await this.#cancel();
      throw this.#signal.aborted ? this.#signal.reason : error;
    }
  }

  async rowsOf({ resultSet }: JobReply): Promise<Table> {
    const embedded = resultSet?.data?.data?.map((chunk) => Buffer.from(chunk, "base64")) ?? [];
    const urls = embedded.length > 0 ? [] : (resultSet?.location?.presignedUrls ?? []);
    const chunks = [...embedded, ...(await Promise.all(urls.map((url) => this.#api.download(url))))];
    const { decodeResult } = await import("./jobs/result-sets.ts");
    try {
      return decodeResult(resultSet?.metadata ?? {}, chunks);
    } catch (error) {
      throw new Failure(
        "NETWORK_ERROR",
        "API_UNAVAILABLE",
        `The result of job ${this.#id} cannot be decoded: ${messageOf(error)}`,
      );
    }
  }

  /** `undefined` when the submission may have arrived, but no answer did. */
  async #submit(sql: string, isRead: boolean): Promise<JobReply | undefined> {
    const { workspace, schema = "public", vcluster = "DEFAULT", instanceName, username } = this.#api.scope;
    const context = { instance: instanceName, user: username, workspace, schema, vc: vcluster, configs: HINTS };
    const jobDesc = {
      virtualCluster: vcluster,
      type: "SQL_JOB",
      jobId: { id: this.#id, workspace },
      requestMode: "HYBRID",
      hybridPollingTimeout: 10,
      sqlJob: { query: [`${sql}\n;`], defaultNamespace: [workspace, schema], sqlConfig: { hint: HINTS } },
      priorityString: "NORMAL",
      clientContext: { configStatements: [], contextJson: JSON.stringify(context) },
    };
    const call = {
      path: JOB_PATHS.submit,
      body: { jobDesc },
      headers: { jobId: this.#id },
      reply: replySchema,
      bare: true,
    };
    if (isRead) return this.#api.read(call);
    return this.#api.write(call).catch((error) => {
      const { delivery, reason } = asFailure(error);
      return delivery === "sent" && reason !== "API_ERROR" ? undefined : Promise.reject(error);
    });
  }

  #poll(): Promise<JobReply> {
    const { workspace, instanceId } = this.#api.scope;
    const body = { getResultRequest: { jobId: { id: this.#id, workspace, instanceId: numericId(instanceId) } } };
    return this.#api.read({ path: JOB_PATHS.get, body, reply: replySchema, bare: true });
  }

  async #cancel(): Promise<void> {
    const { workspace, instanceId } = this.#api.scope;
    const body = {
      account: { user_id: 0 },
      job_id: { id: this.#id, workspace, instance_id: numericId(instanceId) },
      force: false,
    };
    await this.#api
      .read({ path: JOB_PATHS.cancel, body, reply: z.unknown(), bare: true, despiteInterrupt: true })
      .catch(() => {});
  }

  #unknown(cause: string): Failure {
    return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of SQL job ${this.#id} is unknown: ${cause}`, {
      hint: "Look the job up in Studio's job history before you repeat it.",
    });
  }
}

function hasEnded(reply: JobReply): boolean {
  const { code } = errorOf(reply);
  return !KEEP_POLLING.test(code) && (code !== "" || /^(SUCCEED|FAILED|CANCELLED)/.test(reply.status?.state ?? ""));
}
