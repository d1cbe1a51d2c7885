import { epochDoubt } from "../samples/epochs.ts";
import { FieldTypes } from "../samples/field-types.ts";
import { Digits, JsonObject, jsonInside, type MessageValue } from "../samples/message.ts";
import { isNumberText, isRoundedByParsing } from "../samples/numbers.ts";
import { otherSpellingOf, type TimeForm, timeFormOf } from "../samples/text-times.ts";

/** More keys than this in one object are data, not columns. */
const MOST_KEYS = 2000;
const MOST_INNER_KEYS = 200;
const DEEPEST = 5;
/** Up to 16 bytes, which hold a decimal of 38 digits. */
const SHORT_BASE64 = /^(?:[A-Za-z0-9+/]{4}){0,5}(?:[A-Za-z0-9+/][AQgw]==|[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]=)?$/;

export type Kind =
  "boolean" | "number" | "object" | "list" | "text" | "numberText" | "jsonText" | "otherTime" | TimeForm;

/** What the samples have held at one place in the message, in a size that does not grow with them. */
export class Field {
  readonly key: string;
  readonly kinds = new Set<Kind>();
  readonly numbers = new FieldTypes();
  readonly children = new Map<string, Field>();
  /** The patterns of the times that are not ISO. */
  readonly timeSpellings = new Set<string>();
  hasTooManyKeys = false;
  hasExponent = false;
  /** Every string so far could be a decimal's bytes in base64. */
  isShortBase64 = true;
  /** Some string ends as only base64 does. */
  hasPadding = false;
  /** A number that Studio's JSON parser would round. */
  hasLongNumber = false;
  /** Why an integer here is not an epoch time. */
  epochDoubt: string | undefined;
  readonly #depth: number;

  constructor(key = "", depth = 0) {
    this.key = key;
    this.#depth = depth;
  }

  add(value: MessageValue): void {
    if (value === null || value === "") return;
    if (typeof value === "string") {
      this.isShortBase64 &&= SHORT_BASE64.test(value);
      this.hasPadding ||= value.endsWith("=");
    }
    if (value instanceof JsonObject) this.#addObject(value);
    else if (value instanceof Digits) this.#addNumber(value.text, "number");
    else if (typeof value !== "string") this.kinds.add(Array.isArray(value) ? "list" : "boolean");
    else if (isNumberText(value)) this.#addNumber(value, "numberText");
    else this.kinds.add(timeFormOf(value) ?? this.#kindOfText(value));
  }

  /** It has had values, and only of these kinds. */
  holdsOnly(...kinds: Kind[]): boolean {
    return this.kinds.size > 0 && [...this.kinds].every((kind) => kinds.includes(kind));
  }

  has(...keys: string[]): boolean {
    return keys.every((key) => this.children.has(key));
  }

  #kindOfText(text: string): Kind {
    const spelling = otherSpellingOf(text);
    if (spelling === undefined) return jsonInside(text) ? "jsonText" : "text";
    this.timeSpellings.add(spelling);
    return "otherTime";
  }

  #addNumber(written: string, kind: Kind): void {
    this.kinds.add(kind);
    this.numbers.addNumber(written);
    this.hasExponent ||= /e/i.test(written);
    this.hasLongNumber ||= kind === "number" && isRoundedByParsing(written);
    if (written.length >= 9) this.epochDoubt ??= epochDoubt(this.key, written);
  }

  #addObject(object: JsonObject): void {
    this.kinds.add("object");
    if (this.#depth >= DEEPEST || this.hasTooManyKeys) return;
    for (const [key, value] of object) {
      const child = this.children.get(key) ?? new Field(key, this.#depth + 1);
      this.children.set(key, child);
      child.add(value);
    }
    this.hasTooManyKeys = this.children.size > (this.#depth === 0 ? MOST_KEYS : MOST_INNER_KEYS);
    if (this.hasTooManyKeys) this.children.clear();
  }
}
