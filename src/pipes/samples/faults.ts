import { isRecord } from "../../support/parsing/json.ts";
import type { Sample } from "./sample.ts";

const NAMED_LINES = 10;

/** Parses sample messages, and keeps a bounded account of those that would not load. */
export class SampleFaults {
  readonly #warnings: string[] = [];
  #count = 0;

  /** `undefined` for a message that is not a JSON object. */
  parse({ line, value }: Sample): Record<string, unknown> | undefined {
    let fault = "has no value (a tombstone)";
    try {
      const parsed: unknown = JSON.parse(value ?? "null");
      if (isRecord(parsed)) return parsed;
      if (value !== null) fault = "is not a JSON object";
    } catch {
      fault = "is not JSON";
    }
    if (this.#count++ < NAMED_LINES)
      this.#warnings.push(`line ${line} ${fault}: Studio would load it as a row of NULLs`);
    return undefined;
  }

  get warnings(): string[] {
    return this.#count > NAMED_LINES
      ? [...this.#warnings, `… and ${this.#count - NAMED_LINES} more such lines`]
      : this.#warnings;
  }
}
