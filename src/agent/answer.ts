import type { ServerFrame } from "./frames.ts";

const BETWEEN_MESSAGES = "\n\n";
/** Increments are joined in batches: kept apart, each would cost many times its own size. */
const INCREMENTS_PER_BATCH = 256;

/** The message that is still arriving. */
class OpenMessage {
  length: number;
  bytes: number;
  #joined: string;
  #increments: string[] = [];

  constructor(text = "", bytes = Buffer.byteLength(text)) {
    this.#joined = text;
    this.length = text.length;
    this.bytes = bytes;
  }

  get text(): string {
    this.#join();
    return this.#joined;
  }

  append(increment: string): void {
    this.length += increment.length;
    this.bytes += Buffer.byteLength(increment);
    if (this.#increments.push(increment) === INCREMENTS_PER_BATCH) this.#join();
  }

  #join(): void {
    this.#joined += this.#increments.join("");
    this.#increments = [];
  }
}

/** Puts a turn's text together from increments and snapshots. */
export class Answer {
  readonly #closed: string[] = [];
  #closedBytes = 0;
  #open = new OpenMessage();

  get text(): string {
    return [...this.#closed, this.#open.text].join(BETWEEN_MESSAGES).trim();
  }

  get isEmpty(): boolean {
    return this.#closed.length === 0 && this.#open.text.trim() === "";
  }

  get bytes(): number {
    return this.#closedBytes + this.#open.bytes;
  }

  /** Takes an `agent_message`, and returns the text that a reader of the stream has not seen yet. */
  add({ delta = "", content, complete }: Pick<ServerFrame, "delta" | "content" | "complete">): string {
    const lead = this.#open.length === 0 && this.#closed.length > 0 ? BETWEEN_MESSAGES : "";
    let added = delta;
    if (content && this.#trusts(content, delta, complete)) added = this.#takeSnapshot(content, complete);
    else this.#open.append(delta);
    if (complete) this.#close();
    return added && lead + added;
  }

  /** Beside an increment, a snapshot counts where it mends a gap or closes the message, not where it only repeats it. */
  #trusts(content: string, delta: string, complete?: boolean): boolean {
    if (!delta || content.length > this.#open.length + delta.length) return true;
    return complete === true && (content !== delta || content.startsWith(this.#open.text));
  }

  #takeSnapshot(content: string, complete?: boolean): string {
    const { text: open, bytes } = this.#open;
    if (content.slice(0, open.length) === open) {
      const added = content.slice(open.length);
      this.#open = new OpenMessage(content, bytes + Buffer.byteLength(added));
      return added;
    }
    // An unrelated snapshot in mid-stream is the next message; dropping the open one would lose text.
    const revises = complete || content.startsWith(open.slice(0, Math.ceil(Math.min(open.length, content.length) / 2)));
    if (!revises) this.#close();
    this.#open = new OpenMessage(content);
    return content.trim() === open.trim() ? "" : BETWEEN_MESSAGES + content;
  }

  #close(): void {
    if (this.#open.text.trim()) this.#closed.push(this.#open.text);
    this.#closedBytes += this.#open.bytes;
    this.#open = new OpenMessage();
  }
}
