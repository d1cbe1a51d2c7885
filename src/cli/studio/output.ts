import { redact } from "../../support/redact.ts";
import type { Outcome } from "../call/context.ts";
import { printResult, printText } from "../results/output.ts";
import { type CallLog, type Result, toResult } from "../results/result.ts";
import { describeFields } from "../terminal/display.ts";

export interface OutputFlags {
  json?: boolean;
  maxChars?: number;
}

const WRONG_CALL_REASONS = ["BAD_INPUT", "BAD_SPEC", "TOO_LARGE", "CONFIRMATION_REQUIRED"];

type ResultError = { reason: string; message: string; hint?: string } | undefined;

export function printOutcome(outcome: Outcome, log: CallLog, flags: OutputFlags): Promise<number> {
  return printStudioResult(toResult(outcome, log), flags, outcome);
}

/** Prints for a program or for a person, and returns the exit code. A result that `--once` kept has no outcome. */
export async function printStudioResult(
  result: Result,
  flags: OutputFlags,
  outcome: Pick<Outcome, "display" | "raw"> = replayOf(result),
): Promise<number> {
  if (flags.json || (!process.stdout.isTTY && outcome.raw === undefined)) await printResult(result, flags.maxChars);
  else if (outcome.raw === undefined) printForPeople(outcome, result);
  else {
    process.stdout.write(`${redact(outcome.raw)}\n`);
    if (process.stderr.isTTY) printWarnings(result, process.stderr);
  }
  return exitCodeOf(result);
}

function replayOf({ task_id, run_id, name, status, evidence }: Result): Pick<Outcome, "display"> {
  const kept = describeFields({ name, task_id, run_id, status, evidence });
  return { display: () => `Nothing was sent. The first call with this --once key gave this result:\n${kept}` };
}

function printForPeople({ display }: Pick<Outcome, "display">, result: Result): void {
  const failure = result.error as ResultError;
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

function exitCodeOf(result: Result): number {
  const failure = result.error as ResultError;
  if (!failure) return 0;
  return WRONG_CALL_REASONS.includes(failure.reason) && result.delivery === "not_sent" ? 2 : 1;
}
