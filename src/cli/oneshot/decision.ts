import { type Decision, toApproval } from "../../agent/approvals/interrupts.ts";
import { chooseWaiting, keptMode } from "../../agent/approvals/waiting.ts";
import { type WaitingCommand, WaitingCommands } from "../../agent/approvals/waiting-commands.ts";
import { type WaitingTurn, WaitingTurns } from "../../agent/approvals/waiting-turns.ts";
import { type BeforeSend, Once } from "../../agent/once.ts";
import { targetOf } from "../../settings/account/access.ts";
import { asFailure, badInput, Failure } from "../../support/failure.ts";
import type { Outcome } from "../call/context.ts";
import { runOnce } from "../call/run-once.ts";
import type { Runtime } from "../call/runtime.ts";
import { inOrder, type Result } from "../results/result.ts";
import { oneshotTurn } from "./turn.ts";

const OPERATION_WARNING =
  "This turn was one step of a loop or pipe command, and its outcome is not checked. Check the status of the loop or pipe. To continue, run the command again, with a new key if it had --once.";

export interface DecisionCall {
  /** An approval id or a request id. */
  id: string;
  decision: Decision;
  onceKey?: string;
  rawEvents?: boolean;
  resultOf(work: () => Promise<Outcome>, requestId: string): Promise<Result>;
}

/** An approved command is still to be run, and then gives the result itself. */
export type Decided = { result: Result } | { command: WaitingCommand };

/** `--approve` and `--reject`. Each approval is decided once, and every repeat gets that first result. */
export async function decide(runtime: Runtime, call: DecisionCall): Promise<Decided> {
  const { stateDir } = runtime;
  const turns = new WaitingTurns(stateDir);
  const command = new WaitingCommands(stateDir).find(call.id);
  const turn = turns.find(call.id);
  if (command && (!turn || chooseWaiting(stateDir, call.id, [command, turn]) === command)) {
    return decideCommand(runtime, command, call);
  }
  return { result: await decideTurn(runtime, turn ?? turns.read(call.id), call) };
}

async function decideCommand(
  runtime: Runtime,
  command: WaitingCommand,
  { id, decision, resultOf }: DecisionCall,
): Promise<Decided> {
  const result = await decideOnce(runtime, { ...command, requestId: id }, decision, (markDecided) =>
    resultOf(async () => {
      markDecided();
      runtime.log.approvals.push(...command.actions.map((action) => toApproval(action, decision)));
      return { fields: { content: decision === "reject" ? "Rejected, so the command was not run." : "" } };
    }, id),
  );
  return decision === "approve" && result.ok ? { command } : { result };
}

/** Sends the decision that a turn waits for, and returns the rest of that turn. */
async function decideTurn(runtime: Runtime, waiting: WaitingTurn, call: DecisionCall): Promise<Result> {
  const { id, decision, onceKey: key } = call;
  if (waiting.target !== targetOf(await runtime.access())) {
    throw badInput(`${id} waits in another Studio or workspace`, "Use the settings and flags of the first call.");
  }
  const send = (markKey?: BeforeSend): Promise<Result> =>
    decideOnce(runtime, waiting, decision, (markDecided) =>
      withFirstKey(runtime, waiting, (markContinuing) =>
        continueTurn(runtime, waiting, call, (conversationId) => {
          for (const mark of [markDecided, markKey, markContinuing]) mark?.(conversationId);
        }),
      ),
    );
  // The first call's own key follows the turn anyway.
  if (!key || Once.forKey(runtime.stateDir, key).id === waiting.once) return send();
  return runOnce(runtime, { key, fingerprint: [decision, id], requestId: waiting.requestId }, send);
}

type Work = (beforeSend: BeforeSend) => Promise<Result>;

async function decideOnce(
  { stateDir, signal }: Runtime,
  { approvalId, requestId }: Pick<WaitingTurn, "approvalId" | "requestId">,
  decision: Decision,
  work: Work,
): Promise<Result> {
  try {
    return inOrder(await Once.forDecision(stateDir, approvalId).run({ input: decision, requestId, signal }, work));
  } catch (error) {
    if (asFailure(error).reason !== "ONCE_KEY_REUSED") throw error;
    const earlier = decision === "approve" ? "reject" : "approve";
    throw new Failure("PROTOCOL_ERROR", "NO_PENDING_APPROVAL", `This was decided already, with --${earlier}`, {
      hint: `A decision cannot be undone. Repeat --${earlier} to see its result.`,
      delivery: "sent",
    });
  }
}

/** If the first call had `--once`, a repeat of that call gets the turn's latest result. */
function withFirstKey({ stateDir, signal }: Runtime, { once }: WaitingTurn, work: Work): Promise<Result> {
  return once ? new Once(stateDir, once).continueWith(signal, work) : work(() => {});
}

function continueTurn(
  runtime: Runtime,
  { requestId, conversationId, actions, step, mode, once, isOperation }: WaitingTurn,
  { decision, rawEvents, resultOf }: DecisionCall,
  beforeSend: BeforeSend,
): Promise<Result> {
  if (isOperation) runtime.log.warnings.push(OPERATION_WARNING);
  return resultOf(async () => {
    const { decisionMode } = (await runtime.settings()).tuning;
    const remember = { once, isOperation, step: step + 1, mode: keptMode(mode, decisionMode) };
    const opening = { actions, decision };
    return oneshotTurn(runtime, { requestId, conversationId, opening, beforeSend, rawEvents, remember });
  }, requestId);
}
