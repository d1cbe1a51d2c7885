import { randomUUID } from "node:crypto";
import type { Action, Decision } from "../../agent/approvals/interrupts.ts";
import { policyFor } from "../../agent/approvals/policy.ts";
import { formatOperation } from "../../agent/operations/operation.ts";
import type { Operator } from "../../agent/operations/operator.ts";
import { readReport } from "../../agent/operations/report.ts";
import type { Session } from "../../agent/session.ts";
import { targetOf } from "../../settings/access.ts";
import type { StudioApi } from "../../studio/api.ts";
import { Http } from "../../studio/http.ts";
import { RestClient } from "../../studio/rest-client.ts";
import { asFailure } from "../../support/failure.ts";
import { MAX_INPUT_BYTES } from "../../support/limits.ts";
import { tooLarge } from "../../support/text.ts";
import { approvalQuestion } from "../terminal/approval-question.ts";
import type { CommandContext, Studio } from "./context.ts";
import { recordedTurn } from "./recorded-turn.ts";
import type { Runtime } from "./runtime.ts";

export interface StudioHooks extends Partial<Pick<CommandContext, "confirm">> {
  /** Called at the last moment before anything that may change Studio leaves. */
  beforeSend?(conversationId?: string): void;
}

export async function connectStudio(runtime: Runtime, hooks: StudioHooks): Promise<Studio> {
  return {
    api: await studioApi(runtime, hooks),
    operator: agentOperator(runtime, hooks),
    target: targetOf(await runtime.access()),
  };
}

export async function studioApi(runtime: Runtime, hooks: StudioHooks = {}): Promise<StudioApi> {
  const { network, values } = await runtime.settings();
  const client = new RestClient({
    http: new Http(network),
    access: await runtime.access(),
    signal: runtime.signal,
    defaults: { schema: values.CZ_SCHEMA, vcluster: values.CZ_VCLUSTER },
  });
  return {
    scope: client.scope,
    read: (call) => client.read(call),
    download: (url) => client.download(url),
    async write(call) {
      hooks.beforeSend?.();
      const { ledger } = runtime;
      const before = ledger.hasSent;
      ledger.hasSent = true;
      return client.write(call).catch((error) => {
        if (asFailure(error).delivery === "not_sent") ledger.hasSent = before;
        throw error;
      });
    },
  };
}

function agentOperator(runtime: Runtime, { confirm, beforeSend }: StudioHooks): Operator {
  const idle: Session[] = [];
  let sessions = 0;
  const decide = async (actions: Action[]): Promise<Decision | undefined> => {
    const answer = await confirm?.(approvalQuestion(actions));
    return answer === undefined ? undefined : answer ? "approve" : "reject";
  };
  return {
    async ask(operation) {
      const text = formatOperation(operation);
      if (Buffer.byteLength(text) > MAX_INPUT_BYTES) throw tooLarge("The request", MAX_INPUT_BYTES);
      // Turns that overlap cannot share a conversation, so only the first session takes the configured one.
      const session =
        idle.pop() ??
        (await runtime.newSession(sessions++ > 0 ? { conversationId: undefined, autoCreateConversation: true } : {}));
      const policy = await policyFor((await runtime.settings()).tuning.decisionMode, operation);
      const request = { requestId: `req-${randomUUID()}`, opening: { text }, policy, beforeSend };
      const turn = await recordedTurn(runtime, session, request, { decide, remember: { isOperation: true } });
      if (turn.failure) {
        const fields = { request_id: turn.requestId, conversation_id: turn.conversationId, content: turn.content };
        throw turn.failure.with({ delivery: turn.delivery, fields });
      }
      idle.push(session);
      return { content: turn.content, report: readReport(turn.content) };
    },
  };
}
