import { type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";
import { MASKED_WARNING } from "../../support/redact.ts";

export function approvalQuestion(actions: ToolCall[]): string {
  const approvals = actions.map((action) => toApproval(action, "pending"));
  const lines = approvals.map((approval) => `  ${approval.tool} ${JSON.stringify(approval.arguments)}`);
  if (approvals.some(({ masked }) => masked)) lines.push(`warning: ${MASKED_WARNING}`);
  return `The agent wants to run:\n${lines.join("\n")}\nApprove?`;
}
