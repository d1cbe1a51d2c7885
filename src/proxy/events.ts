import { toApproval } from "../agent/approvals/interrupts.ts";
import type { Metadata } from "../agent/frames.ts";
import type { TurnEvent, TurnOutcome } from "../agent/turn/turn-events.ts";
import type { Failure } from "../support/failure.ts";
import { MASKED_WARNING, redact, redactJson, StreamRedactor } from "../support/secrets/redact.ts";

const UNKNOWN_ID = "unknown";
export const STARTUP_ID = "startup";

/** One stdout line: always these ten keys, in this order. */
export interface ProxyEvent {
  version: "v1";
  event: "assistant_delta" | "assistant_final" | "error" | "interrupt_request";
  request_id: string;
  conversation_id: string;
  op_type: string;
  delta: string | null;
  content: string | null;
  complete: boolean;
  metadata: Metadata;
  error: Record<string, string | undefined> | null;
}

export interface EventIds {
  requestId?: string | undefined;
  conversationId?: string | undefined;
}

function eventOf(event: ProxyEvent["event"], opType: string, ids: EventIds, rest: Partial<ProxyEvent>): ProxyEvent {
  return {
    version: "v1",
    event,
    request_id: ids.requestId ?? UNKNOWN_ID,
    conversation_id: ids.conversationId ?? UNKNOWN_ID,
    op_type: opType,
    delta: null,
    content: null,
    complete: event === "assistant_final" || event === "error",
    metadata: {},
    error: null,
    ...rest,
  };
}

export function errorEvent(ids: EventIds, failure: Failure, outcome?: TurnOutcome): ProxyEvent {
  const { code, message, reason, hint } = failure;
  const delivery = outcome?.delivery ?? "not_sent";
  const error = { code, message, reason, hint, delivery, partial_content: outcome?.content || undefined };
  const metadata = { ...outcome?.errorMetadata, ...warningsOf(outcome) };
  return redactJson(eventOf("error", "error", ids, { metadata, error }));
}

function warningsOf(outcome: TurnOutcome | undefined): Metadata {
  return outcome?.warnings.length ? { warnings: outcome.warnings } : {};
}

function closingEvent(outcome: TurnOutcome): ProxyEvent {
  const { failure, content, stopped } = outcome;
  if (failure) return errorEvent(outcome, failure, outcome);
  const metadata = { ...(stopped && { stopped }), ...warningsOf(outcome) };
  return redactJson(eventOf("assistant_final", "agent_message", outcome, { content: content || null, metadata }));
}

/** Turns one turn's events into stdout events. `ids` is asked each time, since the conversation may come later. */
export function eventTranslator(ids: () => EventIds, emitsDeltas: boolean): (event: TurnEvent) => ProxyEvent[] {
  const redactor = new StreamRedactor();
  const delta = (opType: string, rest: Partial<ProxyEvent>): ProxyEvent[] =>
    emitsDeltas ? [eventOf("assistant_delta", opType, ids(), rest)] : [];
  const text = (part: string): ProxyEvent[] => (part ? delta("agent_message", { delta: part }) : []);

  return (event) => {
    switch (event.type) {
      case "text":
        return emitsDeltas ? text(redactor.push(event.delta)) : [];
      case "progress":
        return delta(redact(event.opType), {});
      case "decided": {
        const metadata = { auto_interrupt_decision: event.decision, auto_interrupt_decision_count: event.count };
        return delta("interrupt_request", { metadata });
      }
      case "approval": {
        const approvals = event.actions.map((action) => toApproval(action, "pending"));
        const warnings = approvals.some(({ masked }) => masked) ? [MASKED_WARNING] : undefined;
        const metadata = { approval_id: event.approvalId, approvals, warnings };
        return [redactJson(eventOf("interrupt_request", "interrupt_request", ids(), { metadata }))];
      }
      case "closed":
        return [...text(redactor.flush()), closingEvent(event.outcome)];
    }
  };
}
