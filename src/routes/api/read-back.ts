import { lookAwhile } from "../../studio/pause.ts";
import { asFailure, Failure } from "../../support/failure.ts";

/** No write to a task is safe to repeat. So when its answer is lost, or is an error, Studio is asked whether it took effect. */
export async function writeOnce<Result>(
  what: string,
  signal: AbortSignal,
  write: () => Promise<Result>,
  readBack: () => Promise<Result | undefined | false>,
): Promise<Result> {
  try {
    return await write();
  } catch (error) {
    const failure = asFailure(error);
    if (failure.delivery !== "sent" || signal.aborted) throw failure;
    const wasRefused = failure.reason === "API_ERROR";
    const found = await (wasRefused ? readBack() : lookAwhile(readBack, signal)).catch(() => undefined);
    if (found !== undefined && found !== false) return found;
    throw wasRefused ? failure : lostAnswer(what, failure.message);
  }
}

export function lostAnswer(what: string, cause: string): Failure {
  return new Failure("NETWORK_ERROR", "OUTCOME_UNKNOWN", `The outcome of the request to ${what} is unknown: ${cause}`, {
    hint: "It was not sent again, and Studio does not show it yet. Look in Studio before you repeat it.",
    delivery: "sent",
  });
}
