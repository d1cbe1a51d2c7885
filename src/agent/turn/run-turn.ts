import { asFailure, Failure } from "../../support/failure.ts";
import type { Action, Decision } from "../approvals/interrupts.ts";
import type { Session, TurnRequest } from "../session.ts";
import type { TurnListener, TurnOutcome } from "./turn-events.ts";

/** OpenClaw kills 5 s after SIGTERM, so an interrupted turn gets less than the usual stop grace. */
export const INTERRUPT_GRACE_MS = 2000;

/** Interrupts may come several in a row, and one that arrives after we have left could never be answered. */
const GATHER_MS = 150;

export interface TurnHooks {
  /** Stops the turn, which then fails with the signal's reason. */
  signal: AbortSignal;
  /** `undefined` leaves the turn waiting in Studio, and ends it here with APPROVAL_REQUIRED. */
  decide(actions: Action[]): Promise<Decision | undefined>;
  listener?: TurnListener;
}

export interface FinishedTurn extends TurnOutcome {
  /** The actions that Studio still waits on. */
  left?: Action[];
}

/** One turn from start to close, for callers that await an answer. */
export function runTurn(session: Session, request: TurnRequest, hooks: TurnHooks): Promise<FinishedTurn> {
  const { signal } = hooks;
  signal.throwIfAborted();
  return new Promise((resolve) => {
    let left: Action[] | undefined;
    const stop = (): void => {
      const reason = asFailure(signal.reason).reason.toLowerCase();
      session.turn?.stop({ metadata: { reason } }, INTERRUPT_GRACE_MS);
    };
    const settleApproval = async (actions: Action[]): Promise<void> => {
      const decision = await hooks.decide(actions);
      if (!decision) await new Promise((resume) => setTimeout(resume, GATHER_MS));
      if (turn.isClosed || signal.aborted) return;
      if (decision) return turn.decide(decision);
      left = turn.waitingActions;
      turn.fail(approvalRequired(left));
    };

    signal.addEventListener("abort", stop);
    const turn = session.ask(request, (event) => {
      hooks.listener?.(event);
      if (event.type === "approval") settleApproval(event.actions).catch((error) => turn.giveUp(asFailure(error)));
      if (event.type !== "closed") return;
      signal.removeEventListener("abort", stop);
      const { outcome } = event;
      resolve({ ...outcome, left, failure: signal.aborted ? asFailure(signal.reason) : outcome.failure });
    });
  });
}

function approvalRequired(actions: Action[]): Failure {
  const tools = [...new Set(actions.map(({ tool }) => tool))].join(", ");
  return new Failure("PROTOCOL_ERROR", "APPROVAL_REQUIRED", `The agent waits for approval of: ${tools}`);
}
