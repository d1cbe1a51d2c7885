import { randomBytes } from "node:crypto";
import * as z from "zod/mini";
import { mapStrings, tryParseJson } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { redactArguments } from "../../support/secrets/redact.ts";
import { shorten } from "../../support/text/text.ts";
import type { ServerFrame } from "../frames.ts";

export type Decision = "approve" | "reject";

export interface ToolCall {
  tool: string;
  arguments: unknown;
}

/** One tool call that the agent wants to make. */
export interface Action extends ToolCall {
  interruptId: string;
  toolCallId?: string;
}

/** An action as results show it. */
export interface Approval extends ToolCall {
  decision: Decision | "pending";
  /** A secret in the arguments was masked. */
  masked?: true;
}

const actionSchema = z.catch(
  z.object({
    id: lenient(idText),
    name: lenient(z.string()),
    args: z.optional(z.unknown()),
    arguments: z.optional(z.unknown()),
  }),
  {},
);
const groupSchema = z.catch(
  z.object({ interrupt_id: lenient(idText), action_requests: lenient(z.array(actionSchema)) }),
  {},
);

/** The actions of an `interrupt_request` in either of its shapes. One that names none still needs one decision. */
export function actionsOf({ metadata = {}, interrupt_id }: ServerFrame): Action[] {
  const listed = z.array(groupSchema).safeParse(metadata.interrupts).data ?? [];
  const flat = { ...groupSchema.parse(metadata), interrupt_id: interrupt_id || "decisions" };
  return (listed.length > 0 ? listed : [flat]).flatMap((group) =>
    (group.action_requests?.length ? group.action_requests : [{}]).map((action) => {
      const given = action.args ?? action.arguments ?? {};
      return {
        interruptId: group.interrupt_id || "interrupt_0",
        toolCallId: action.id || undefined,
        tool: action.name ?? "unknown",
        arguments: typeof given === "string" ? (tryParseJson(given) ?? given) : given,
      };
    }),
  );
}

export function decisionEntries(actions: Action[], decision: Decision): object[] {
  return actions.map((action) => ({
    interrupt_id: action.interruptId,
    decision: [decision],
    tool_call_id: action.toolCallId,
  }));
}

export function newApprovalId(): string {
  return `apr-${randomBytes(8).toString("hex")}`;
}

const SHOWN_LENGTH = 400;

/** A waiting action is shown whole, since somebody has to judge it. */
export function toApproval({ tool, arguments: given }: ToolCall, decision: Approval["decision"]): Approval {
  const whole = redactArguments(given);
  const shown: Approval = { tool, arguments: whole, decision, ...(whole !== given && { masked: true }) };
  if (decision === "pending") return shown;
  const shortened = mapStrings(whole, (text) => shorten(text, SHOWN_LENGTH));
  const serialised = JSON.stringify(shortened);
  return {
    ...shown,
    arguments: serialised.length > 3 * SHOWN_LENGTH ? shorten(serialised, 3 * SHOWN_LENGTH) : shortened,
  };
}
