import { type Action, toApproval } from "../../agent/approvals/interrupts.ts";

export function approvalQuestion(actions: Action[]): string {
  const lines = actions.map((action) => `  ${action.tool} ${JSON.stringify(toApproval(action, "pending").arguments)}`);
  return `The agent wants to run:\n${lines.join("\n")}\nApprove?`;
}
