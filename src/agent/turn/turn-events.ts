import type { Delivery, Failure } from "../../support/failure.ts";
import type { Action, Approval, Decision } from "../approvals/interrupts.ts";
import type { Metadata } from "../frames.ts";

export interface TurnOutcome {
  requestId: string;
  /** `undefined` when the turn failed before it had a conversation. */
  conversationId: string | undefined;
  /** The answer, or as much of it as arrived. */
  content: string;
  failure?: Failure;
  /** The metadata of the server's error frame. */
  errorMetadata?: Metadata;
  /** A stop was asked for, so the content may not be the whole answer. */
  stopped: boolean;
  delivery: Delivery;
  approvals: Approval[];
  warnings: string[];
}

/** Exactly one `closed` event ends each turn. */
export type TurnEvent =
  | { type: "text"; delta: string }
  | { type: "progress"; opType: string }
  | { type: "decided"; decision: Decision; count: number }
  | { type: "approval"; approvalId: string; actions: Action[] }
  | { type: "closed"; outcome: TurnOutcome };

export type TurnListener = (event: TurnEvent) => void;
