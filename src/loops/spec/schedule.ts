import { Cron } from "croner";
import { studioCron } from "../../studio/tasks/cron.ts";
import { badInput, type Failure } from "../../support/failure.ts";
import { STUDIO_OFFSET_MINUTES, studioInstant } from "../../support/parsing/instant.ts";

const MINUTE_STEPS = [1, 2, 3, 5, 10, 15, 20, 30];
const LONGEST_HOUR_STEP = 12;

const wrong = (message: string): Failure => badInput(message, 'For 02:00 each day, write "0 2 * * *".');
const stepsIn = (field: string): number[] => [...field.matchAll(/\/(\d+)/g)].map(([, step]) => Number(step));

/** When Studio would next start the task, as ISO times in UTC+8. */
export function nextTimes(line: string, count: number, afterMs: number): string[] {
  const pattern = studioCron(line).line.replaceAll("?", "*");
  return new Cron(pattern, { utcOffset: STUDIO_OFFSET_MINUTES, sloppyRanges: true })
    .nextRuns(count, new Date(afterMs))
    .map((date) => studioInstant(+date));
}

/** Refuses a line that Studio cannot take, and one that would never start the task. */
export function checkSchedule(line: string): void {
  const fields = line.trim().split(/\s+/);
  if (fields.length < 5 || fields.length > 7) throw wrong("must be a cron line of 5, 6 or 7 fields");
  const [second = "", minute = "", hour = "", day = "", , weekday = ""] =
    fields.length === 5 ? ["0", ...fields] : fields;
  if (/#|(?<![A-Z])(LW?|W|C)(?![A-Z])/i.test(line)) throw wrong("must be a cron line with no L, W, # or C");
  if (![day, weekday].some((field) => field === "*" || field === "?"))
    throw wrong("must be a cron line with a day or a weekday, and not both");
  if (!/^\d+$/.test(second))
    throw wrong("Studio runs a task at most once a minute, and the first of 6 or 7 fields is the second");
  if (stepsIn(minute).some((step) => !MINUTE_STEPS.includes(step)))
    throw wrong(`${minute} is not allowed: Studio's steps of minutes are ${MINUTE_STEPS.join(", ")}`);
  if (stepsIn(hour).some((step) => step > LONGEST_HOUR_STEP))
    throw wrong(`${hour} is not allowed: Studio's steps of hours are 1 to ${LONGEST_HOUR_STEP}`);
  if (firstTime(line) === undefined) throw wrong(`"${line}" would never run: no future day matches it`);
}

function firstTime(line: string): string | undefined {
  try {
    return nextTimes(line, 1, Date.now())[0];
  } catch {
    throw wrong(
      "must be a cron line of minute 0-59, hour 0-23, day 1-31, month 1-12 and weekday, where Monday is 1 and Sunday is 7",
    );
  }
}
