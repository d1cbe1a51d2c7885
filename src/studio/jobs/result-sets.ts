import { type DataType, Type, tableFromIPC } from "@uwdata/flechette";
import { parse } from "csv-parse/sync";
import { STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import type { Json } from "../../support/parsing/json.ts";
import { shortestFloat, type Table } from "../../support/text/table.ts";

export interface ResultLayout {
  format?: string;
  timeZone?: string;
  fields?: { name: string; type?: { category?: string } }[];
}

const EXACT = { useBigInt: true, useDecimalInt: true, useBigIntTimestamp: true };
/** By Arrow's time unit: seconds, then milli-, micro- and nanoseconds. */
const FRACTION_DIGITS = [0, 3, 6, 9];

/** A SQL job's rows, from chunks in Arrow or in comma-separated text. Dates, times and decimals are text. */
export function decodeResult({ format, timeZone, fields = [] }: ResultLayout, chunks: Buffer[]): Table {
  const columns = fields.map(({ name }) => name);
  if (format?.toUpperCase() === "TEXT")
    return { columns, rows: chunks.flatMap((chunk) => textRows(chunk, columns.length)) };
  const serviceClock = clockOf(timeZone);
  const tables = chunks.map((chunk) => tableFromIPC(new Uint8Array(chunk), EXACT));
  const rows = tables.flatMap((table) => {
    const cells = table.schema.fields.map(({ type }, at) => {
      const category = fields[at]?.type?.category?.toUpperCase();
      const isWallTime = category ? category === "TIMESTAMP_NTZ" : type.typeId === Type.Timestamp && !type.timezone;
      return [...table.getChildAt(at)].map((value) => toCell(value, type, isWallTime ? utcClock : serviceClock));
    });
    return Array.from({ length: table.numRows }, (_, row) => cells.map((column) => column[row] ?? null));
  });
  return { columns: columns.length > 0 ? columns : ((tables[0]?.names ?? []) as string[]), rows };
}

/** Spells an instant as `2026-03-01 08:00:00`. */
type Clock = (epochMs: number) => string;

const utcClock: Clock = (epochMs) => new Date(epochMs).toISOString().slice(0, 19).replace("T", " ");

function clockOf(timeZone: string | undefined): Clock {
  const [isOffset, sign, hours, minutes = 0] = /^(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?$/.exec(timeZone ?? "") ?? [];
  if (timeZone && !isOffset) {
    let format: Intl.DateTimeFormat | undefined;
    return (epochMs) => {
      format ??= new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
      return format.format(epochMs);
    };
  }
  const offset = isOffset ? Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) : STUDIO_OFFSET_MINUTES;
  return (epochMs) => utcClock(epochMs + offset * 60_000);
}

function toCell(value: unknown, type: DataType, clock: Clock): Json {
  if (value === null || value === undefined) return null;
  const inner = (item: unknown, field: { type: DataType } | undefined): Json =>
    field ? toCell(item, field.type, clock) : null;
  switch (type.typeId) {
    case Type.Dictionary:
      return toCell(value, type.dictionary, clock);
    case Type.Date:
      return utcClock(value as number).slice(0, 10);
    case Type.Timestamp:
      return timestampText(value as bigint, FRACTION_DIGITS[type.unit] ?? 0, clock);
    case Type.Decimal:
      return decimalText(BigInt(value as bigint), type.scale);
    case Type.List:
    case Type.LargeList:
    case Type.FixedSizeList:
      return Array.from(value as unknown[], (item) => inner(item, type.children[0]));
    case Type.Struct:
      return Object.fromEntries(
        type.children.map((field) => [field.name, inner((value as Record<string, unknown>)[field.name], field)]),
      );
    case Type.Map: {
      const [keys, values] = (type.children[0].type as { children: { type: DataType }[] }).children;
      return Object.fromEntries((value as unknown[][]).map(([key, item]) => [inner(key, keys), inner(item, values)]));
    }
    case Type.Float:
      return type.precision === 1 ? shortestFloat(value as number) : (value as number);
  }
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (value instanceof Uint8Array) return Buffer.from(value).toString();
  return typeof value === "object" ? String(value) : (value as Json);
}

function timestampText(ticks: bigint, digits: number, clock: Clock): string {
  const perSecond = 10n ** BigInt(digits);
  const fraction = ((ticks % perSecond) + perSecond) % perSecond;
  const decimals = `.${String(fraction).padStart(digits, "0")}`.replace(/\.?0*$/, "");
  return clock(Number((ticks - fraction) / perSecond) * 1000) + decimals;
}

function decimalText(scaled: bigint, scale: number): string {
  if (scale <= 0) return String(scaled * 10n ** BigInt(-scale));
  const digits = String(scaled < 0n ? -scaled : scaled).padStart(scale + 1, "0");
  return `${scaled < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** Commas that the server left unquoted belong to the last column. */
function textRows(chunk: Buffer, width: number): Json[][] {
  const records: string[][] = parse(chunk, { relax_column_count: true, relax_quotes: true, skip_empty_lines: true });
  return records.map((cells) => {
    const even =
      width > 0 && cells.length > width ? [...cells.slice(0, width - 1), cells.slice(width - 1).join(",")] : cells;
    return even.map((cell) => (/^(NULL|null|\\N)$/.test(cell) ? null : cell));
  });
}
