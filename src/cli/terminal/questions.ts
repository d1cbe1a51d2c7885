import type { CommandContext } from "../call/context.ts";
import { forTerminal } from "../results/output.ts";
import type { OptionalBlock } from "./screen.ts";

export function isYes(answer: string): boolean {
  return /^(y|yes|是|好|确认)$/i.test(answer.trim());
}

/** Asks one question at a time. The answer is `undefined` when no person is at a terminal. */
export function terminalConfirm(signal: AbortSignal): CommandContext["confirm"] {
  let last: Promise<unknown> = Promise.resolve();
  return async (question, about = []) => {
    if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
    const answer = last.then(() => ask(question, about, signal));
    last = answer;
    return answer;
  };
}

/** Prints blocks with no verdict, such as those before a question. */
export async function printParts(parts: OptionalBlock[], stream: NodeJS.WriteStream): Promise<void> {
  if (!parts.some(Boolean)) return;
  const { drawParts, windowOf } = await import("./draw/page.ts");
  stream.write(`${drawParts(windowOf(stream), parts).join("\n")}\n\n`);
}

async function ask(question: string, about: OptionalBlock[], signal: AbortSignal): Promise<boolean> {
  const { createInterface } = await import("node:readline");
  await printParts(about, process.stderr);
  process.stderr.write(`${forTerminal(question)} [y/N] `);
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  return new Promise<boolean>((resolve) => {
    lines.once("line", (line) => resolve(isYes(line))).once("close", () => resolve(false));
  }).finally(() => lines.close());
}
