import { MAX_INPUT_BYTES } from "../limits.ts";

const LF = 0x0a;

export const TOO_LONG = Symbol("a line over the limit");

/** Splits bytes at LF, so no chunk boundary can split a character and U+2028 stays inside its line. */
export class LineSplitter {
  #parts: Buffer[] = [];
  #size = 0;

  /** The lines that this chunk completes. A line past the limit is reported once, at once, and never stored. */
  *push(chunk: Buffer): Generator<Buffer | typeof TOO_LONG> {
    for (let start = 0; start < chunk.length; ) {
      const found = chunk.indexOf(LF, start);
      const part = chunk.subarray(start, found < 0 ? chunk.length : found);
      const wasWithin = this.#size <= MAX_INPUT_BYTES;
      this.#size += part.length;
      if (this.#size <= MAX_INPUT_BYTES) this.#parts.push(part);
      else if (wasWithin) {
        this.#parts = [];
        yield TOO_LONG;
      }
      if (found < 0) return;
      yield* this.end();
      start = found + 1;
    }
  }

  /** The last line, which may lack its line end. */
  *end(): Generator<Buffer> {
    const parts = this.#parts;
    this.#parts = [];
    this.#size = 0;
    if (parts.length > 0) yield parts.length === 1 ? (parts[0] as Buffer) : Buffer.concat(parts);
  }
}
