import { scalarText } from "../changes/read-change.ts";
import { childOf, type MessageValue } from "../samples/message.ts";
import type { CurrentColumn } from "../spec/model.ts";
import type { Field } from "./field.ts";

export type SourceType = Pick<CurrentColumn, "type" | "encoding"> & { comment?: string };

const MOST_DIGITS = 38;
/** For a decimal whose scale the source does not give. */
const ROOMY_SCALE = 10;

export const VARIABLE_DECIMAL: SourceType = {
  type: `DECIMAL(${MOST_DIGITS},${ROOMY_SCALE})`,
  encoding: "base64",
  comment: `the scale varies; more than ${ROOMY_SCALE} decimals would be rounded`,
};

/** Kafka Connect's logical types, by the last part of their names. */
const LOGICAL_TYPES: Record<string, SourceType> = {
  Date: { type: "DATE", encoding: "days" },
  IsoDate: { type: "STRING" },
  Time: { type: "BIGINT", comment: "milliseconds since midnight" },
  MicroTime: { type: "BIGINT", comment: "microseconds since midnight" },
  NanoTime: { type: "BIGINT", comment: "nanoseconds since midnight" },
  Timestamp: { type: "TIMESTAMP_NTZ", encoding: "milliseconds" },
  MicroTimestamp: { type: "TIMESTAMP_NTZ", encoding: "microseconds" },
  NanoTimestamp: { type: "TIMESTAMP_NTZ", encoding: "nanoseconds" },
  ZonedTimestamp: { type: "TIMESTAMP" },
  Json: { type: "JSON", encoding: "json" },
  VariableScaleDecimal: VARIABLE_DECIMAL,
};

const CONNECT_TYPES: [RegExp, SourceType][] = [
  [/^int\d+$/, { type: "BIGINT" }],
  [/^(float|double)/, { type: "DOUBLE" }],
  [/^boolean$/, { type: "BOOLEAN" }],
  [/^string$/, { type: "STRING" }],
  [/^bytes$/, { type: "BINARY", encoding: "base64" }],
  [/^(struct|array|map)$/, { type: "JSON" }],
];

const MYSQL_TYPES: [RegExp, SourceType][] = [
  [/^(bigint.* unsigned|serial|bit\b)/, { type: "DECIMAL(20,0)" }],
  [/^((tiny|small|medium|big)?int|year)/, { type: "BIGINT" }],
  [/^(float|double|real)/, { type: "DOUBLE" }],
  [/^(datetime|timestamp)/, { type: "TIMESTAMP_NTZ" }],
  [/^date/, { type: "DATE" }],
  [/^json/, { type: "JSON", encoding: "json" }],
  [/^/, { type: "STRING" }],
];

/** The type that an envelope declares for a column: `declared` is an entry of a schema, or a MySQL type. */
export function sourceTypeOf(declared: MessageValue | undefined, field: Field): SourceType | undefined {
  if (typeof declared === "string") return fromMysql(declared.toLowerCase(), field);
  const [name = "", type = ""] = ["name", "type"].map((key) => scalarText(childOf(declared, key)));
  const logical = name.split(".").at(-1) ?? "";
  if (logical !== "Decimal")
    return Object.hasOwn(LOGICAL_TYPES, logical) ? LOGICAL_TYPES[logical] : firstMatch(CONNECT_TYPES, type);
  const [digits, scale] = ["connect.decimal.precision", "scale"].map((key) =>
    scalarText(childOf(childOf(declared, "parameters"), key)),
  );
  // Kafka Connect can be set to write decimals as JSON numbers.
  const encoding = field.kinds.has("number") ? undefined : "base64";
  return { ...decimalType(Number(digits ?? MOST_DIGITS), Number(scale ?? 0)), encoding };
}

function firstMatch(types: [RegExp, SourceType][], name: string): SourceType | undefined {
  return types.find(([pattern]) => pattern.test(name))?.[1];
}

function fromMysql(type: string, field: Field): SourceType | undefined {
  const [isDecimal, digits, scale = "0"] = /^(?:decimal|numeric|fixed)(?:\((\d+)(?:, ?(\d+))?\))?/.exec(type) ?? [];
  if (!isDecimal) {
    const found = firstMatch(MYSQL_TYPES, type);
    const isContradicted = found?.type === "BIGINT" && field.kinds.has("text");
    return isContradicted ? { type: "STRING", comment: `declared as ${type}, but the samples hold text` } : found;
  }
  if (digits) return decimalType(Number(digits), Number(scale));
  // TiCDC leaves the precision out, but writes every value with all of its decimals.
  const seen = field.kinds.size > 0 ? field.numbers.digits.fraction : ROOMY_SCALE;
  return { ...decimalType(MOST_DIGITS, seen), comment: "the source gives no precision" };
}

function decimalType(digits: number, scale: number): SourceType {
  const kept = Math.min(Math.max(scale, 0), MOST_DIGITS);
  return {
    type: `DECIMAL(${Math.max(kept, Math.min(digits, MOST_DIGITS))},${kept})`,
    comment: digits > MOST_DIGITS ? `the source allows ${digits} digits, and ClickZetta ${MOST_DIGITS}` : undefined,
  };
}
