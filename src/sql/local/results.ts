import type {
  DuckDBBlobValue,
  DuckDBIntervalValue,
  DuckDBListValue,
  DuckDBMapValue,
  DuckDBStructValue,
  DuckDBTimestampValue,
  DuckDBValue,
} from "@duckdb/node-api";
import type { Json } from "../../support/parsing/json.ts";
import { cellText, shortestFloat, type Table } from "../../support/text/table.ts";
import { DEFAULT_TIME_ZONE } from "./session.ts";
import type { SqlType } from "./types.ts";

export interface LocalResult extends Table {
  /** Each column's type, as ClickZetta writes it. */
  types: string[];
  /** What ran without being known to match ClickZetta. */
  warnings: string[];
  /** The zone in which `timestamp_ltz` cells are written. */
  timeZone: string;
  /** Set for a statement that writes rows. */
  rowsChanged?: number;
}

const HOUR_MS = 3_600_000;
const DAY_MICROS = 86_400_000_000n;

/** A value as ClickZetta shows it. */
export function toCell(value: DuckDBValue, type: SqlType, zone: string): Json {
  if (value === null) return null;
  switch (type.kind) {
    case "array":
      return (value as DuckDBListValue).items.map((item) => toCell(item, type.element, zone));
    case "map":
      return Object.fromEntries(
        (value as DuckDBMapValue).entries.map((entry) => [
          cellText(toCell(entry.key, type.key, zone)),
          toCell(entry.value, type.value, zone),
        ]),
      );
    case "struct": {
      const { entries } = value as DuckDBStructValue;
      return Object.fromEntries(type.fields.map(({ name, type }) => [name, toCell(entries[name] ?? null, type, zone)]));
    }
    case "timestamp_ltz":
      return timestampText((value as DuckDBTimestampValue).micros, zone) ?? String(value);
    case "float":
      return Number.isFinite(value) ? shortestFloat(value as number) : String(value);
    case "binary":
      return Buffer.from((value as DuckDBBlobValue).bytes).toString("hex");
    case "interval_day_time":
    case "interval_year_month":
      return intervalText(value as DuckDBIntervalValue);
  }
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  return typeof value === "boolean" || (typeof value === "number" && Number.isFinite(value)) ? value : String(value);
}

/** The instant that a timestamp cell stands for. For `timestamp_ntz`, pass "UTC". */
export function epochMicros(cell: string, zone: string): bigint {
  const [seconds = "", fraction = ""] = cell.split(".");
  const wallClock = Date.parse(`${seconds.replace(" ", "T")}Z`);
  const instant = wallClock - offsetMs(wallClock - offsetMs(wallClock, zone), zone);
  return BigInt(instant) * 1000n + BigInt(fraction.padEnd(6, "0"));
}

function timestampText(micros: bigint, zone: string): string | undefined {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  const instant = Number((micros - fraction) / 1000n);
  if (Math.abs(instant) > 8e15) return undefined;
  const seconds = new Date(instant + offsetMs(instant, zone)).toISOString().slice(0, -5).replace("T", " ");
  return seconds + `.${String(fraction).padStart(6, "0")}`.replace(/\.?0*$/, "");
}

const offsetFormats = new Map<string, Intl.DateTimeFormat>();

function offsetMs(instant: number, timeZone: string): number {
  // Intl is slow to start, and most sessions never need it.
  if (timeZone === DEFAULT_TIME_ZONE) return 8 * HOUR_MS;
  const format = offsetFormats.get(timeZone) ?? new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
  offsetFormats.set(timeZone, format);
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT(.)(\d+):(\d+)(?::(\d+))?/.exec(format.format(instant)) ?? [];
  return (sign === "+" ? 1 : -1) * (Number(hours) * HOUR_MS + Number(minutes) * 60_000 + Number(seconds) * 1000);
}

function intervalText({ months, days, micros }: DuckDBIntervalValue): string {
  if (months !== 0) return `${months < 0 ? "-" : ""}${Math.trunc(Math.abs(months) / 12)}-${Math.abs(months) % 12}`;
  const total = BigInt(days) * DAY_MICROS + micros;
  const size = total < 0 ? -total : total;
  const clock = new Date(Number((size % DAY_MICROS) / 1000n)).toISOString().slice(11, 19);
  return `${total < 0 ? "-" : ""}${size / DAY_MICROS} ${clock}.${String(size % 1_000_000n).padStart(6, "0")}000`;
}
