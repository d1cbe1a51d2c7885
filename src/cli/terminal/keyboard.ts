import { createInterface, type Interface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

/** Lines that follow each other faster than this were pasted. */
const PASTE_GAP_MS = 30;

/** The lines of a chat, typed or piped. */
export class Keyboard {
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

  /** What was typed before a question appeared does not answer it. */
  forgetTypeAhead(): void {
    this.#typed.length = 0;
  }
}
