import { tooLarge } from "../../support/text/text.ts";
import type { Sample } from "./sample.ts";

/** ClickZetta's limit on one JSON value. */
export const MAX_MESSAGE_LENGTH = 16 * 1024 * 1024;

/** Cuts text that comes in parts into messages. */
export abstract class Splitter {
  protected line = 1;
  #pending = "";
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
  }

  abstract push(text: string): Sample[];
  abstract end(): Sample[];

  protected hold(text: string): void {
    this.#pending += text;
    if (this.#pending.length > MAX_MESSAGE_LENGTH)
      throw tooLarge(`${this.#path}: the message at line ${this.line}`, MAX_MESSAGE_LENGTH);
  }

  protected release(line: number): Sample[] {
    const value = this.#pending.trim();
    this.#pending = "";
    return value ? [{ line, value }] : [];
  }
}

export class SampleLineSplitter extends Splitter {
  #endedInCr = false;

  push(text: string): Sample[] {
    const lines = (this.#endedInCr ? text.replace(/^\n/, "") : text).split(/\r\n?|\n/);
    this.#endedInCr = text.endsWith("\r");
    return lines.flatMap((line, at) => {
      this.hold(line);
      return at < lines.length - 1 ? this.release(this.line++) : [];
    });
  }

  end(): Sample[] {
    return this.release(this.line);
  }
}

/** Finds where each JSON value ends, without parsing it. */
export class ValueSplitter extends Splitter {
  /** How many outermost lists have been opened, when they are being split. */
  lists = 0;
  readonly #splitsLists: boolean;
  #depth = 0;
  #isInArray = false;
  #isInString = false;
  #isEscaped = false;
  #startLine: number | undefined;

  constructor(path: string, splitsLists: boolean) {
    super(path);
    this.#splitsLists = splitsLists;
  }

  push(text: string): Sample[] {
    const samples: Sample[] = [];
    let from = 0;
    const cut = (end: number, next: number): void => {
      this.hold(text.slice(from, end));
      samples.push(...this.end());
      from = next;
    };
    for (let at = 0; at < text.length; at++) {
      const character = text[at];
      if (character === "\n") this.line++;
      if (this.#isInString) {
        this.#isInString = this.#isEscaped || character !== '"';
        this.#isEscaped = !this.#isEscaped && character === "\\";
      } else if (this.#depth === 0 && this.#isBetweenValues(character)) {
        if (character === "[") this.lists++;
        if (character !== ",") this.#isInArray = !this.#isInArray;
        cut(at, at + 1);
      } else if ((character as string) > " ") {
        this.#startLine ??= this.line;
        if (character === '"') this.#isInString = true;
        else if (character === "{" || character === "[") this.#depth++;
        else if ((character === "}" || character === "]") && this.#depth > 0 && --this.#depth === 0)
          cut(at + 1, at + 1);
      }
    }
    this.hold(text.slice(from));
    return samples;
  }

  end(): Sample[] {
    const samples = this.release(this.#startLine ?? this.line);
    this.#startLine = undefined;
    return samples.map(unquote);
  }

  #isBetweenValues(character: string | undefined): boolean {
    return character === "," || (this.#splitsLists && character === (this.#isInArray ? "]" : "["));
  }
}

/** In an array of strings, each string is a message. */
function unquote(sample: Sample): Sample {
  try {
    return sample.value?.startsWith('"') ? { ...sample, value: JSON.parse(sample.value) } : sample;
  } catch {
    return sample;
  }
}
