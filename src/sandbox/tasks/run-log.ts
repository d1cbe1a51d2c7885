import { appendFileSync, closeSync, existsSync, fstatSync, openSync, readFileSync, readSync } from "node:fs";
import { studioClock } from "../../support/parsing/instant.ts";

const PAGE_BYTES = 8192;

export interface LogPage {
  logContent: string;
  startOffset: number;
  endOffset: number;
  hasNext: boolean;
}

/** One attempt's log: what the task printed, among Studio's own lines. Their real wording is not public. */
export class RunLog {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  /** One of Studio's own lines. It does not wait for the task to finish its line. */
  note(text: string, level: "INFO" | "WARN" | "ERROR" = "INFO"): void {
    const time = studioClock(Date.now()).replace("T", " ");
    this.print(`${time} ${level} ${text}`);
  }

  print(text: string): void {
    appendFileSync(this.path, `${text}\n`, { mode: 0o600 });
  }

  text(): string {
    return existsSync(this.path) ? readFileSync(this.path, "utf8") : "";
  }

  /** Offsets count bytes, and a page may end in the middle of a line. Without an offset, the log's end. */
  page(direction: "forward" | "back", offset = direction === "forward" ? 0 : Infinity): LogPage {
    const file = openSync(this.path, "a+", 0o600);
    try {
      const { size } = fstatSync(file);
      const read = (from: number, length: number): Buffer => {
        const bytes = Buffer.alloc(length);
        return bytes.subarray(0, readSync(file, bytes, 0, length, from));
      };
      const wholeCharacter = (wanted: number): number => {
        const at = Math.max(0, Math.min(wanted, size));
        const lead = read(at, 3).findIndex((byte) => byte >> 6 !== 0b10);
        return Math.min(size, at + (lead < 0 ? 3 : lead));
      };
      const from = direction === "forward" ? offset : Math.min(offset, size) - PAGE_BYTES;
      const [startOffset, endOffset] = [wholeCharacter(from), wholeCharacter(from + PAGE_BYTES)];
      const hasNext = direction === "forward" ? endOffset < size : startOffset > 0;
      return { logContent: read(startOffset, endOffset - startOffset).toString(), startOffset, endOffset, hasNext };
    } finally {
      closeSync(file);
    }
  }
}
