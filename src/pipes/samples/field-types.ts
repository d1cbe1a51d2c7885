import type { Column } from "../spec/model.ts";

const INT64_MAX = 2n ** 63n - 1n;
/** A double holds any 15 digits, and some numbers of up to 17. */
const DOUBLE_DIGITS = { always: 15, most: 17 };
const DECIMAL_DIGITS = 38;
/** 2000 to 2100, in seconds. */
const EPOCH_RANGE = [946_684_800, 4_102_444_800] as const;
const EPOCH_UNITS = [
  ["seconds", 1],
  ["milliseconds", 1e3],
  ["microseconds", 1e6],
] as const;
/** Ids and phone numbers have ten or thirteen digits too, so the name must also speak of time. */
const TIME_NAME = /(^|_)(ts|tm|at|on|dt|ms|epoch|date|created|updated|modified|expires?)(_|$)|time|date$|时间|日期/;

/** What one key has held so far, in a size that does not grow with the samples. */
export class FieldTypes {
  readonly seen = new Set<"boolean" | "integer" | "decimal" | "text" | "json" | "jsonText">();
  #least = Infinity;
  #most = -Infinity;
  #wholeDigits = 0;
  #fractionDigits = 0;
  #exceedsInt64 = false;
  #exceedsDouble = false;

  /** `written` is the number as the message spells it: 8.0 is a decimal, and long integers keep their digits. */
  addNumber(written: string): void {
    const [, whole = "", fraction, exponent] = /^-?(\d+)(?:\.(\d+))?([eE])?/.exec(written) ?? [];
    const isInteger = fraction === undefined && exponent === undefined;
    this.seen.add(isInteger ? "integer" : "decimal");
    this.#wholeDigits = Math.max(this.#wholeDigits, whole.length);
    this.#fractionDigits = Math.max(this.#fractionDigits, fraction?.length ?? 0);
    if (!isInteger) {
      if (!Number.isFinite(Number(written))) this.seen.add("text");
      this.#exceedsDouble ||= isRoundedAsDouble(`${whole}${fraction ?? ""}`.replace(/^0+|0+$/g, ""), Number(written));
      return;
    }
    const value = Number(written);
    if (!Number.isSafeInteger(value)) {
      this.#exceedsDouble = true;
      this.#exceedsInt64 ||= whole.length > 19 || BigInt(whole) > INT64_MAX + (value < 0 ? 1n : 0n);
    }
    // 0 stands for "not set" among timestamps.
    if (value === 0) return;
    this.#least = Math.min(this.#least, value);
    this.#most = Math.max(this.#most, value);
  }

  /** The narrowest type that holds every value seen without loss. */
  typeFor(key: string): Pick<Column, "type" | "unit"> {
    const only = (...kinds: string[]): boolean =>
      this.seen.size > 0 && [...this.seen].every((kind) => kinds.includes(kind));
    if (only("json", "jsonText")) return { type: "JSON" };
    if (only("boolean")) return { type: "BOOLEAN" };
    if (!only("integer", "decimal")) return { type: "STRING" };
    if (only("integer") && !this.#exceedsInt64) return this.#asEpoch(key) ?? { type: "BIGINT" };
    if (!this.#exceedsDouble) return { type: "DOUBLE" };
    const fits = this.#wholeDigits + this.#fractionDigits <= DECIMAL_DIGITS;
    return { type: fits ? `DECIMAL(${DECIMAL_DIGITS},${this.#fractionDigits})` : "STRING" };
  }

  #asEpoch(key: string): Pick<Column, "type" | "unit"> | undefined {
    const words = key
      .replace(/([a-z\d])([A-Z])/g, "$1_$2")
      .replace(/[\s.@-]+/g, "_")
      .toLowerCase();
    if (!TIME_NAME.test(words) || /(^|_)(id|seq|no)$/.test(words) || this.#least > this.#most) return undefined;
    const [unit] =
      EPOCH_UNITS.find(([, scale]) => this.#least >= EPOCH_RANGE[0] * scale && this.#most < EPOCH_RANGE[1] * scale) ??
      [];
    return unit && { type: "TIMESTAMP", ...(unit !== "milliseconds" && { unit }) };
  }
}

function isRoundedAsDouble(digits: string, value: number): boolean {
  if (digits.length <= DOUBLE_DIGITS.always || digits.length > DOUBLE_DIGITS.most)
    return digits.length > DOUBLE_DIGITS.most;
  const spellings = [value.toExponential(), value.toExponential(digits.length - 1)];
  return !spellings.some((spelling) => spelling.replace(/e.*|\D/g, "") === digits);
}
