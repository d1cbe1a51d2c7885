import { Failure } from "../../support/failure.ts";
import type { Operation } from "./operation.ts";
import type { Report } from "./report.ts";

export interface Reply {
  /** `undefined` when the reply has no report, which is never a success. */
  report: Report | undefined;
  /** The agent's own words. */
  content: string;
}

/**
 * Has the agent carry out one operation. Calls may overlap: each then gets a conversation of its own.
 * Rejects with a Failure whose `delivery` says whether the request may have run.
 */
export type AskAgent = (operation: Operation) => Promise<Reply>;

export function requireDone(reply: Reply): Report {
  if (reply.report?.status === "done") return reply.report;
  throw refusalOf(reply);
}

/** For a reply that is not "done": a Failure that carries the agent's words. */
export function refusalOf({ report, content }: Reply): Failure {
  const [reason, message, hint] = REFUSALS[report && report.status !== "done" ? report.status : "missing"];
  return new Failure("REMOTE_ERROR", reason, report?.message || message, {
    hint,
    delivery: "sent",
    fields: { content },
  });
}

const ANSWER_HINT = "Read `content`, and answer with cz-agent-oneshot --conversation-id and this conversation's id.";

const REFUSALS = {
  failed: ["AGENT_FAILED", "The agent says that the operation failed", "Read `content` for the cause."],
  unsupported: ["UNSUPPORTED", "The agent has no tool for this operation", undefined],
  question: ["AGENT_QUESTION", "The agent asked a question, and has not done the operation", ANSWER_HINT],
  missing: ["NO_REPORT", "The agent's reply does not say whether the operation was done", ANSWER_HINT],
} as const;
