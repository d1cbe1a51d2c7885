import {
  type Action,
  type Approval,
  type Decision,
  decisionEntries,
  newApprovalId,
  toApproval,
} from "../approvals/interrupts.ts";
import type { Policy } from "../approvals/policy.ts";
import { type ClientFrame, clientFrame, type Envelope } from "../frames.ts";
import type { TurnListener } from "./turn-events.ts";

/** A turn's interrupts: those that were decided, and those that wait, oldest first. */
export class TurnApprovals {
  /** Names the interrupt that `decide` would answer. */
  id: string | undefined;
  /** A decision on the oldest interrupt that found no connection. */
  unsent: Decision | undefined;
  readonly #policy: Policy;
  readonly #send: (frame: ClientFrame) => boolean;
  readonly #listener: TurnListener;
  readonly #decided: Approval[] = [];
  readonly #waiting: Action[][] = [];
  #automaticDecisions = 0;

  constructor(policy: Policy, send: (frame: ClientFrame) => boolean, listener: TurnListener) {
    this.#policy = policy;
    this.#send = send;
    this.#listener = listener;
  }

  get isAnyWaiting(): boolean {
    return this.#waiting.length > 0;
  }

  get waitingActions(): Action[] {
    return this.#waiting.flat();
  }

  get all(): Approval[] {
    return [...this.#decided, ...this.waitingActions.map((action) => toApproval(action, "pending"))];
  }

  /** Decides an interrupt by the policy, or queues it. `false` when the policy refuses to do either. */
  receive(envelope: Envelope, actions: Action[]): boolean {
    const verdict = this.isAnyWaiting ? "ask" : this.#policy(actions);
    if (verdict === "approve" || verdict === "reject") {
      if (this.sendDecision(envelope, actions, verdict)) {
        this.#listener({ type: "decided", decision: verdict, count: ++this.#automaticDecisions });
      } else {
        this.#waiting.push(actions);
        this.unsent = verdict;
      }
    } else if (!this.#waiting.some((known) => JSON.stringify(known) === JSON.stringify(actions))) {
      this.#waiting.push(actions);
      if (verdict === "ask" && this.#waiting.length === 1) this.#askAboutOldest();
    }
    return verdict !== "refuse";
  }

  /** Answers the oldest waiting interrupt. `false` if no decision was sent. */
  decide(envelope: Envelope, decision: Decision): boolean {
    const [actions] = this.#waiting;
    if (!actions) return false;
    this.unsent = this.sendDecision(envelope, actions, decision) ? undefined : decision;
    if (this.unsent) return false;
    this.#waiting.shift();
    this.#askAboutOldest();
    return true;
  }

  sendDecision(envelope: Envelope, actions: Action[], decision: Decision): boolean {
    const { source, always_allow_tools } = envelope.metadata;
    const metadata = { source, auto_interrupt_decision: decision, always_allow_tools };
    const extra = { interrupt_decisions: decisionEntries(actions, decision) };
    if (!this.#send(clientFrame("interrupt_decision", { ...envelope, metadata }, extra))) return false;
    this.#decided.push(...actions.map((action) => toApproval(action, decision)));
    return true;
  }

  #askAboutOldest(): void {
    const [actions] = this.#waiting;
    if (!actions) return;
    this.id = newApprovalId();
    this.#listener({ type: "approval", approvalId: this.id, actions });
  }
}
