import { parse as parseLossless, stringify } from "lossless-json";
import * as z from "zod/mini";
import { streamText, tooLarge } from "../../support/text.ts";

/** ClickZetta's limit on one JSON value. */
const MAX_MESSAGE_LENGTH = 16 * 1024 * 1024;

const KCAT_EXTRAS = ["tstype", "broker", "headers", "key_schema_id", "value_schema_id", "key_error", "payload_error"];

/** One Kafka message, as a samples file has it. */
export interface Sample {
  line: number;
  /** `null` is a tombstone. */
  value: string | null;
  key?: string | null;
  timestampMs?: number;
}

/** Strict, since a message of one's own may well have a topic, an offset and a payload too. */
const kcatSchema = z.strictObject({
  topic: z.string(),
  partition: z.number(),
  offset: z.number(),
  ts: z.optional(z.number()),
  key: z.catch(z.nullish(z.string()), null),
  payload: z.unknown(),
  ...Object.fromEntries(KCAT_EXTRAS.map((key) => [key, z.optional(z.unknown())])),
});

/** Streams JSON Lines, a JSON array, indented objects one after another, or kcat's -J output. */
export async function* readSamples(path: string): AsyncGenerator<Sample[]> {
  let splitter: Splitter | undefined;
  let head = "";
  for await (const part of streamText(path)) {
    head += part;
    // The form shows in the first few characters that are not white space.
    if (!splitter && part !== "" && head.trim().length < 4 && head.length < MAX_MESSAGE_LENGTH) continue;
    splitter ??= /^\s*(\[\s*[{"\]]|\{[ \t]*[\r\n])/.test(head) ? new ValueSplitter(path) : new LineSplitter(path);
    yield splitter.push(head).map(unwrapKcat);
    head = "";
  }
  yield splitter?.end().map(unwrapKcat) ?? [];
}

function unwrapKcat(sample: Sample): Sample {
  const text = sample.value ?? "";
  try {
    const envelope =
      text.includes('"payload"') && text.includes('"offset"') ? kcatSchema.safeParse(JSON.parse(text)).data : undefined;
    if (!envelope || envelope.payload === undefined) return sample;
    const { payload, key, ts } = envelope;
    const value =
      payload === null || typeof payload === "string"
        ? payload
        : stringify((parseLossless(text) as { payload: unknown }).payload);
    return { line: sample.line, value: value ?? null, key, timestampMs: ts };
  } catch {
    return sample;
  }
}

abstract class Splitter {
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

class LineSplitter extends Splitter {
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

/** Finds where each message of an array ends, without parsing it. */
class ValueSplitter extends Splitter {
  #depth = 0;
  #isInArray = false;
  #isInString = false;
  #isEscaped = false;
  #startLine: number | undefined;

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
      } else if (this.#depth === 0 && (character === "," || character === (this.#isInArray ? "]" : "["))) {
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
}

/** In an array of strings, each string is a message. */
function unquote(sample: Sample): Sample {
  try {
    return sample.value?.startsWith('"') ? { ...sample, value: JSON.parse(sample.value) } : sample;
  } catch {
    return sample;
  }
}
