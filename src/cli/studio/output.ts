import type { Failure } from "../../support/failure.ts";
import { redact } from "../../support/redact.ts";
import type { Outcome } from "../call/context.ts";
import { printResult, printText } from "../results/output.ts";
import { type Ledger, type Result, toResult } from "../results/result.ts";

export interface OutputFlags {
  json?: boolean;
  maxChars?: number;
}

const WRONG_CALL_REASONS = ["BAD_INPUT", "BAD_SPEC", "TOO_LARGE", "CONFIRMATION_REQUIRED"];

/** Prints for a program or for a person, and returns the exit code. */
export async function printOutcome(outcome: Outcome, ledger: Ledger, flags: OutputFlags): Promise<number> {
  const result = toResult(outcome, ledger);
  if (flags.json || (!process.stdout.isTTY && outcome.raw === undefined)) await printResult(result, flags.maxChars);
  else if (outcome.raw === undefined) printForPeople(outcome, result);
  else {
    process.stdout.write(`${redact(outcome.raw)}\n`);
    if (process.stderr.isTTY) printWarnings(result, process.stderr);
  }
  return exitCodeOf(outcome.failure, result);
}

function printForPeople({ display, failure }: Outcome, result: Result): void {
  if (display) printText(display());
  if (failure && typeof result.content === "string" && result.content) printText(result.content);
  if (result.sandbox) printText("(The sandbox answered, not a real Studio.)");
  printWarnings(result, process.stdout);
  if (!failure) return;
  const commands = (result.setup as { commands: string[] } | undefined)?.commands ?? [];
  const conversation =
    result.delivery === "sent" && result.conversation_id && `conversation: ${result.conversation_id}`;
  printText([`error: ${failure.message}`, failure.hint, conversation, ...commands].filter(Boolean).join("\n"));
}

function printWarnings(result: Result, stream: NodeJS.WriteStream): void {
  for (const warning of result.warnings as string[]) printText(`warning: ${warning}`, stream);
}

function exitCodeOf(failure: Failure | undefined, result: Result): number {
  if (!failure) return 0;
  return WRONG_CALL_REASONS.includes(failure.reason) && result.delivery === "not_sent" ? 2 : 1;
}
