import { type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";
import { WaitingCommands } from "../../agent/approvals/waiting-commands.ts";
import { targetOf } from "../../settings/access.ts";
import { Failure } from "../../support/failure.ts";
import type { Runtime } from "./runtime.ts";

/**
 * For a command that needs a yes and has nobody to ask. Returns if `--approve` has given one for exactly these
 * actions, and uses it up. Otherwise throws APPROVAL_REQUIRED with the id to approve.
 */
export async function requireApproval(runtime: Runtime, actions: ToolCall[]): Promise<void> {
  const target = targetOf(await runtime.access());
  const { isApproved, approvalId } = new WaitingCommands(runtime.stateDir).useApproval(target, actions);
  runtime.log.approvals.push(...actions.map((action) => toApproval(action, isApproved ? "approve" : "pending")));
  if (isApproved) return;
  const tools = [...new Set(actions.map(({ tool }) => tool))].join(", ");
  throw new Failure("PROTOCOL_ERROR", "APPROVAL_REQUIRED", `The command waits for approval of: ${tools}`, {
    hint: `Show \`approvals\` to the user. After a yes, run cz-agent-oneshot --approve ${approvalId}, and then this command again.`,
    delivery: "not_sent",
    fields: { approval_id: approvalId },
  });
}
