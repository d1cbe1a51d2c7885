import type { Approval } from "../../agent/approvals/interrupts.ts";
import { asFailure, type Failure } from "../../support/failure.ts";
import { commandText, type Hint, hintText } from "../../support/hint.ts";
import { MASKED_WARNING } from "../../support/secrets/redact.ts";
import type { Outcome } from "../call/context.ts";
import { extraWindUpMs } from "../call/exit.ts";
import { setupBlock } from "./setup-block.ts";

export interface Result {
  ok: boolean;
  [field: string]: unknown;
}

/** What a command's turns and calls have left behind, whichever way it ends. */
export interface CallLog {
  configPath: string;
  /** The flags of this call that say which Studio. */
  studioFlags: string[];
  /** The one-shot has one; cz-studio has none. */
  requestId?: string;
  conversationId?: string;
  hasSent: boolean;
  isSandbox: boolean;
  approvals: Approval[];
  warnings: Hint[];
}

/** A host that cuts a long result keeps its start, so what matters most comes first and long text last. */
const FIRST = [
  "ok",
  "approval_id",
  "request_id",
  "conversation_id",
  "task_id",
  "run_id",
  "error",
  "delivery",
  "status",
  "evidence",
  "summary",
];
const LAST = ["warnings", "approvals", "checks", "statements", "rows", "iterations", "request", "events", "content"];

/** After an interrupt, work that does not end in this time is abandoned. */
const WIND_UP_MS = 2800;

export function inOrder(result: Result): Result {
  const rank = (key: string): number =>
    FIRST.includes(key) ? FIRST.indexOf(key) - FIRST.length : LAST.indexOf(key) + 1;
  return Object.fromEntries(Object.entries(result).sort(([one], [other]) => rank(one) - rank(other))) as Result;
}

/** Runs a command's work, and turns any error into an outcome. */
export async function settle(work: () => Promise<Outcome>, signal: AbortSignal): Promise<Outcome> {
  const abandoned = new Promise<never>((_, reject) => {
    signal.addEventListener("abort", () => setTimeout(() => reject(signal.reason), WIND_UP_MS + extraWindUpMs()));
  });
  try {
    return await Promise.race([work(), abandoned]);
  } catch (error) {
    return { failure: asFailure(error), fields: {} };
  }
}

/** The one place where a failure becomes a result. Whatever prints or stores it redacts it. */
export function toResult(outcome: Outcome, log: CallLog): Result {
  const { failure, fields } = outcome;
  const own: { next?: Hint } = { ...fields, ...failure?.fields };
  const show = (hint: Hint): string => hintText(hint, log.studioFlags);
  return inOrder({
    ok: !failure,
    // Release 2.0.0 did all work in Studio through the agent, so programs may expect the key.
    conversation_id: log.conversationId ?? ("via" in own ? null : undefined),
    ...(failure && failureFields(failure, log)),
    ...(log.isSandbox && { sandbox: true }),
    ...own,
    ...(own.next && { next: show(own.next) }),
    approvals: log.approvals,
    warnings: [...new Set(warningsOf(outcome, log).map(show))],
  });
}

/** The failure's hint and the warnings, with their commands kept apart. */
export function hintsOf(outcome: Outcome, log: CallLog): Hint[] {
  const advice = outcome.failure?.advice;
  return [...(advice ? [advice] : []), ...warningsOf(outcome, log)];
}

function warningsOf({ failure, fields }: Outcome, { warnings, approvals }: CallLog): Hint[] {
  const parts = [fields, failure?.fields] as ({ warnings?: Hint[] } | undefined)[];
  const masking = approvals.some(({ masked }) => masked) ? [MASKED_WARNING] : [];
  return [...warnings, ...parts.flatMap((part) => part?.warnings ?? []), ...masking];
}

function failureFields({ code, message, reason, advice, delivery }: Failure, log: CallLog): object {
  const hint = advice && hintText(advice, log.studioFlags);
  const command = typeof advice === "object" ? commandText(advice, log.studioFlags) : undefined;
  return {
    error: { code, message, reason, hint, command },
    delivery: log.hasSent || delivery === "sent" ? "sent" : "not_sent",
    ...(reason === "NOT_CONFIGURED" && { setup: setupBlock(log.configPath) }),
  };
}
