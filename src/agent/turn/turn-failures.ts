import { Failure } from "../../support/failure.ts";
import { redact } from "../../support/secrets/redact.ts";
import { shorten } from "../../support/text/text.ts";

export const GAP_WARNING = "The connection dropped during the turn, so some text may be missing or repeated";
export const EMPTY_WARNING =
  "The agent ended the turn with an empty answer, so it is not known whether the request was carried out";

export function overwrittenWarning(streamed: string): string {
  return `Studio replaced text that it had already streamed. The earlier text was: ${quoted(streamed)}`;
}

export function leftOutWarning(words: string): string {
  return `Studio ended the turn with text that is not in the answer: ${quoted(words)}`;
}

function quoted(words: string): string {
  return shorten(redact(words), 1000);
}

const MAY_HAVE_RUN = "The request reached Studio and may have run. Check before you repeat it.";

export function idleTimeout(ms: number, afterClosedMessage: boolean): Failure {
  const hint = afterClosedMessage
    ? "The agent closed a message but sent no end frame. If your Studio never sends one, set CZ_END_GRACE_SECONDS=2."
    : `${MAY_HAVE_RUN} CZ_REQUEST_TIMEOUT_SECONDS sets the limit.`;
  return new Failure("REMOTE_TIMEOUT", "IDLE_TIMEOUT", `Request timed out: Studio sent nothing for ${ms / 1000} s`, {
    hint,
  });
}

export function stopTimeout(ms: number): Failure {
  const message = `Studio did not close the turn within ${ms / 1000} s of the stop`;
  return new Failure("REMOTE_TIMEOUT", "STOP_TIMEOUT", message, { hint: MAY_HAVE_RUN });
}

export function notResumed(cause: string): Failure {
  const message = `The connection dropped (${cause}), and the turn did not continue after reconnecting`;
  return new Failure("NETWORK_ERROR", "CONNECTION_LOST", message, { hint: MAY_HAVE_RUN });
}

export function approvalExpired(cause: string): Failure {
  return new Failure("REMOTE_ERROR", "APPROVAL_EXPIRED", `Studio no longer has the waiting request: ${cause}`, {
    hint: "Check in Studio whether the action ran before you ask for it again.",
  });
}

export function silentAfterDecision(ms: number): Failure {
  return approvalExpired(`nothing came within ${ms / 1000} s of the decision. A slow action would look the same`);
}

export function approvalsOff(): Failure {
  const message = "Studio sent an interrupt_request, but CZ_INTERRUPT_DECISION_MODE is off";
  return new Failure("PROTOCOL_ERROR", "APPROVAL_REQUIRED", message, {
    hint: "Set the mode to ask or guarded to decide each action yourself.",
  });
}

export function remoteError(message: string): Failure {
  return new Failure("REMOTE_ERROR", "AGENT_ERROR", message);
}
