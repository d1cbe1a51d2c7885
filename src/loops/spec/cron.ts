import { badInput } from "../../support/failure.ts";

const MINUTE_STEPS = [1, 2, 3, 5, 10, 15, 20, 30];
const LONGEST_HOUR_STEP = 12;
const WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];
const MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"];

export const CRON_EXAMPLE = 'For 02:00 each day, write "0 2 * * *".';

const isAny = (field: string): boolean => field === "*" || field === "?";
const stepsIn = (field: string): number[] => [...field.matchAll(/\/(\d+)/g)].map(([, step]) => Number(step));
const padded = (field: string): string => (/^\d$/.test(field) ? `0${field}` : field);

/**
 * A cron line of 5, 6 or 7 fields as Studio takes it: second, minute, hour, day, month, weekday and year, with Monday
 * as 1 and Sunday as 7. What Studio cannot schedule is refused.
 */
export function studioCron(line: string): string {
  const given = line.trim().toUpperCase().split(/\s+/);
  if (given.length < 5 || given.length > 7) throw badInput("must be a cron line of 5, 6 or 7 fields", CRON_EXAMPLE);
  const [second = "", minute = "", hour = "", day = "", monthName = "", weekdayName = "", year = "*"] =
    given.length === 5 ? ["0", ...given] : given;
  const [month, weekday] = [numbered(monthName, MONTHS), numbered(weekdayName, WEEKDAYS)];

  if (![second, minute, hour, day, month, weekday, year].every((field) => /^[\d*?/,-]+$/.test(field)))
    throw badInput("must be a cron line of numbers, names and * ? / , -. Studio takes no L, W, # or C", CRON_EXAMPLE);
  if (!isAny(day) && !isAny(weekday)) throw badInput("must be a cron line with a day or a weekday, and not both");
  if (!/^\d+$/.test(second))
    throw badInput(
      "Studio runs a task at most once a minute, and the first of 6 or 7 fields is the second",
      CRON_EXAMPLE,
    );
  if (stepsIn(minute).some((step) => !MINUTE_STEPS.includes(step)))
    throw badInput(`Studio's steps of minutes are ${MINUTE_STEPS.join(", ")}, and ${minute} is none of them`);
  if (stepsIn(hour).some((step) => step > LONGEST_HOUR_STEP))
    throw badInput(`Studio's steps of hours are 1 to ${LONGEST_HOUR_STEP}, and ${hour} is none of them`);

  const hours = hour.replace(/^(\*|\d+)\//, (_, start) => `${start === "*" ? "00" : padded(start)}-23/`);
  const [days, weekdays] = isAny(weekday) ? [isAny(day) ? "*" : day, "?"] : ["?", listWeekdays(weekday)];
  return [second, padded(minute), padded(hours), days, month, weekdays, year].join(" ");
}

function numbered(field: string, names: string[]): string {
  return field.replace(/[A-Z]{3}/g, (name) => String(names.indexOf(name) + 1 || name));
}

/** Every day is spelt out, since Sunday is 0 in a crontab and 7 in Studio, and a span may run over the weekend. */
function listWeekdays(field: string): string {
  const days = field.split(",").flatMap((part) => {
    const [, from, to, step] = /^([0-7])(?:-([0-7]))?(?:\/([1-7]))?$/.exec(part.replace("*", "0-6")) ?? [];
    if (from === undefined) throw badInput(`"${part}" is no weekday: Monday is 1 and Sunday is 7`);
    const [first, last] = [Number(from), Number(to ?? (step ? 7 : from))];
    const span = Array.from({ length: last - first + (last < first ? 8 : 1) }, (_, at) => (first + at) % 7 || 7);
    return span.filter((_, at) => at % Number(step ?? 1) === 0);
  });
  return [...new Set(days)].sort().join(",");
}
