import { stateDirOf } from "../../settings/sources/locations.ts";
import { redact, redactResult } from "../../support/secrets/redact.ts";
import type { Result } from "./result.ts";

/** What OpenClaw shows a model whole, even on a small context: 14,000 ASCII or 3,500 Chinese characters. */
export const EXEC_BUDGET = 14_000;

/** `maxChars` 0 turns the limit off. */
export async function printResult(result: Result, maxChars: number | undefined): Promise<void> {
  const budget = maxChars ?? (process.env.OPENCLAW_SHELL === "exec" ? EXEC_BUDGET : 0);
  // Redacted first, since a cut could split a secret.
  let shown = redactResult(result);
  if (budget > 0) {
    const { fitResult } = await import("./fit-result.ts");
    // A size that the caller chose asks for as much as fits.
    const brief = maxChars === undefined ? (await import("./brief-result.ts")).briefResult(shown) : shown;
    shown = fitResult(shown, budget - 1, stateDirOf(process.env), brief);
  }
  process.stdout.write(`${JSON.stringify(shown)}\n`);
}

/** Text from Studio must not be able to move the cursor, say over an approval's question. */
export function withoutControls(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "");
}

export function forTerminal(text: string): string {
  return redact(withoutControls(text));
}

export function printText(text: string, stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(`${forTerminal(text)}\n`);
}
