import type { Column } from "../spec/model.ts";
import { epochDoubt, epochUnit, suggestsTime } from "./epochs.ts";
import { isRoundedAsDouble } from "./numbers.ts";

const INT64_MAX = 2n ** 63n - 1n;
const DECIMAL_DIGITS = 38;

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
    const value = Number(written);
    if (!isInteger) {
      if (!Number.isFinite(value)) this.seen.add("text");
      this.#exceedsDouble ||= isRoundedAsDouble(written);
    } else if (!Number.isSafeInteger(value)) {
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

  /** Why the integers may not be epoch times, though they are in range. */
  epochDoubt(key: string): string | undefined {
    const [least, most] = [this.#least, this.#most].map((value) => epochDoubt(key, String(value)));
    return most && least;
  }

  /** Some values are epoch times in one unit, and some in another. */
  get mixesEpochUnits(): boolean {
    const [least, most] = [epochUnit(this.#least), epochUnit(this.#most)];
    return least !== undefined && most !== undefined && least !== most;
  }

  /** The unit in which the numbers are epoch times, where that is one that no TIMESTAMP column reads. */
  get unreadEpochUnit(): string | undefined {
    const isIn = (perSecond: number): boolean =>
      [this.#least, this.#most].every((value) => epochUnit(value / perSecond) === "seconds");
    if (this.seen.has("decimal")) return isIn(1) ? "seconds with a fraction" : undefined;
    return isIn(1e9) ? "nanoseconds" : undefined;
  }

  get digits(): { whole: number; fraction: number } {
    return { whole: this.#wholeDigits, fraction: this.#fractionDigits };
  }

  #asEpoch(key: string): Pick<Column, "type" | "unit"> | undefined {
    const unit = epochUnit(this.#least);
    if (!suggestsTime(key) || !unit || unit !== epochUnit(this.#most)) return undefined;
    return { type: "TIMESTAMP", ...(unit !== "milliseconds" && { unit }) };
  }
}
