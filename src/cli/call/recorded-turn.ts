import type { WaitingTurn } from "../../agent/approvals/waiting-turns.ts";
import type { Session, TurnRequest } from "../../agent/session.ts";
import { type FinishedTurn, runTurn, type TurnHooks } from "../../agent/turn/run-turn.ts";
import { targetOf } from "../../settings/access.ts";
import { soundsLikeRefusedToken } from "../../support/transport-failures.ts";
import type { Runtime } from "./runtime.ts";

export interface RecordedTurnOptions extends Partial<Omit<TurnHooks, "signal">> {
  /** Saved with a turn that is left waiting for approval. */
  remember?: Pick<WaitingTurn, "once" | "isOperation">;
}

/** Runs a turn, enters it in the ledger, and keeps it for `--approve` if it is left waiting. */
export async function recordedTurn(
  runtime: Runtime,
  session: Session,
  request: TurnRequest,
  { remember, listener, decide = async () => undefined }: RecordedTurnOptions,
): Promise<FinishedTurn> {
  const { ledger, signal } = runtime;
  const turn = await runTurn(session, request, { signal, listener, decide });
  ledger.conversationId = turn.conversationId ?? ledger.conversationId;
  ledger.hasSent ||= turn.delivery === "sent";
  ledger.approvals.push(...turn.approvals);
  ledger.warnings.push(...turn.warnings);
  // The request is not sent again, but the next one should not meet the same stale token.
  if (turn.failure?.reason === "AGENT_ERROR" && soundsLikeRefusedToken(turn.failure.message)) {
    await (await runtime.access()).renew().catch(() => false);
  }
  if (turn.left && turn.conversationId) {
    const { WaitingTurns } = await import("../../agent/approvals/waiting-turns.ts");
    const { requestId, conversationId, left: actions } = turn;
    const target = targetOf(await runtime.access());
    new WaitingTurns(runtime.stateDir).save({ requestId, conversationId, target, actions, ...remember });
  }
  return turn;
}
