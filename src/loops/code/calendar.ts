import { badInput } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";

/** Wall-clock time, held in a Date's UTC fields so that this computer's zone plays no part. */
export type Wall = Date;

export type Unit = "ms" | "s" | "m" | "h" | "d" | "mon";

/** A length of time, such as `-1d`. Weeks are kept as days, and years as months. */
export interface TimeSpan {
  amount: number;
  unit: Unit;
}

const UNITS: [names: RegExp, unit: Unit, factor: number][] = [
  [/^(ms|milli(second)?s?)$/, "ms", 1],
  [/^(s|sec(ond)?s?)$/, "s", 1],
  [/^(m|min(ute)?s?)$/, "m", 1],
  [/^(h|hours?)$/, "h", 1],
  [/^(d|days?)$/, "d", 1],
  [/^(w|weeks?)$/, "d", 7],
  [/^(mon|months?)$/, "mon", 1],
  [/^(y|years?)$/, "mon", 12],
];
const UNIT_MS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: DAY_MS };

export function parseSpan(text: string): TimeSpan | undefined {
  const [, amount, name = ""] = /^([+-]?\d{1,9}) ?([a-z]+)$/.exec(text) ?? [];
  const found = UNITS.find(([names]) => names.test(name));
  return found && { amount: Number(amount) * found[2], unit: found[1] };
}

/** The 31st less a month is the last day of a shorter month. */
export function add(wall: Wall, { amount, unit }: TimeSpan): Wall {
  if (unit !== "mon") return new Date(+wall + amount * UNIT_MS[unit]);
  const moved = new Date(wall);
  moved.setUTCMonth(wall.getUTCMonth() + amount);
  if (moved.getUTCDate() !== wall.getUTCDate()) moved.setUTCDate(0);
  return moved;
}

/** Where each field of a format stands in an ISO time. */
const FIELDS: Record<string, [number, number]> = {
  yyyy: [0, 4],
  yy: [2, 4],
  MM: [5, 7],
  dd: [8, 10],
  HH: [11, 13],
  mm: [14, 16],
  ss: [17, 19],
  SSS: [20, 23],
};
const FIELD = /yyyy|yy|MM|dd|HH|mm|ss|SSS|ZZ/g;

/** Writes times in one of Studio's formats, such as `yyyy-MM-dd`. */
export function formatter(format: string): (wall: Wall, offsetMinutes: number) => string {
  const stray = /[A-SU-Za-z]+/.exec(format.replace(FIELD, " "))?.[0];
  if (stray || !format)
    throw badInput(`"${format}" is not a time format: use yyyy, yy, MM, dd, HH, mm, ss, SSS and ZZ`);
  return (wall, offset) => {
    if (!(wall.getUTCFullYear() >= 0 && wall.getUTCFullYear() <= 9999))
      throw badInput("the offset gives a date that is out of range");
    const iso = wall.toISOString();
    const zone = (): string =>
      (offset < 0 ? "-" : "+") + new Date(Math.abs(offset) * 60_000).toISOString().slice(11, 16);
    return format.replace(FIELD, (name) => (name === "ZZ" ? zone() : iso.slice(...(FIELDS[name] ?? []))));
  };
}

/** A month, day or time as someone wrote it. */
export interface WrittenDate {
  /** Its first instant. */
  wall: Wall;
  format: string;
  /** Its smallest field. */
  unit: Unit;
}

const DATE = /^(\d{4})([-/]?)(\d\d)(?:\2(\d\d)(?:([ T_]?)(\d\d)(?:(:?)(\d\d)(?:\7(\d\d))?)?)?)?$/;

/** Reads `2026-01`, `20260101`, `2026/01/01 08:30` and the like. `undefined` for 30 February, as for any other text. */
export function parseDate(text: string): WrittenDate | undefined {
  const [, year, dash, month, day, gap, hour, colon, minute, second] = DATE.exec(text) ?? [];
  const iso = `${year}-${month}-${day ?? "01"}T${hour ?? "00"}:${minute ?? "00"}:${second ?? "00"}.000Z`;
  const wall = new Date(iso);
  // Bare digits are a date only in the years that data has; 100001 is a number.
  if (wall.toJSON() !== iso || (!dash && !/^(19[7-9]|20)/.test(text))) return undefined;
  const fields = [
    `yyyy${dash}MM`,
    day && `${dash}dd`,
    hour && `${gap}HH`,
    minute && `${colon}mm`,
    second && `${colon}ss`,
  ];
  return { wall, format: fields.join(""), unit: second ? "s" : minute ? "m" : hour ? "h" : day ? "d" : "mon" };
}
