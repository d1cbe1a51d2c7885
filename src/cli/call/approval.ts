import { type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";
import { type WaitingCommand, WaitingCommands } from "../../agent/approvals/waiting-commands.ts";
import { targetOf } from "../../settings/account/access.ts";
import { Failure } from "../../support/failure.ts";
import type { Runtime } from "./runtime.ts";

/** Set while a command runs because of `--approve`: the arguments that it was first given, as JSON. */
const FIRST_ARGUMENTS = "STUDIO_AGENT_APPROVED_ARGUMENTS";

/**
 * For a command that needs a yes and has nobody to ask. Returns if `--approve` has given one for exactly these
 * actions, and uses it up. Otherwise saves the command line, and throws APPROVAL_REQUIRED with the id to approve.
 */
export async function requireApproval(runtime: Runtime, actions: ToolCall[]): Promise<void> {
  const { log, stateDir, env } = runtime;
  const target = targetOf(await runtime.access());
  const commands = new WaitingCommands(stateDir);
  const isApproved = commands.useApproval(target, actions);
  log.approvals.push(...actions.map((action) => toApproval(action, isApproved ? "approve" : "pending")));
  if (isApproved) return;

  const first = env[FIRST_ARGUMENTS];
  // If an approved command asks again, its request id must not lead here: a retried --approve would say yes unseen.
  const requestIds = log.requestId && !first ? [log.requestId] : [];
  const commandLine = {
    program: log.requestId ? "cz-agent-oneshot" : "cz-studio",
    args: first ? JSON.parse(first) : process.argv.slice(2),
    folder: process.cwd(),
  } as const;
  const mode = (await runtime.settings()).tuning.decisionMode;
  const id = commands.save(target, { actions, requestIds, mode, commandLine });
  const tools = [...new Set(actions.map(({ tool }) => tool))].join(", ");
  throw new Failure("PROTOCOL_ERROR", "APPROVAL_REQUIRED", `The command waits for approval of: ${tools}`, {
    hint: `Show \`approvals\` to the user, then run cz-agent-oneshot with --approve ${id}, which runs the command, or --reject ${id}.`,
    delivery: "not_sent",
    fields: { approval_id: id, request_id: requestIds[0] ?? id },
  });
}

/** Gives this process the approved command's arguments, folder and mode. A `--once` key makes repeats replay. */
export function becomeCommand({ approvalId, mode, commandLine: { program, args, folder } }: WaitingCommand): void {
  const hasKey = args.some((arg) => /^--once(=|$)/.test(arg));
  const added = [...(hasKey ? [] : ["--once", approvalId]), ...(program === "cz-studio" ? ["--json"] : [])];
  process.chdir(folder);
  process.argv = [...process.argv.slice(0, 2), ...args, ...added];
  process.env.CZ_INTERRUPT_DECISION_MODE = mode;
  process.env[FIRST_ARGUMENTS] = JSON.stringify(args);
}
