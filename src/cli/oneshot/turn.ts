import { policyFor } from "../../agent/approvals/policy.ts";
import type { TurnRequest } from "../../agent/session.ts";
import { eventTranslator, type ProxyEvent } from "../../proxy/events.ts";
import type { Outcome } from "../call/context.ts";
import { type Remembered, recordedTurn } from "../call/recorded-turn.ts";
import type { Runtime } from "../call/runtime.ts";

/** The published one-shot waits a little longer to connect than the proxy does. */
const CONNECT_TIMEOUT_MS = 12_000;

export interface OneshotTurn extends Omit<TurnRequest, "policy"> {
  rawEvents?: boolean;
  remember?: Remembered;
}

export async function oneshotTurn(
  runtime: Runtime,
  { rawEvents, remember, ...request }: OneshotTurn,
): Promise<Outcome> {
  const { tuning, values } = await runtime.settings();
  const session = await runtime.newSession(
    values.CZ_STARTUP_CONNECT_TIMEOUT_SECONDS ? {} : { connectTimeoutMs: CONNECT_TIMEOUT_MS },
  );
  const mode = remember?.mode ?? tuning.decisionMode;
  // Here `off` ends the call just as `ask` does, so it may as well leave a turn that can be approved.
  const policy = await policyFor(mode === "off" ? "ask" : mode);
  const events: ProxyEvent[] = [];
  const translate = eventTranslator(() => session.turn ?? request, tuning.emitDeltas);

  const { failure, content } = await recordedTurn(
    runtime,
    session,
    { ...request, policy },
    {
      remember,
      listener: rawEvents ? (event) => events.push(...translate(event)) : undefined,
    },
  );
  const event = failure ? undefined : { event: "assistant_final", op_type: "agent_message", complete: true };
  return { failure, fields: { event, events: rawEvents ? events : undefined, content } };
}
