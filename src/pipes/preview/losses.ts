import { countOf, shorten } from "../../support/text/text.ts";

/** Values of one column, or of one key, that would not reach the table as they are. */
export interface Loss {
  /**
   * `empty`: an empty string becomes NULL, or a time of 0 becomes 1970. `unread`: no column reads the key. `uncompared`: an expression computes the
   * column, so nothing says what it should hold.
   */
  kind: "null" | "empty" | "rounded" | "changed" | "unread" | "uncompared" | "not_json" | "binary" | "tombstone";
  column?: string;
  path?: string;
  count: number;
  /** Where the first one is: `line 3`, or `partition 0 offset 17`. */
  first: string;
  /** The first one, as JSON, and what it becomes. */
  value?: string;
  becomes?: string;
  why?: string;
}

const SHOWN_LENGTH = 60;

export function excerpt(text: string): string {
  return shorten(text, SHOWN_LENGTH);
}

/** No type of time holds more, so no change to the spec would fix it. */
export const BELOW_MICROSECONDS = "a TIMESTAMP holds microseconds";

/** Whether the spec should be fixed, or the loss only needs to be known. */
export function isFault({ kind, why }: Loss, keepsValue: boolean, acceptsText: boolean): boolean {
  if (kind === "not_json") return !acceptsText;
  if (why === BELOW_MICROSECONDS) return !keepsValue;
  return !["empty", "uncompared", "tombstone"].includes(kind);
}

export function describeLoss(loss: Loss, keptIn: string | undefined): string {
  const { kind, column, path, count, first, value, becomes, why } = loss;
  const counted = (noun: string): string => countOf(count, noun);
  const example = `${first}: ${value}${becomes === undefined ? "" : ` becomes ${becomes}`}${why ? ` (${why})` : ""}`;
  const others = count > 1 ? `, like ${count - 1} more` : "";
  const harmed = (harm: string): string => `${column ?? path}: ${counted("value")} would ${harm}, first at ${example}`;
  switch (kind) {
    case "null":
      return harmed("load as NULL");
    case "rounded":
      return harmed("be rounded");
    case "changed":
      return harmed("change");
    case "empty":
      return `${column}: ${counted("empty value")}, first at ${first}: ${value} becomes ${becomes ?? "NULL"}`;
    case "unread":
      return `No column reads ${path}: ${counted("value")}, first at ${example}${keptIn ? `. Only ${keptIn} has it` : ""}`;
    case "uncompared":
      return `${column} is an expression, so its ${counted("value")} could not be compared with the messages`;
    case "binary":
      return `${first} is not UTF-8 text${others}. Avro and Protobuf cannot be read as JSON, and a STRING may not keep their bytes`;
    case "not_json":
      return `${first} is not JSON${others}: ${keptIn ? `only ${keptIn} has its text` : "Studio would load it as a row of NULLs"}`;
    case "tombstone":
      return `${first} has no value (a tombstone)${others}: ${why}`;
  }
}
