import { isRecord, type Json } from "../../support/parsing/json.ts";
import { cellText } from "../../support/text/table.ts";
import { type EpochUnit, epochDoubt, epochUnit } from "../samples/epochs.ts";
import { Digits, isContainer, JsonObject, type MessageValue, parseMessage } from "../samples/message.ts";
import { isBigint, isNumberText, isRoundedAsDouble, isRoundedByParsing, isSameNumber } from "../samples/numbers.ts";
import { nanosOf } from "../samples/text-times.ts";
import { type Column, PER_SECOND } from "../spec/model.ts";
import { baseType } from "../spec/types.ts";
import { BELOW_MICROSECONDS } from "./losses.ts";

/** What a column does to a value that it does not keep. */
export interface CellLoss {
  kind: "null" | "empty" | "rounded" | "changed";
  why?: string;
}

const ROUNDED: CellLoss = { kind: "rounded" };
const CHANGED: CellLoss = { kind: "changed" };
const LONG_NUMBER: CellLoss = { kind: "rounded", why: "Studio parses a number as a double unless it is a BIGINT" };
const REPEATED_KEY: CellLoss = { kind: "changed", why: "a key is there twice, and only one value is kept" };
const LAST_LIKELY_YEAR = 2200;

/** `undefined` when the cell holds the value that the message had. */
export function compareCell(
  source: Exclude<MessageValue, null>,
  cell: Json,
  column: Column,
  key: string,
): CellLoss | undefined {
  if (cell === null) return { kind: source === "" ? "empty" : "null" };
  const type = baseType(column.type);
  const { unit = "milliseconds" } = column;
  const text = cellText(cell);
  const harm = harmOfParsing(source);
  if (harm) return harm;
  if (type === "json") return isSameJson(source, parseMessage(text)) ? undefined : CHANGED;
  if (type === "timestamp_ltz" && unit !== "text") return compareEpoch(source, text, unit, key);
  if (/^(date|timestamp)/.test(type)) return compareTime(source, text, type);
  if (/int$|^(decimal|float|double)$/.test(type)) return compareNumber(source, text, type === "double");
  if (type === "binary")
    return typeof source === "string" && Buffer.from(source).toString("hex") === text ? undefined : CHANGED;
  return holds(source, cell) ? undefined : CHANGED;
}

/** What is lost before any column is filled. It is found from the manual's rule, whatever the local engine does. */
function harmOfParsing(value: MessageValue): CellLoss | undefined {
  if (value instanceof Digits) return isRoundedByParsing(value.text) ? LONG_NUMBER : undefined;
  if (!isContainer(value)) return undefined;
  if (value instanceof JsonObject && value.repeated) return REPEATED_KEY;
  for (const child of value.values()) {
    const harm = harmOfParsing(child);
    if (harm) return harm;
  }
  return undefined;
}

function numberIn(source: MessageValue): string | undefined {
  if (source instanceof Digits) return source.text;
  return typeof source === "string" && isNumberText(source) ? source : undefined;
}

function compareNumber(source: MessageValue, cell: string, isDouble: boolean): CellLoss | undefined {
  const written = numberIn(source);
  if (written === undefined) return CHANGED;
  if (!isDouble) return isSameValue(source, written, cell) ? undefined : ROUNDED;
  const isExact = isBigint(written) ? BigInt(written) === BigInt(Number(written)) : !isRoundedAsDouble(written);
  return isSameNumber(written, cell) || (isExact && Number(written) === Number(cell)) ? undefined : ROUNDED;
}

/** A double may be written with more digits than it needs, as 0.10000000000000001 is. */
function isSameValue(source: MessageValue, written: string, cell: string): boolean {
  const isDouble = source instanceof Digits && !isBigint(written);
  return isSameNumber(written, cell) || (isDouble && isSameNumber(String(Number(written)), cell));
}

function compareEpoch(source: MessageValue, cell: string, unit: EpochUnit, key: string): CellLoss | undefined {
  const written = numberIn(source);
  if (written === undefined) return CHANGED;
  // 0 stands for "not set".
  if (written === "0") return { kind: "empty" };
  const year = Number.parseInt(cell, 10);
  const doubt = epochDoubt(key, written);
  if (doubt) return { kind: "changed", why: doubt };
  if (year === 1970 || !(year < LAST_LIKELY_YEAR)) {
    const likely = epochUnit(Number(written));
    return {
      kind: "changed",
      why: likely ? `it looks like ${likely}, and the column's unit is ${unit}` : "it is not a likely time",
    };
  }
  const nanos = nanosOf(cell);
  return nanos !== undefined && isSameNumber(`${nanos}e-${9 - Math.log10(PER_SECOND[unit])}`, written)
    ? undefined
    : ROUNDED;
}

function compareTime(source: MessageValue, cell: string, type: string): CellLoss | undefined {
  const [given, kept] = [typeof source === "string" ? nanosOf(source) : undefined, nanosOf(cell)];
  if (given === undefined || kept === undefined) return { kind: "changed", why: "it is not an ISO date or time" };
  if (given === kept) return undefined;
  const off = given > kept ? given - kept : kept - given;
  if (off < 1000n) return { kind: "rounded", why: BELOW_MICROSECONDS };
  return type === "date" || off < 1_000_000_000n ? ROUNDED : CHANGED;
}

function isSameJson(source: MessageValue, kept: MessageValue | undefined): boolean {
  if (source instanceof Digits) return kept instanceof Digits && isSameValue(source, source.text, kept.text);
  if (Array.isArray(source))
    return (
      Array.isArray(kept) && kept.length === source.length && source.every((item, at) => isSameJson(item, kept[at]))
    );
  if (!(source instanceof JsonObject)) return source === kept;
  return kept instanceof JsonObject && [...source].every(([key, child]) => isSameJson(child, kept.get(key)));
}

/** For text, booleans, and the arrays, maps and structs that hold them. */
function holds(source: MessageValue, cell: Json | undefined): boolean {
  if (source === null) return true;
  if (cell === null || cell === undefined) return false;
  if (typeof source === "string") return source === cellText(cell);
  if (typeof source === "boolean") return String(source) === String(cell);
  if (source instanceof Digits)
    return typeof cell === "boolean"
      ? source.text === String(Number(cell))
      : isSameValue(source, source.text, cellText(cell));
  if (typeof cell === "string") return isSameJson(source, parseMessage(cell));
  if (Array.isArray(source)) return Array.isArray(cell) && source.every((item, at) => holds(item, cell[at]));
  return isRecord(cell) && [...source].every(([key, child]) => holds(child, cell[key] as Json | undefined));
}
