import { randomUUID } from "node:crypto";
import { createInterface, type Interface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import type { Action, Decision } from "../../agent/approvals/interrupts.ts";
import type { Session } from "../../agent/session.ts";
import { runTurn } from "../../agent/turn/run-turn.ts";
import type { TurnEvent } from "../../agent/turn/turn-events.ts";
import { Failure } from "../../support/failure.ts";
import { StreamRedactor } from "../../support/redact.ts";
import { onInterrupt } from "../call/exit.ts";
import type { Runtime } from "../call/runtime.ts";
import { forTerminal, printText } from "../results/output.ts";
import { approvalQuestion } from "../terminal/approval-question.ts";
import { isYes } from "../terminal/questions.ts";

/** Lines that follow each other faster than this were pasted. */
const PASTE_GAP_MS = 30;

class Keyboard {
  readonly lines: Interface = createInterface({ input: process.stdin, output: process.stdout });
  readonly #typed: string[] = [];
  #isClosed = false;
  #wake: (() => void) | undefined;

  constructor() {
    this.lines.on("line", (line) => {
      this.#typed.push(line);
      this.#wake?.();
    });
    this.lines.on("close", () => {
      this.#isClosed = true;
      this.#wake?.();
    });
  }

  /** `undefined` at the end of input. Pasted lines are one input: half a statement must never go out alone. */
  async read(prompt: string): Promise<string | undefined> {
    if (this.#typed.length === 0 && !this.#isClosed) {
      this.lines.setPrompt(prompt);
      if (process.stdin.isTTY) this.lines.prompt();
      await this.#nextLine();
    }
    if (!process.stdin.isTTY) return this.#typed.shift();
    for (let count = -1; count < this.#typed.length && !this.#isClosed; ) {
      count = this.#typed.length;
      await sleep(PASTE_GAP_MS);
      if (this.lines.line && !this.#isClosed) await this.#nextLine();
    }
    return this.#typed.length > 0 && !this.#isClosed ? this.#typed.splice(0).join("\n") : undefined;
  }

  #nextLine(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = resolve;
    });
  }

  /** What was typed before a question appeared is no answer to it. */
  forgetTypeAhead(): void {
    if (process.stdin.isTTY) this.#typed.length = 0;
  }
}

export async function chat(runtime: Runtime): Promise<number> {
  const session = await runtime.newSession();
  await session.start();
  const { warnings, isSandbox } = runtime.ledger;
  for (const warning of warnings) printText(`warning: ${warning}`);
  const place = isSandbox ? "the sandbox" : "Studio";
  printText(`Talking to ${place} in conversation ${session.conversationId}. Ctrl-C stops a turn, Ctrl-D leaves.`);

  const keyboard = new Keyboard();
  let running: AbortController | undefined;
  keyboard.lines.on("SIGINT", () => {
    if (running)
      running.abort(new Failure("TIMEOUT", "USER_STOP", "Stopped. What the agent had done by then stays done."));
    else keyboard.lines.close();
  });
  onInterrupt((failure) => {
    runtime.interrupt(failure);
    keyboard.lines.close();
  }, 1);

  let hasFailed = false;
  while (!runtime.signal.aborted) {
    const text = (await keyboard.read("> "))?.trim();
    if (text === undefined) break;
    if (!text) continue;
    running = new AbortController();
    if (!(await converse(session, keyboard, text, AbortSignal.any([running.signal, runtime.signal])))) hasFailed = true;
    running = undefined;
  }
  keyboard.lines.close();
  // A person has seen each failure; a script that pipes lines in needs the exit code.
  return hasFailed && !process.stdin.isTTY ? 1 : 0;
}

async function converse(session: Session, keyboard: Keyboard, text: string, signal: AbortSignal): Promise<boolean> {
  const redactor = new StreamRedactor();
  const listener = (event: TurnEvent): void => {
    if (event.type === "text") process.stdout.write(forTerminal(redactor.push(event.delta)));
  };
  const decide = async (actions: Action[]): Promise<Decision> => {
    printText(`${redactor.flush()}\n${approvalQuestion(actions)}`);
    keyboard.forgetTypeAhead();
    return isYes((await keyboard.read("[y/N] ")) ?? "") ? "approve" : "reject";
  };
  const request = { requestId: `req-${randomUUID()}`, opening: { text }, policy: () => "ask" as const };
  const { failure, warnings, delivery } = await runTurn(session, request, { signal, listener, decide });
  printText(redactor.flush());
  for (const warning of warnings) printText(`warning: ${warning}`);
  if (failure?.reason === "USER_STOP") printText(failure.message);
  else if (failure)
    printText(`error (${delivery.replace("_", " ")}): ${failure.message}${failure.hint ? `\n${failure.hint}` : ""}`);
  return !failure;
}
