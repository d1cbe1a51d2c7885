import type { Action } from "../../agent/approvals/interrupts.ts";
import type { WaitingTurn } from "../../agent/approvals/waiting-turns.ts";
import type { Session, TurnRequest } from "../../agent/session.ts";
import { type FinishedTurn, runTurn, type TurnHooks } from "../../agent/turn/run-turn.ts";
import { targetOf } from "../../settings/account/access.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { shellArguments } from "../../support/hint.ts";
import type { Runtime } from "./runtime.ts";

/** Saved with a turn that is left waiting for approval. */
export type Remembered = Partial<Pick<WaitingTurn, "once" | "isOperation" | "mode" | "step">>;

export interface RecordedTurnOptions extends Partial<TurnHooks> {
  remember?: Remembered;
}

/** Runs a turn, records it in the call's log, and keeps it for `--approve` if it is left waiting. */
export async function recordedTurn(
  runtime: Runtime,
  session: Session,
  request: TurnRequest,
  { remember, listener, signal = runtime.signal, decide = async () => undefined }: RecordedTurnOptions,
): Promise<FinishedTurn> {
  const { log } = runtime;
  const turn = await runTurn(session, request, { signal, listener, decide });
  log.conversationId = turn.conversationId ?? log.conversationId;
  log.hasSent ||= turn.delivery === "sent";
  log.approvals.push(...turn.approvals);
  log.warnings.push(...turn.warnings);
  // The request is not sent again, but the next call should not find the same stale token in the cache.
  await session.signedInAgain();
  const { requestId, conversationId, left: actions, failure } = turn;
  if (!actions || !conversationId || !failure) return turn;
  const waiting = { requestId, conversationId, actions, ...remember };
  return { ...turn, failure: await keepWaiting(runtime, waiting, failure).catch(notKept) };
}

async function keepWaiting(
  runtime: Runtime,
  turn: Remembered & { requestId: string; conversationId: string; actions: Action[] },
  failure: Failure,
): Promise<Failure> {
  const { shownRequestId, WaitingTurns } = await import("../../agent/approvals/waiting-turns.ts");
  const target = targetOf(await runtime.access());
  const mode = (await runtime.settings()).tuning.decisionMode;
  const saved = new WaitingTurns(runtime.stateDir).save({ target, mode, step: 1, ...turn });
  const id = saved.approvalId;
  const decide = (flag: string): string => shellArguments([flag, id], runtime.log.studioFlags);
  return failure.with({
    hint: `Show \`approvals\` to the user, then run cz-agent-oneshot with ${decide("--approve")} or with ${decide("--reject")}`,
    fields: { approval_id: id, request_id: shownRequestId(saved) },
  });
}

function notKept(error: unknown): Failure {
  const { code, reason, message, hint = "" } = asFailure(error);
  return new Failure(code, reason, `The agent waits for an approval that could not be saved. ${message}`, {
    hint: `The pending action has not run, and cannot be approved now. ${hint}`.trim(),
  });
}
