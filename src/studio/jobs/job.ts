import { asFailure, Failure, messageOf } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import type { Table } from "../../support/text/table.ts";
import type { StudioApi } from "../api.ts";
import { lookAwhile, pause, pollDelay } from "../pause.ts";
import { cancelJob, getJob, type JobKey, type JobReply, madeAt, newJobId, submitJob } from "./job-calls.ts";
import type { JobStatement } from "./script.ts";

export type JobState = "succeeded" | "failed" | "cancelled" | "running" | "unknown";

const NO_SUCH_JOB = /CZLH-(60005|60023)/;
/** The id is taken, or the job's status is not known just now. Either way Studio has the job. */
const STATUS_PENDING = /CZLH-(60007|60022)/;
/** Studio writes these as the job's failure, though they are faults on the way to it. */
const GATEWAY_FAULT = /\b50[234]\b.{0,3}(Bad Gateway|Service|Gateway)|NoPermission: User .* is not found/i;
/** The cluster's queue was full, so the job never began and may go again under a new id. */
const QUEUE_FULL = "CZLH-60015";
/** Studio asks for the job to be run again. It may have begun, so only a read is. */
const NEEDS_RERUN = "CZLH-57015";
const KILLED_BY_TIMEOUT = "CZLH-60010";

const PATIENCE = {
  /** Without news of a job that Studio is known to have. A job that reports may run for any time. */
  silenceMs: 600_000,
  /** Calls without a sign of the job. */
  blindCalls: 8,
  newIds: 2,
  /** After this, "no such job" may mean that Studio has forgotten it. */
  memoryMs: DAY_MS,
};

export interface JobOptions {
  signal: AbortSignal;
  /** Called with each new id before it leaves. */
  beforeSend?(jobId: string): void | Promise<void>;
  /** A job that an earlier process may have sent. */
  resumeId?: string;
}

export interface FinishedJob {
  id: string;
  rows(): Promise<Table>;
}

/** Runs one statement as a SQL job. Studio takes an id once, so sending it again cannot run the statement twice. */
export async function runJob(api: StudioApi, statement: JobStatement, options: JobOptions): Promise<FinishedJob> {
  const { signal, beforeSend } = options;
  for (let newIds = 0, resumeId = options.resumeId; ; resumeId = undefined) {
    const id = resumeId ?? newJobId();
    if (!resumeId) await beforeSend?.(id);
    if (signal.aborted) throw asFailure(signal.reason).with({ delivery: resumeId ? "sent" : "not_sent" });
    const reply = await new Job(api, statement, id, signal).follow(resumeId !== undefined);
    const { state, code, message } = readReply(reply);
    if (state === "succeeded") return { id, rows: () => rowsOf(api, id, reply) };
    if (state === "cancelled" && resumeId) continue;
    const mayGoAgain = code === QUEUE_FULL || (statement.isRead && code === NEEDS_RERUN);
    if (!mayGoAgain || newIds++ === PATIENCE.newIds) {
      const cause = [code, message || `the job ended as ${reply.status?.state}`].filter(Boolean).join(": ");
      throw new Failure("REMOTE_ERROR", "SQL_FAILED", cause, { fields: { job_id: id } });
    }
    await pause(1000 * newIds, signal);
  }
}

/** Cancels a job, and says how it stands afterwards. */
export async function stopJob(api: StudioApi, id: string, signal: AbortSignal): Promise<JobState> {
  // Cancelling a job that has ended may be an error, and the look afterwards tells.
  await cancelJob(api, { id }).catch((error) => asFailure(error).reason === "API_ERROR" || Promise.reject(error));
  const look = async (): Promise<JobState | false> => {
    const { state } = readReply(await getJob(api, { id }));
    return state !== "running" && (state === "absent" || state === "pending" ? "unknown" : state);
  };
  return (await lookAwhile(look, signal)) ?? "running";
}

interface Reading {
  /** `absent`: Studio has no such job. `pending`: it has, and cannot say more. */
  state: JobState | "absent" | "pending";
  code: string;
  message: string;
}

function readReply({ status, respStatus }: JobReply, isSubmission = false): Reading {
  const code = status?.errorCode || respStatus?.errorCode || "";
  const message = status?.errorMessage || status?.message || respStatus?.errorMsg || "";
  const stateOf = (word: string): Reading["state"] => {
    if (word.startsWith("SUCCEED")) return "succeeded";
    if (NO_SUCH_JOB.test(code || message)) return "absent";
    if (STATUS_PENDING.test(code || message)) return "pending";
    if (!code && GATEWAY_FAULT.test(message)) return "unknown";
    if (word === "CANCELLED") return "cancelled";
    if (word === "FAILED" || [QUEUE_FULL, NEEDS_RERUN, KILLED_BY_TIMEOUT].includes(code)) return "failed";
    // An error about our asking says nothing of the job, unless it refuses the submission itself.
    if (code) return isSubmission && !word ? "failed" : "unknown";
    return word ? "running" : "unknown";
  };
  return { state: stateOf(status?.state ?? ""), code, message };
}

class Job {
  readonly #api: StudioApi;
  readonly #statement: JobStatement;
  readonly #key: JobKey;
  readonly #signal: AbortSignal;
  /** Some submission may have arrived. */
  #mayExist = false;
  /** Studio has shown that it has the job. */
  #exists = false;
  /** Studio's error in answer to the submission. It stands once Studio says that there is no such job. */
  #refusal: Failure | undefined;
  #trouble = "Studio did not report its end";

  constructor(api: StudioApi, statement: JobStatement, id: string, signal: AbortSignal) {
    this.#api = api;
    this.#statement = statement;
    this.#key = { id, workspace: statement.session.workspace };
    this.#signal = signal;
  }

  async follow(isResumed: boolean): Promise<JobReply> {
    this.#mayExist = isResumed;
    try {
      return await this.#untilEnd(!isResumed);
    } catch (error) {
      if (!this.#signal.aborted) throw error;
      await cancelJob(this.#api, this.#key).catch(() => {});
      throw this.#signal.reason;
    }
  }

  async #untilEnd(submitsFirst: boolean): Promise<JobReply> {
    const startedAt = Date.now();
    for (let submits = submitsFirst, misses = 0, heardAt = startedAt; ; ) {
      const isFirstSubmission = submits && !this.#mayExist;
      const reply = await (submits ? this.#submit() : this.#poll());
      const reading = reply && readReply(reply, isFirstSubmission);
      const state = reading?.state;
      if (reply && (state === "succeeded" || state === "failed" || state === "cancelled")) return reply;
      if (reading?.code || reading?.message) this.#trouble = `${reading.code} ${reading.message}`.trim();
      this.#exists ||= state === "running" || state === "pending";
      submits = state === "absent" && !this.#exists;
      if (submits) this.#requireResendable();

      misses = state === "running" ? 0 : misses + 1;
      if (misses === 0) heardAt = Date.now();
      if (this.#exists ? Date.now() - heardAt > PATIENCE.silenceMs : misses > PATIENCE.blindCalls)
        throw this.#unknown(this.#trouble);
      await pause(misses ? Math.min(50 * 1.6 ** (misses - 1), 3000) : pollDelay(startedAt, 25, 3000), this.#signal);
    }
  }

  /** `undefined` when the submission may have arrived, but no answer did. */
  async #submit(): Promise<JobReply | undefined> {
    const isFirst = !this.#mayExist;
    this.#mayExist = true;
    try {
      return await submitJob(this.#api, this.#key.id, this.#statement);
    } catch (error) {
      const failure = asFailure(error);
      if (this.#signal.aborted || (isFirst && (this.#statement.isRead || failure.delivery !== "sent"))) throw failure;
      if (isFirst && (failure.reason === "API_ERROR" || failure.fields.http_status === 400)) this.#refusal = failure;
      this.#trouble = failure.message;
      return undefined;
    }
  }

  async #poll(): Promise<JobReply | undefined> {
    try {
      return await getJob(this.#api, this.#key);
    } catch (error) {
      this.#signal.throwIfAborted();
      this.#trouble = messageOf(error);
      return undefined;
    }
  }

  #requireResendable(): void {
    if (this.#refusal) throw this.#refusal.with({ delivery: "not_sent" });
    if (!this.#statement.isRead && Date.now() - (madeAt(this.#key.id) ?? 0) > PATIENCE.memoryMs)
      throw this.#unknown("Studio does not know it, but it is old enough to have been forgotten");
  }

  #unknown(cause: string): Failure {
    const { id } = this.#key;
    return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of SQL job ${id} is unknown: ${cause}`, {
      hint: "Look the job up in Studio's job history before you repeat it.",
      delivery: this.#statement.isRead ? undefined : "sent",
      fields: { job_id: id },
    });
  }
}

async function rowsOf(api: StudioApi, id: string, { resultSet }: JobReply): Promise<Table> {
  const embedded = resultSet?.data?.data?.map((chunk) => Buffer.from(chunk, "base64")) ?? [];
  const urls = embedded.length > 0 ? [] : (resultSet?.location?.presignedUrls ?? []);
  const chunks = [...embedded, ...(await Promise.all(urls.map((url) => api.download(url))))];
  if (chunks.length === 0) return { columns: resultSet?.metadata?.fields?.map(({ name }) => name) ?? [], rows: [] };
  const { decodeResult } = await import("./result-sets.ts");
  try {
    return decodeResult(resultSet?.metadata ?? {}, chunks);
  } catch (error) {
    const message = `The result of job ${id} cannot be decoded: ${messageOf(error)}`;
    throw new Failure("NETWORK_ERROR", "API_UNAVAILABLE", message);
  }
}
