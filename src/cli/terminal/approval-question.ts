import { type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";

export function approvalQuestion(actions: ToolCall[]): string {
  const lines = actions.map((action) => `  ${action.tool} ${JSON.stringify(toApproval(action, "pending").arguments)}`);
  return `The agent wants to run:\n${lines.join("\n")}\nApprove?`;
}
