import type { ServerFrame } from "./frames.ts";

const BETWEEN_MESSAGES = "\n\n";

/** Puts a turn's text together from increments and snapshots. */
export class Answer {
  readonly #closed: string[] = [];
  #closedBytes = 0;
  #open = "";
  #openBytes = 0;

  get text(): string {
    return [...this.#closed, this.#open].join(BETWEEN_MESSAGES).trim();
  }

  get isEmpty(): boolean {
    return this.#closed.length === 0 && this.#open.trim() === "";
  }

  get bytes(): number {
    return this.#closedBytes + this.#openBytes;
  }

  /** Takes an `agent_message`, and returns the text that a reader of the stream has not seen yet. */
  add({ delta, content, complete }: Pick<ServerFrame, "delta" | "content" | "complete">): string {
    // A snapshot mends a gap, unless it only repeats the increment.
    const trustsSnapshot =
      content && (!delta || content.length > this.#open.length + delta.length || (complete && content !== delta));
    const added = trustsSnapshot ? this.#takeSnapshot(content, complete) : this.#append(delta ?? "", content, complete);
    if (complete) this.#close();
    return added;
  }

  #append(delta: string, content?: string, complete?: boolean): string {
    // Some closing frames repeat the whole message in both fields.
    if (complete && content && this.#open && content.startsWith(this.#open)) return this.#takeSnapshot(content, true);
    const lead = delta && !this.#open && this.#closed.length > 0 ? BETWEEN_MESSAGES : "";
    this.#open += delta;
    this.#openBytes += Buffer.byteLength(delta);
    return lead + delta;
  }

  #takeSnapshot(content: string, complete?: boolean): string {
    const open = this.#open;
    if (content.slice(0, open.length) === open) {
      const added = this.#append(content.slice(open.length));
      // The snapshot is one flat string; the concatenation would keep every earlier snapshot alive.
      this.#open = content;
      return added;
    }
    // An unrelated snapshot in mid-stream is the next message; dropping the open one would lose text.
    const revises = complete || content.startsWith(open.slice(0, Math.ceil(Math.min(open.length, content.length) / 2)));
    if (!revises) this.#close();
    this.#open = content;
    this.#openBytes = Buffer.byteLength(content);
    return content.trim() === open.trim() ? "" : BETWEEN_MESSAGES + content;
  }

  #close(): void {
    if (this.#open.trim()) this.#closed.push(this.#open);
    this.#closedBytes += this.#openBytes;
    this.#open = "";
    this.#openBytes = 0;
  }
}
