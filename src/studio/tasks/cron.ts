import { badSpec } from "../../support/failure.ts";

const MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split(" ");
const WEEKDAYS = "MON TUE WED THU FRI SAT SUN".split(" ");
const FIELDS = {
  second: { least: 0, most: 59, names: [] },
  minute: { least: 0, most: 59, names: [] },
  hour: { least: 0, most: 23, names: [] },
  day: { least: 1, most: 31, names: [] },
  month: { least: 1, most: 12, names: MONTHS },
  // Studio counts Monday as 1 and Sunday as 7. Elsewhere Sunday is also 0.
  weekday: { least: 0, most: 7, names: WEEKDAYS },
  year: { least: 1970, most: 2199, names: [] },
} satisfies Record<string, { least: number; most: number; names: string[] }>;

type CronField = keyof typeof FIELDS;
type Cron = Record<CronField, { text: string; values: number[]; isEvery: boolean }>;

/** Whether two lines mean the same times, however they are written. */
export function isSameCron(one: string, other: string): boolean {
  const [first, second] = [one, other].map((line) => {
    const cron = readCron(line);
    return cron ? JSON.stringify(Object.values(cron).map(({ values }) => values)) : line.trim();
  });
  return first === second;
}

export interface StudioCron {
  /** Seven fields. Unlike the vendor's client, this keeps months and lists. */
  line: string;
  /** The copy that Studio's page shows, which cannot hold months. */
  days: string[][];
  isRepeated: boolean;
  /** `HH:mm` */
  start: string;
  end?: string;
}

export function studioCron(line: string): StudioCron {
  const cron = readCron(line);
  if (!cron) throw badSpec(`Studio does not accept the schedule "${line}"`, 'Write a cron line such as "0 2 * * *".');
  const { second, minute, hour, day, month, weekday, year } = cron;
  if (!day.isEvery && !weekday.isEvery)
    throw badSpec(
      `The schedule "${line}" has both days of the month and weekdays, but Studio accepts only one of them`,
    );
  const padded = ({ text }: Cron[CronField]): string => (/^\d$/.test(text) ? `0${text}` : text);
  const listed = ({ isEvery, values }: Cron[CronField], every: string): string => (isEvery ? every : values.join(","));
  const days = [weekday.isEvery ? listed(day, "*") : "?", listed(month, "*"), listed(weekday, "?")];
  const clock = (...parts: (number | undefined)[]): string => parts.map((n) => String(n).padStart(2, "0")).join(":");
  const pairs = (kind: string, { values }: Cron[CronField]): string[][] => values.map((value) => [kind, String(value)]);
  const isRepeated = minute.values.length > 1 || hour.values.length > 1;
  return {
    line: [second.text, padded(minute), padded(hour), ...days, year.text].join(" "),
    days: weekday.isEvery ? (day.isEvery ? [["everyday"]] : pairs("daily", day)) : pairs("weekly", weekday),
    isRepeated,
    start: clock(hour.values[0], minute.values[0]),
    end: isRepeated ? clock(hour.values.at(-1), 59) : undefined,
  };
}

/** The days of the week that a line names, with Monday as 1. `undefined` if it runs on every one. */
export function scheduledWeekdays(line: string): number[] | undefined {
  const weekday = readCron(line)?.weekday;
  return weekday?.isEvery ? undefined : weekday?.values;
}

/** The line to send. Some instances reject `*` as the hour, and all take `0-23`. */
export function withHourRange(line: string): string {
  const fields = line.trim().split(/\s+/);
  const hourAt = fields.length === 5 ? 1 : 2;
  return fields.map((field, at) => (at === hourAt && /^[*?]$/.test(field) ? "0-23" : field)).join(" ");
}

function readCron(line: string): Cron | undefined {
  const given = line.trim().toUpperCase().split(/\s+/);
  const texts = given.length === 5 ? ["0", ...given, "*"] : given.length === 6 ? [...given, "*"] : given;
  if (texts.length !== 7) return undefined;
  const fields = (Object.keys(FIELDS) as CronField[]).map((field, at) => {
    const text = texts[at] ?? "";
    const values = valuesOf(field, text);
    return [field, { text, values, isEvery: values.length === valuesOf(field, "*").length }] as const;
  });
  return fields.every(([, { values }]) => values.length > 0) ? (Object.fromEntries(fields) as Cron) : undefined;
}

/** Empty for a field that cannot be read. */
function valuesOf(field: CronField, text: string): number[] {
  const { least, most, names } = FIELDS[field];
  const numberOf = (word: string): number => (names as string[]).indexOf(word) + 1 || Number(word);
  const values = new Set<number>();
  for (const part of text.split(",")) {
    const [isRead, from, to, step] = /^(?:[*?]|(\w+)(?:-(\w+))?)(?:\/([1-9]\d*))?$/.exec(part) ?? [];
    const first = from ? numberOf(from) : least;
    const last = to ? numberOf(to) : from && !step ? first : most;
    if (!isRead || ![first, last].every((end) => Number.isInteger(end) && end >= least && end <= most)) return [];
    // A range such as FRI-MON goes round the end.
    const lap = field === "weekday" ? 7 : most - least + 1;
    for (let value = first; value <= (last < first ? last + lap : last); value += Number(step ?? 1)) {
      const within = value > most ? value - lap : value;
      values.add(field === "weekday" ? within || 7 : within);
    }
  }
  return [...values].sort((one, other) => one - other);
}
