import type { ServerFrame } from "../frames.ts";
import { contains, endOfParts, fillsIn, findRepeat, findRepeatAcrossGaps, splitsWord, squeeze } from "./restating.ts";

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

/** Puts a turn's text together from increments (`delta`) and snapshots (`content`). */
export class Answer {
  /** Streamed text that a closing snapshot overwrote with other words. */
  readonly overwritten: string[] = [];
  #closed: string[] = [];
  #closedBytes = 0;
  #open = new OpenMessage();
  /** Where in the open message the latest snapshot begins. */
  #snapshotAt = 0;
  /** Where in the open message the agent did something else. A new message may have begun at any of them. */
  #breaks: number[] = [];
  /** Where frames were missed, in all the text without its spaces. */
  readonly #gaps: number[] = [];

  get text(): string {
    return [...this.#closed, this.#open.text].join(BETWEEN_MESSAGES).trim();
  }

  get isEmpty(): boolean {
    return this.#closed.length === 0 && this.#open.text.trim() === "";
  }

  get bytes(): number {
    return this.#closedBytes + this.#open.bytes;
  }

  noteBreak(): void {
    if (this.#open.length > (this.#breaks.at(-1) ?? 0)) this.#breaks.push(this.#open.length);
  }

  /** The connection dropped here, or the turn began in another process. */
  noteGap(): void {
    this.#gaps.push(squeeze(this.text).length);
  }

  /** Takes an `agent_message`, and returns the text that a reader of the stream has not seen yet. */
  add({ delta = "", content, complete = false }: Pick<ServerFrame, "delta" | "content" | "complete">): string {
    const startsMessage = this.#open.length === 0 && this.#closed.length > 0;
    let unseen = delta;
    if (content && this.#trusts(content, delta, complete)) unseen = this.#takeSnapshot(content, delta, complete);
    else this.#open.append(delta);
    if (complete) this.#close();
    return unseen && startsMessage ? BETWEEN_MESSAGES + unseen : unseen;
  }

  /** Takes the text of `end`, which may be only a closing remark. It counts where it holds the whole answer so far. */
  finishWith(content: string): string {
    const { text } = this;
    const end = endOfParts(content, [text]);
    if (end < 0 ? findRepeatAcrossGaps(content, [text], this.#gaps) < 0 : !content.slice(end).trim()) return "";
    this.#restart([], content);
    return end < 0 ? BETWEEN_MESSAGES + content : content.slice(end);
  }

  /** Beside an increment, a snapshot counts where it fills a gap or starts a new message, not where it only repeats. */
  #trusts(content: string, delta: string, complete: boolean): boolean {
    if (!content.trim()) return !delta && !complete;
    if (!delta || content.length > this.#open.length + delta.length) return true;
    if (this.#breaks.at(-1) === this.#open.length) return true;
    return complete && (content !== delta || this.#breaks.length > 0 || content.startsWith(this.#open.text));
  }

  #takeSnapshot(content: string, delta: string, complete: boolean): string {
    const isWhole = complete || delta !== "";
    const { text: open, bytes } = this.#open;
    const last = open.slice(this.#snapshotAt);
    const isContinuation = open
      ? content.slice(0, last.length) === last
      : content === delta || this.#closed.length === 0;
    if (isContinuation && !(isWhole && this.#snapshotAt > 0)) {
      const added = content.slice(last.length);
      this.#open = new OpenMessage(open.slice(0, this.#snapshotAt) + content, bytes + Buffer.byteLength(added));
      return added;
    }
    const unseen = content.trim() ? this.#restate(content, isWhole) : undefined;
    if (unseen !== undefined) return unseen;
    // It fits nowhere, and does not say that it is a whole message: it is added.
    this.#snapshotAt = open.length;
    this.#open.append(content);
    return content;
  }

  /** Puts a snapshot in the place of the messages that it repeats. Text before a break gives way to nothing else. */
  #restate(content: string, isWhole: boolean): string | undefined {
    const open = this.#open.text;
    const starts = [0, ...this.#breaks];
    const earlier = [...this.#closed, ...this.#breaks.map((end, at) => open.slice(starts[at], end))];
    const current = open.slice(starts.at(-1));
    const keepBefore = (first: number): void => {
      const unclosed = earlier.slice(this.#closed.length, first).join("");
      this.#restart([...this.#closed.slice(0, first), unclosed], content);
    };

    const whole = current.trim() ? findRepeat(content, [...earlier, current]) : undefined;
    if (whole) {
      keepBefore(whole.first);
      return content.slice(whole.end);
    }
    if (current.trim() && !isWhole) return undefined;
    if (this.#snapshotAt === 0 && contains(current, content)) return "";
    const filled = current.trim() ? findRepeatAcrossGaps(content, [...earlier, current], this.#gaps) : -1;
    if (filled >= 0) {
      keepBefore(filled);
      return BETWEEN_MESSAGES + content;
    }

    const found = findRepeat(content, earlier);
    const repeat = found && !splitsWord(content, found.end) ? found : undefined;
    const wasSeen = content.trim() === open.slice(this.#snapshotAt).trim();
    const fresh = repeat ? content.slice(repeat.end).trimStart() : content;
    if (!fillsIn(fresh, current)) this.overwritten.push(current);
    keepBefore(repeat?.first ?? earlier.length);
    return wasSeen || !fresh ? "" : (open && BETWEEN_MESSAGES) + fresh;
  }

  #close(): void {
    if (this.#open.text.trim()) this.#closed.push(this.#open.text);
    this.#closedBytes += this.#open.bytes;
    this.#openWith("");
  }

  #restart(closed: string[], open: string): void {
    this.#closed = closed.filter((text) => text.trim());
    this.#closedBytes = this.#closed.reduce((sum, text) => sum + Buffer.byteLength(text), 0);
    this.#openWith(open);
  }

  #openWith(text: string): void {
    this.#open = new OpenMessage(text);
    this.#snapshotAt = 0;
    this.#breaks = [];
  }
}
