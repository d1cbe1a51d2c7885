import type { ServerFrame } from "../frames.ts";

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
  /** Where in the open message the latest snapshot begins. */
  #snapshotAt = 0;
  #followsBreak = false;

  get text(): string {
    return [...this.#closed, this.#open.text].join(BETWEEN_MESSAGES).trim();
  }

  get isEmpty(): boolean {
    return this.#closed.length === 0 && this.#open.text.trim() === "";
  }

  get bytes(): number {
    return this.#closedBytes + this.#open.bytes;
  }

  /** The agent did something else. A snapshot that does not go on from the open message now starts the next. */
  noteBreak(): void {
    this.#followsBreak = true;
  }

  /** Takes an `agent_message`, and returns the text that a reader of the stream has not seen yet. */
  add({ delta = "", content, complete }: Pick<ServerFrame, "delta" | "content" | "complete">): string {
    if (this.#followsBreak && content?.trim() && !content.trim().startsWith(this.#lastSnapshot().trim())) this.#close();
    this.#followsBreak = false;
    const lead = this.#open.length === 0 && this.#closed.length > 0 ? BETWEEN_MESSAGES : "";
    let added = delta;
    if (content && this.#trusts(content, delta, complete))
      added = this.#takeSnapshot(content, Boolean(complete || delta));
    else this.#open.append(delta);
    if (complete) this.#close();
    return added && lead + added;
  }

  /** Beside an increment, a snapshot counts where it mends a gap or closes the message, not where it only repeats it. */
  #trusts(content: string, delta: string, complete?: boolean): boolean {
    if (!delta || content.length > this.#open.length + delta.length) return true;
    return complete === true && (content !== delta || content.startsWith(this.#open.text));
  }

  #lastSnapshot(): string {
    return this.#open.text.slice(this.#snapshotAt);
  }

  /** Text is dropped only for a snapshot that says it is the whole message. Any other that does not fit is added. */
  #takeSnapshot(content: string, isWhole: boolean): string {
    const { text: open, bytes } = this.#open;
    const last = this.#lastSnapshot();
    const goesOn = content.slice(0, last.length) === last;
    if (isWhole && content.trim() && !(goesOn && this.#snapshotAt === 0)) {
      this.#open = new OpenMessage(content);
      this.#snapshotAt = 0;
      if (content.startsWith(open)) return content.slice(open.length);
      return content.trim() === last.trim() ? "" : BETWEEN_MESSAGES + content;
    }
    const added = goesOn ? content.slice(last.length) : content;
    if (!goesOn) this.#snapshotAt = open.length;
    this.#open = new OpenMessage(open.slice(0, this.#snapshotAt) + content, bytes + Buffer.byteLength(added));
    return added;
  }

  #close(): void {
    if (this.#open.text.trim()) this.#closed.push(this.#open.text);
    this.#closedBytes += this.#open.bytes;
    this.#open = new OpenMessage();
    this.#snapshotAt = 0;
  }
}
