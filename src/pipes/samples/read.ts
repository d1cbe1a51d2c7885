import { streamText } from "../../support/text/text.ts";
import { fromConsole, fromKcat, fromRpk, isSurrounding } from "./envelopes.ts";
import type { Sample } from "./sample.ts";
import { MAX_MESSAGE_LENGTH, SampleLineSplitter, type Splitter, ValueSplitter } from "./splitters.ts";

/** A form that could be meant otherwise: one list taken for many messages or for one, several lists, or a tool's output. */
export type FileForm = "list" | "line" | "lists" | "rpk" | "console";

/** For the forms in which the reading is a guess. */
export const FORM_WARNINGS: Partial<Record<FileForm, string>> = {
  list: "The file is one JSON list, taken as a list of messages. If each Kafka message is such a list, these columns would load as NULL: give --array-messages to init",
  line: "The file's only line is a JSON list, taken as one Kafka message. If it is a list of messages, put each on a line of its own, or give the file the ending .json",
  console: "The file was read as kafka-console-consumer's output: the text before a tab is a record's time or key",
};

export interface ReadOptions {
  /**
   * What a JSON list at the top of the file is. `whole`: a message. `split`: a list of messages. `guess`: a list of
   * messages if the file holds nothing else. `by line`: as `guess`, but a list on one line is a message. The default is
   * `by line` for a file whose name says JSON Lines, and else `guess`.
   */
  lists?: "whole" | "split" | "guess" | "by line";
  /** The other tools' envelopes are noticed, and left on. */
  kcatOnly?: boolean;
  onForm?(form: FileForm): void;
}

const STARTS_LIST = /^\s*\[\s*[{"\]]/;
const STARTS_INDENTED = /^\s*[{[][ \t]*[\r\n]/;

/** Streams JSON Lines, a JSON list, indented values, or the output of kcat -J, rpk or kafka-console-consumer. */
export async function* readSamples(path: string, options: ReadOptions = {}): AsyncGenerator<Sample[]> {
  const form = new FormFinder(path, options.lists ?? (/\.(jsonl|ndjson)$/i.test(path) ? "by line" : "guess"));
  let splitter: Splitter | undefined;
  try {
    for await (const part of streamText(path)) {
      if (splitter) yield unwrap(splitter.push(part), options);
      else {
        splitter = form.push(part);
        if (splitter) yield unwrap(splitter.push(form.head), options);
      }
    }
    const held = splitter ? "" : form.head;
    splitter ??= form.end();
    yield unwrap([...splitter.push(held), ...splitter.end()], options);
  } finally {
    // A reader that stops early is told too.
    const lists = splitter instanceof ValueSplitter ? splitter.lists : 0;
    if (lists > 0) options.onForm?.(lists > 1 ? "lists" : "list");
    if (form.isListOnLine) options.onForm?.("line");
  }
}

/** An `onForm` that collects the warnings for a guessed reading. */
export function warningInto(warnings: Set<string>): (form: FileForm) => void {
  return (form) => void (FORM_WARNINGS[form] && warnings.add(FORM_WARNINGS[form]));
}

/** Holds the start of a file back until its form shows. The file may be a stream, so it is read only once. */
class FormFinder {
  head = "";
  /** The file's only line is a list, which was taken for a message. */
  isListOnLine = false;
  readonly #path: string;
  readonly #lists: ReadOptions["lists"];
  readonly #scout: ValueSplitter;
  readonly #values: Sample[] = [];
  #scouted = 0;

  constructor(path: string, lists: ReadOptions["lists"]) {
    this.#path = path;
    this.#lists = lists;
    this.#scout = new ValueSplitter(path, false);
  }

  push(part: string): Splitter | undefined {
    this.head += part;
    if (this.head.length > MAX_MESSAGE_LENGTH) return this.#choose();
    if (this.head.trimStart().length < 4) return undefined;
    if (this.#lists === "split" || !STARTS_LIST.test(this.head)) return this.#choose();
    // What follows the first list tells a list of messages from messages that are lists.
    this.#values.push(...this.#scout.push(this.head.slice(this.#scouted)).slice(0, 2));
    this.#scouted = this.head.length;
    return this.#values.length > 1 ? this.#choose() : undefined;
  }

  end(): Splitter {
    this.#values.push(...this.#scout.end());
    return this.#choose();
  }

  #choose(): Splitter {
    const spansLines =
      STARTS_INDENTED.test(this.head) || /^[^\r\n]*[,{[][ \t]*[\r\n]/.test(this.#values[0]?.value ?? "");
    const isLoneList = STARTS_LIST.test(this.head) && this.#values.length < 2;
    this.isListOnLine =
      isLoneList && this.#lists === "by line" && !spansLines && this.head.length <= MAX_MESSAGE_LENGTH;
    if (isLoneList && this.#lists !== "whole" && !this.isListOnLine) return new ValueSplitter(this.#path, true);
    return spansLines ? new ValueSplitter(this.#path, this.#lists === "split") : new SampleLineSplitter(this.#path);
  }
}

function unwrap(samples: Sample[], { kcatOnly, onForm }: ReadOptions): Sample[] {
  return samples.flatMap((sample) => {
    const record = fromKcat(sample);
    if (record) return record;
    const rpk = fromRpk(sample);
    const other = rpk ?? fromConsole(sample);
    if (other) onForm?.(rpk ? "rpk" : "console");
    if (kcatOnly) return sample;
    return other ?? (isSurrounding(sample) ? [] : sample);
  });
}
