import { randomUUID } from "node:crypto";
import type { Action, Decision } from "../../agent/approvals/interrupts.ts";
import { type Policy, policyFor } from "../../agent/approvals/policy.ts";
import { formatOperation, type Operation } from "../../agent/operations/operation.ts";
import type { AskAgent } from "../../agent/operations/reply.ts";
import { readReport } from "../../agent/operations/report.ts";
import type { Session } from "../../agent/session.ts";
import { openRoute } from "../../routes/open-route.ts";
import { targetOf } from "../../settings/account/access.ts";
import type { StudioApi } from "../../studio/api.ts";
import { Http } from "../../studio/http.ts";
import { RestClient } from "../../studio/rest-client.ts";
import { asFailure } from "../../support/failure.ts";
import { MAX_INPUT_BYTES } from "../../support/limits.ts";
import { tooLarge } from "../../support/text/text.ts";
import { approvalParts } from "../terminal/approval-question.ts";
import { commandApprover } from "./command-approver.ts";
import type { CommandContext, Studio } from "./context.ts";
import { recordedTurn } from "./recorded-turn.ts";
import type { RouteFlags } from "./route-flags.ts";
import type { Runtime } from "./runtime.ts";

export interface StudioHooks
  extends Partial<Pick<CommandContext, "confirm" | "progress" | "countRounds" | "onDetached">>,
    RouteFlags {
  /** Called just before sending anything that may change Studio. */
  beforeSend?(conversationId?: string): void;
  /** The command has already applied the approval mode to all its work. */
  isApproved?: boolean;
  /** An interrupt waits for a REST write that is on its way, so that the command can undo it. */
  finishesWrites?: boolean;
  /** In place of the command's own signal. */
  signal?: AbortSignal;
}

export async function connectStudio(runtime: Runtime, hooks: StudioHooks): Promise<Studio> {
  const { via, sendSecretToAgent, progress = () => {} } = hooks;
  const approver = await commandApprover(runtime, hooks.confirm);
  let hasYes = Boolean(hooks.isApproved);
  const api = await studioApi(runtime, hooks);
  const askAgent = agentAsker(runtime, hooks, async (operation) => {
    const own = await policyFor(approver.mode, operation);
    if (!hasYes) return own;
    // The user has approved the whole command, so the agent need not ask again for what it was told to do.
    const guarded = await policyFor("guarded", operation);
    return (actions) => (guarded(actions) === "approve" ? "approve" : own(actions));
  });
  const route = openRoute({
    api,
    askAgent,
    signal: runtime.signal,
    progress,
    warn: (message) => runtime.log.warnings.push(message),
    via: via === "sql" ? "api" : via,
    sendSecretToAgent,
    approver: {
      mode: approver.mode,
      async decide(actions) {
        hasYes = hooks.isApproved || (await approver.decide(actions));
        return hasYes;
      },
    },
  });
  const { workspace, schema, vcluster: cluster } = api.scope;
  return { route, workspace, schema, cluster, target: targetOf(await runtime.access()) };
}

export async function studioApi(runtime: Runtime, hooks: StudioHooks = {}): Promise<StudioApi> {
  const { network, values } = await runtime.settings();
  const client = new RestClient({
    http: new Http(network),
    access: await runtime.restAccess(),
    signal: hooks.signal ?? runtime.signal,
    defaults: { schema: values.CZ_SCHEMA, vcluster: values.CZ_VCLUSTER },
  });
  const { log } = runtime;
  let writes = 0;
  let hadSent = false;
  return {
    scope: client.scope,
    studioTime: (epochMs) => client.studioTime(epochMs),
    read: (call) => client.read(call),
    download: (url) => client.download(url),
    async write(call) {
      try {
        hooks.beforeSend?.();
      } catch (error) {
        throw asFailure(error).with({ delivery: asFailure(error).delivery ?? "not_sent" });
      }
      // A write counts as sent from the start, since the command may be ended while it is on its way.
      if (writes++ === 0) hadSent = log.hasSent;
      log.hasSent = true;
      const despiteInterrupt = hooks.finishesWrites && !call.bare && !runtime.signal.aborted;
      return client.write(despiteInterrupt ? { ...call, despiteInterrupt } : call).catch((error) => {
        if (asFailure(error).delivery === "not_sent" && --writes === 0) log.hasSent = hadSent;
        throw error;
      });
    },
  };
}

function agentAsker(
  runtime: Runtime,
  { confirm, beforeSend }: StudioHooks,
  policyOf: (operation: Operation) => Promise<Policy>,
): AskAgent {
  const idle: Session[] = [];
  let sessions = 0;
  const decide = async (actions: Action[]): Promise<Decision | undefined> => {
    const answer = await confirm?.("Approve?", approvalParts(actions));
    return answer === undefined ? undefined : answer ? "approve" : "reject";
  };
  return async (operation) => {
    const text = formatOperation(operation);
    if (Buffer.byteLength(text) > MAX_INPUT_BYTES) throw tooLarge("The request", MAX_INPUT_BYTES);
    // Turns that overlap cannot share a conversation, so only the first session takes the configured one.
    const session =
      idle.pop() ??
      (await runtime.newSession(sessions++ > 0 ? { conversationId: undefined, autoCreateConversation: true } : {}));
    const policy = await policyOf(operation);
    const request = { requestId: `req-${randomUUID()}`, opening: { text }, policy, beforeSend };
    const turn = await recordedTurn(runtime, session, request, { decide, remember: { isOperation: true } });
    if (turn.failure) {
      const fields = { request_id: turn.requestId, conversation_id: turn.conversationId, content: turn.content };
      throw turn.failure.with({ delivery: turn.delivery, fields });
    }
    idle.push(session);
    return { content: turn.content, report: readReport(turn.content) };
  };
}
