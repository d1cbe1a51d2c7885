// The planned times of a loop's runs, and the dates that people know them by.
import { Cron } from "croner";
import { studioCron } from "../../studio/tasks/cron.ts";
import { badInput, messageOf } from "../../support/failure.ts";
import { DAY_MS, STUDIO_OFFSET_MINUTES, studioClock } from "../../support/parsing/instant.ts";
import type { DateRange } from "../spec/range.ts";

/** A loop that runs at most once a day has business dates. One that runs more often has only planned times. */
export type DateKind = "business_date" | "planned_time";

export interface Timetable {
  kind: DateKind;
  /** On a day that has any. */
  runsPerDay: number;
  /** `from` is included, and `until` is not. */
  between(from: number, until: number): number[];
  slotOf(plannedAt: number): number;
  /** `2026-03-01`, or `2026-03-02T08:00`. */
  labelOf(plannedAt: number): string;
}

const OFFSET_MS = STUDIO_OFFSET_MINUTES * 60_000;
const MINUTE_MS = 60_000;
/** For a loop without a schedule. A day of a range is planned for the same time. */
export const DAILY = "0 0 * * *";

export function startOfDay(epochMs: number): number {
  return Math.floor((epochMs + OFFSET_MS) / DAY_MS) * DAY_MS - OFFSET_MS;
}

/** Days and times of day are listed apart, so that a year of hours costs no more than a year of days. */
export function timetableOf(line: string): Timetable {
  const [second, minute, hour, ...days] = sevenFields(line);
  const cron = (fields: (string | undefined)[]): Cron => {
    try {
      return new Cron(fields.join(" ").replaceAll("?", "*"), { utcOffset: STUDIO_OFFSET_MINUTES, sloppyRanges: true });
    } catch (error) {
      throw badInput(`The schedule "${line}" cannot be read: ${messageOf(error)}`);
    }
  };
  const anyDay = startOfDay(Date.UTC(2026, 0, 2));
  const offsets = timesOf(cron([second, minute, hour, "* * *"]), anyDay, anyDay + DAY_MS).map((time) => time - anyDay);
  const midnights = cron(["0 0 0", ...days]);
  const isDaily = offsets.length === 1;
  return {
    kind: isDaily ? "business_date" : "planned_time",
    runsPerDay: offsets.length,
    between: (from, until) =>
      timesOf(midnights, startOfDay(from), until)
        .flatMap((midnight) => offsets.map((offset) => midnight + offset))
        .filter((time) => from <= time && time < until),
    ...(isDaily ? BY_DAY : BY_MINUTE),
  };
}

/** In a range of dates the items are the dates, whatever the schedule. */
export function timetableOfRange({ format, step }: DateRange): Timetable {
  if (!format.includes("dd"))
    return { ...timetableOf("0 0 2 * *"), labelOf: (time) => BY_DAY.labelOf(time).slice(0, 7) };
  if (!format.includes("HH")) return timetableOf(DAILY);
  return timetableOf(step.unit === "m" && 60 % step.amount === 0 ? `*/${step.amount} * * * *` : "0 * * * *");
}

type Naming = Pick<Timetable, "slotOf" | "labelOf">;

const BY_DAY: Naming = { slotOf: startOfDay, labelOf: (time) => studioClock(time - DAY_MS).slice(0, 10) };
const BY_MINUTE: Naming = {
  slotOf: (time) => Math.floor(time / MINUTE_MS) * MINUTE_MS,
  labelOf: (time) => studioClock(time).slice(0, 16),
};

/** A task that was made in Studio may have a line that a spec cannot, such as L for a month's last day. */
function sevenFields(line: string): string[] {
  const fields = line.trim().split(/\s+/);
  return fields.length === 5 ? studioCron(line).line.split(" ") : fields;
}

function timesOf(cron: Cron, from: number, until: number): number[] {
  const times: number[] = [];
  for (let time = cron.nextRun(new Date(from - 1)); time && +time < until; time = cron.nextRun(time)) times.push(+time);
  return times;
}

/** Neighbours in `all` that are both wanted, as groups. */
export function stretchesOf<Item>(all: Item[], isWanted: (item: Item) => boolean): Item[][] {
  const stretches: Item[][] = [];
  let isInside = false;
  for (const item of all) {
    const wasInside: boolean = isInside;
    isInside = isWanted(item);
    if (isInside && wasInside) stretches.at(-1)?.push(item);
    else if (isInside) stretches.push([item]);
  }
  return stretches;
}

/** Such as `["2026-03-01..2026-03-11", "2026-03-14"]`. `all` is in order, and has every planned time between its ends. */
export function rangesOf<Dated extends { plannedAt: number }>(
  { labelOf }: Pick<Timetable, "labelOf">,
  all: Dated[],
  isWanted: (date: Dated) => boolean,
): string[] {
  return stretchesOf(all, isWanted).map((stretch) => {
    const ends = [stretch[0], stretch.at(-1)].map((date) => labelOf(date?.plannedAt ?? 0));
    return [...new Set(ends)].join("..");
  });
}

/** For a message. */
export function someRanges(ranges: string[], most = 5): string {
  return `${ranges.slice(0, most).join(", ")}${ranges.length > most ? ` and ${ranges.length - most} more` : ""}`;
}
