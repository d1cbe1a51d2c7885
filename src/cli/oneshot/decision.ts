import type { Decision } from "../../agent/approvals/interrupts.ts";
import { WaitingTurns } from "../../agent/approvals/waiting-turns.ts";
import { Once } from "../../agent/once.ts";
import { targetOf } from "../../settings/access.ts";
import { badInput } from "../../support/failure.ts";
import type { Outcome } from "../call/context.ts";
import type { Runtime } from "../call/runtime.ts";
import type { Result } from "../results/result.ts";
import { oneshotTurn } from "./turn.ts";

const OPERATION_WARNING =
  "This turn was one step of a loop or pipe command, and its outcome is not checked. Run that command's status, or the command again, to go on.";

/** `--approve` and `--reject`: sends the decision that a turn waits for, and returns the rest of that turn. */
export async function decideWaitingTurn(
  runtime: Runtime,
  { requestId, decision, rawEvents }: { requestId: string; decision: Decision; rawEvents?: boolean },
  resultOf: (work: () => Promise<Outcome>) => Promise<Result>,
): Promise<Result> {
  const turns = new WaitingTurns(runtime.stateDir);
  const { conversationId, actions, target, ...waiting } = turns.read(requestId);
  if (target !== targetOf(await runtime.access())) {
    throw badInput(
      `Request ${requestId} waits in another Studio or workspace`,
      "Use the settings and flags of the first call.",
    );
  }
  const once = waiting.once ? new Once(runtime.stateDir, waiting.once) : undefined;
  if (waiting.isOperation) runtime.ledger.warnings.push(OPERATION_WARNING);

  const beforeSend = (): void => {
    turns.claim(requestId);
    once?.markContinuing();
  };
  const remember = { once: waiting.once, isOperation: waiting.isOperation };
  const decide = async (): Promise<Result> => {
    const turn = { requestId, conversationId, opening: { actions, decision }, beforeSend, rawEvents, remember };
    const result = await resultOf(() => oneshotTurn(runtime, turn));
    once?.settle(result);
    return result;
  };
  return once ? once.exclusively(decide, runtime.signal) : decide();
}
