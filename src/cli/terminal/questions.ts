import { forTerminal } from "../results/output.ts";

export function isYes(answer: string): boolean {
  return /^(y|yes|是|好|确认)$/i.test(answer.trim());
}

/** Asks one question at a time. The answer is `undefined` when no person is at a terminal. */
export function terminalConfirm(signal: AbortSignal): (question: string) => Promise<boolean | undefined> {
  let last: Promise<unknown> = Promise.resolve();
  return async (question) => {
    if (!process.stdin.isTTY || !process.stderr.isTTY) return undefined;
    const answer = last.then(() => ask(question, signal));
    last = answer;
    return answer;
  };
}

async function ask(question: string, signal: AbortSignal): Promise<boolean> {
  const { createInterface } = await import("node:readline");
  process.stderr.write(`${forTerminal(question)} [y/N] `);
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  return new Promise<boolean>((resolve) => {
    lines.once("line", (line) => resolve(isYes(line))).once("close", () => resolve(false));
  }).finally(() => lines.close());
}
