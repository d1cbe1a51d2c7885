import { asFailure } from "../../support/failure.ts";
import type { StudioApi } from "../api.ts";
import { pause } from "../pause.ts";
import { cancelJob, getJob, type JobKey, mayBeForgotten } from "./job-calls.ts";
import { hasEnded, type JobState, readReply } from "./job-state.ts";

/** Two seconds in all, which is what an interrupted command has left. */
const DELAYS_MS = [0, 100, 300, 600, 1000];

/**
 * Cancels a job, and returns its state afterwards. A cancel can arrive before the submission does, so it is repeated
 * until the job has ended. It also works after the command was interrupted.
 */
export async function stopJob(api: StudioApi, key: JobKey): Promise<JobState> {
  let last: JobState = "unknown";
  let wasSeen = false;
  for (const ms of DELAYS_MS) {
    await pause(ms);
    // Cancelling a job that has ended may be an error. The status call tells.
    await cancelJob(api, key).catch((error) => asFailure(error).reason === "API_ERROR" || Promise.reject(error));
    const { state } = readReply(await getJob(api, key, { despiteInterrupt: true }));
    if (hasEnded(state)) return state;
    wasSeen ||= state === "running" || state === "pending";
    last = state === "running" || (state === "absent" && !wasSeen && !mayBeForgotten(key.id)) ? state : "unknown";
  }
  return last;
}
