import { asFailure, Failure, messageOf } from "../../support/failure.ts";
import type { Table } from "../../support/text/table.ts";
import { isRefusedToken, type StudioApi } from "../api.ts";
import { pause, pollDelay } from "../pause.ts";
import { stopJob } from "./cancel.ts";
import { getJob, type JobKey, type JobReply, newJobId, submitJob } from "./job-calls.ts";
import { hasEnded, type JobState, NEEDS_RERUN, QUEUE_FULL, readReply } from "./job-state.ts";
import { whyNotResend } from "./resending.ts";
import { rowsOf } from "./rows.ts";
import type { JobStatement } from "./script.ts";

export type { JobState };

const PATIENCE = {
  /** Without a state for a job that Studio is known to have. A job that reports its state may run for any time. */
  silenceMs: 600_000,
  /** The silence must also span this many calls, since the computer may have been asleep for most of it. */
  silentCalls: 20,
  /** Calls without any sign of the job. */
  blindCalls: 8,
  /** Refusals of the token in a row. One may be a gateway's mistake. */
  refusals: 3,
  reruns: 2,
  fullQueueMs: 600_000,
};
const QUEUE_BACKOFF = { firstMs: 1000, longestMs: 30_000 };

export interface JobOptions {
  signal: AbortSignal;
  /** Called with each new id before it is sent. */
  beforeSend?(jobId: string): void | Promise<void>;
  /** A job that an earlier process may have sent. */
  resumeId?: string;
  /** An older job that is known to have run. It shows whether Studio still remembers jobs of that age. */
  finishedJobId?: string;
  progress?(line: string): void;
}

export interface FinishedJob {
  id: string;
  rows(): Promise<Table>;
}

/** Runs one statement as a SQL job. Studio takes an id once, so sending it again cannot run the statement twice. */
export async function runJob(api: StudioApi, statement: JobStatement, options: JobOptions): Promise<FinishedJob> {
  const { signal, beforeSend } = options;
  const queue = { waits: 0, waitedMs: 0 };
  for (let reruns = 0, resumeId = options.resumeId; ; ) {
    const id = resumeId ?? newJobId();
    if (!resumeId) await beforeSend?.(id);
    if (signal.aborted) throw asFailure(signal.reason).with({ delivery: resumeId ? "sent" : "not_sent" });
    const job = new Job(api, statement, id, options);
    const reply = await job.follow(resumeId !== undefined);
    const { state, code, message } = readReply(reply);
    if (state === "succeeded") return { id, rows: () => rowsOf(api, id, reply, statement.isRead) };
    const wasCancelledEarlier = state === "cancelled" && id === options.resumeId;
    resumeId = undefined;
    if (wasCancelledEarlier) continue;

    if (code === QUEUE_FULL && queue.waitedMs < PATIENCE.fullQueueMs) {
      // The jitter keeps parallel rounds from all coming back at the same moment.
      const ms =
        Math.min(QUEUE_BACKOFF.firstMs * 2 ** queue.waits++, QUEUE_BACKOFF.longestMs) * (1 - Math.random() / 4);
      queue.waitedMs += ms;
      options.progress?.("Waiting, because the cluster's queue is full");
      if (await job.isAcceptedAfter(ms)) resumeId = id;
    } else if (code === NEEDS_RERUN && statement.isRead && reruns < PATIENCE.reruns) {
      await pause(1000 * ++reruns, signal);
    } else {
      const cause = [code, message || `the job ended as ${reply.status?.state}`].filter(Boolean).join(": ");
      const hint = code === QUEUE_FULL ? FULL_QUEUE_HINT : undefined;
      throw new Failure("REMOTE_ERROR", "SQL_FAILED", cause, { hint, fields: { job_id: id } });
    }
  }
}

const FULL_QUEUE_HINT = `The cluster's queue was full for ${PATIENCE.fullQueueMs / 60_000} minutes, so the statement did not run. Try again later, or use another cluster.`;

class Job {
  readonly #api: StudioApi;
  readonly #statement: JobStatement;
  readonly #key: JobKey;
  readonly #options: JobOptions;
  /** Some submission may have arrived. */
  #mayExist = false;
  /** A submission got no answer, so it may have run, or may still arrive. */
  #hasLostSubmission = false;
  /** Studio has shown that it has the job. */
  #exists = false;
  /** Studio's error in answer to the submission. It is final once Studio says that there is no such job. */
  #refusal: Failure | undefined;
  #tokenRefusals = 0;
  #trouble = "Studio did not report its end";

  constructor(api: StudioApi, statement: JobStatement, id: string, options: JobOptions) {
    this.#api = api;
    this.#statement = statement;
    this.#key = { id, workspace: statement.session.workspace };
    this.#options = options;
  }

  follow(isResumed: boolean): Promise<JobReply> {
    this.#mayExist = isResumed;
    this.#hasLostSubmission = isResumed;
    return this.#cancellingOnInterrupt(() => this.#untilEnd(!isResumed));
  }

  /** The vendor's clients disagree on whether a job that met a full queue can still start. So Studio is asked. */
  isAcceptedAfter(ms: number): Promise<boolean> {
    return this.#cancellingOnInterrupt(async () => {
      await pause(ms, this.#options.signal);
      const reply = await this.#poll();
      if (!reply) return true;
      const { state, code } = readReply(reply);
      return state !== "absent" && code !== QUEUE_FULL;
    });
  }

  async #cancellingOnInterrupt<Result>(work: () => Promise<Result>): Promise<Result> {
    const { signal } = this.#options;
    try {
      return await work();
    } catch (error) {
      if (!signal.aborted) throw error;
      const state = await stopJob(this.#api, this.#key).catch(() => undefined);
      if (hasEnded(state) || this.#statement.isRead) throw signal.reason;
      const { id } = this.#key;
      throw asFailure(signal.reason).with({
        hint: `Studio did not confirm that SQL job ${id} was cancelled. Look it up in Studio's job history.`,
        fields: { job_id: id },
      });
    }
  }

  async #untilEnd(submitsFirst: boolean): Promise<JobReply> {
    const startedAt = Date.now();
    for (let submits = submitsFirst, misses = 0, heardAt = startedAt; ; ) {
      const isFirstSubmission = submits && !this.#mayExist;
      const reply = await (submits ? this.#submit() : this.#poll());
      const reading = reply && readReply(reply, isFirstSubmission);
      const state = reading?.state;
      if (reply && hasEnded(state)) return reply;
      if (reading?.code || reading?.message) this.#trouble = `${reading.code} ${reading.message}`.trim();
      this.#exists ||= state === "running" || state === "pending";
      this.#hasLostSubmission ||= submits && state !== "absent";
      submits = state === "absent" && !this.#exists && (await this.#mayResend());

      misses = state === "running" ? 0 : misses + 1;
      if (misses === 0) heardAt = Date.now();
      const isLost = this.#exists
        ? misses > PATIENCE.silentCalls && Date.now() - heardAt > PATIENCE.silenceMs
        : misses > PATIENCE.blindCalls;
      if (isLost) throw this.#unknown(this.#trouble);
      const ms = misses ? Math.min(50 * 1.6 ** (misses - 1), 3000) : pollDelay(startedAt, 25, 3000);
      await pause(ms, this.#options.signal);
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
      if (isFirst && (this.#statement.isRead || failure.delivery !== "sent")) throw failure;
      if (isFirst && (failure.reason === "API_ERROR" || failure.fields.http_status === 400)) this.#refusal = failure;
      return this.#missed(failure);
    }
  }

  async #poll(): Promise<JobReply | undefined> {
    try {
      const reply = await getJob(this.#api, this.#key);
      this.#tokenRefusals = 0;
      return reply;
    } catch (error) {
      return this.#missed(error);
    }
  }

  /** Notes a call that did not give the job's state. Waiting does not help when the token is refused. */
  #missed(error: unknown): undefined {
    this.#options.signal.throwIfAborted();
    this.#trouble = messageOf(error);
    const failure = asFailure(error);
    if (!isRefusedToken(failure) || ++this.#tokenRefusals < PATIENCE.refusals) return undefined;
    const { id } = this.#key;
    const message = `${failure.message}. SQL job ${id} was already sent, and may still be running`;
    throw new Failure(failure.code, failure.reason, message, {
      hint: failure.advice,
      delivery: "sent",
      fields: { job_id: id },
    });
  }

  /** Studio says that it has no such job. `false` means that it is too early to decide. */
  async #mayResend(): Promise<boolean> {
    if (this.#refusal) throw this.#refusal.with({ delivery: "not_sent" });
    if (this.#statement.isRead || !this.#hasLostSubmission) return true;
    const danger = await whyNotResend(this.#api, this.#key, this.#statement.session, this.#options).catch(
      (error) => this.#missed(error) ?? null,
    );
    if (danger) throw this.#unknown(danger);
    return danger === undefined;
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
