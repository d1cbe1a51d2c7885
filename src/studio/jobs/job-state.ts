import type { JobReply } from "./job-calls.ts";

/** `absent`: Studio has no such job. */
export type JobState = "succeeded" | "failed" | "cancelled" | "running" | "absent" | "unknown";

const NO_SUCH_JOB = /CZLH-(60005|60023)/;
/** The id is taken, or the job's status is not known just now. Either way Studio has the job. */
const STATUS_PENDING = /CZLH-(60007|60022)/;
/** Studio reports these as the job's failure, but they are errors on the way to the job. */
const GATEWAY_FAULT = /\b50[234]\b.{0,3}(Bad Gateway|Service|Gateway)|NoPermission: User .* is not found/i;
/** The cluster's queue was full, so the job never began. */
export const QUEUE_FULL = "CZLH-60015";
/** Studio asks for the job to be run again. It may have begun, so only a read is repeated. */
export const NEEDS_RERUN = "CZLH-57015";
const KILLED_BY_TIMEOUT = "CZLH-60010";

export interface JobReading {
  /** `pending`: Studio has the job, and cannot say more. */
  state: JobState | "pending";
  code: string;
  message: string;
}

export function readReply({ status, respStatus }: JobReply, isSubmission = false): JobReading {
  const code = status?.errorCode || respStatus?.errorCode || "";
  const message = status?.errorMessage || status?.message || respStatus?.errorMsg || "";
  const stateOf = (word: string): JobReading["state"] => {
    if (word.startsWith("SUCCEED")) return "succeeded";
    if (NO_SUCH_JOB.test(code || message)) return "absent";
    if (STATUS_PENDING.test(code || message)) return "pending";
    if (!code && GATEWAY_FAULT.test(message)) return "unknown";
    if (word === "CANCELLED") return "cancelled";
    if (word === "FAILED" || [QUEUE_FULL, NEEDS_RERUN, KILLED_BY_TIMEOUT].includes(code)) return "failed";
    // An error about our request says nothing about the job, unless it refuses the submission itself.
    if (code) return isSubmission && !word ? "failed" : "unknown";
    return word ? "running" : "unknown";
  };
  return { state: stateOf(status?.state ?? ""), code, message };
}

export function hasEnded(state: JobReading["state"] | undefined): state is "succeeded" | "failed" | "cancelled" {
  return state === "succeeded" || state === "failed" || state === "cancelled";
}
