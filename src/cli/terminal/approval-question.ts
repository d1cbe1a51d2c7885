import { type ToolCall, toApproval } from "../../agent/approvals/interrupts.ts";
import { MASKED_WARNING } from "../../support/secrets/redact.ts";
import { code, list, type OptionalBlock, section, warn } from "./screen.ts";

/** What a person is asked to approve. Nothing in it is cut. */
export function approvalParts(actions: ToolCall[]): OptionalBlock[] {
  const approvals = actions.map((action) => toApproval(action, "pending"));
  return [
    section("The agent wants to run", ...actionParts(approvals)),
    approvals.some(({ masked }) => masked) && list([warn(MASKED_WARNING)]),
  ];
}

export function actionParts(actions: ToolCall[]): OptionalBlock[] {
  return actions.map(({ tool, arguments: given }) => section(tool, ...argumentParts(given, "")) || code(tool));
}

const isCode = (value: unknown): boolean => typeof value === "string" && /\s/.test(value);

/** SQL and scripts stand on their own lines, as they would be typed. */
function argumentParts(value: unknown, name: string): OptionalBlock[] {
  if (value === undefined) return [];
  if (Array.isArray(value) && value.length > 0 && value.every(isCode))
    return [section(`${name}:`, code(value.join("\n\n")))];
  if (typeof value === "object" && value !== null && (!name || Object.keys(value).length > 0))
    return Object.entries(value).flatMap(([key, inner]) => argumentParts(inner, name ? `${name}.${key}` : key));
  const shown = typeof value === "string" ? value : JSON.stringify(value);
  if (!name) return [code(shown)];
  return [isCode(shown) ? section(`${name}:`, code(shown)) : code(`${name}: ${shown}`)];
}
