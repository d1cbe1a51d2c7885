import { stateDirOf } from "../../settings/locations.ts";
import { redact, redactJson, toRedactedJson } from "../../support/redact.ts";
import type { Result } from "./result.ts";

/** What OpenClaw shows a model whole, even on a small context: 14,000 ASCII or 3,500 Chinese characters. */
export const EXEC_BUDGET = 14_000;

/** `maxChars` 0 turns the limit off. */
export async function printResult(result: Result, maxChars: number | undefined): Promise<void> {
  const budget = maxChars ?? (process.env.OPENCLAW_SHELL === "exec" ? EXEC_BUDGET : 0);
  if (budget === 0) return void process.stdout.write(`${toRedactedJson(result)}\n`);
  const { fitResult } = await import("./fit-result.ts");
  // Redacted first, since a cut could split a secret.
  process.stdout.write(`${JSON.stringify(fitResult(redactJson(result), budget - 1, stateDirOf(process.env)))}\n`);
}

/** Text from Studio must not be able to move the cursor, say over an approval's question. */
export function forTerminal(text: string): string {
  return redact(text).replace(/[^\P{Cc}\n\t]/gu, "");
}

export function printText(text: string, stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(`${forTerminal(text)}\n`);
}
