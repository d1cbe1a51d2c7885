import { Cron } from "croner";
import { badInput, messageOf } from "../../support/failure.ts";
import { STUDIO_OFFSET_MINUTES } from "../../support/instant.ts";
import { CRON_EXAMPLE, studioCron } from "./cron.ts";

/** When Studio would next start the task, as ISO times in UTC+8. */
export function nextTimes(line: string, count: number, afterMs: number): string[] {
  const shifted = (date: Date): Date => new Date(+date + STUDIO_OFFSET_MINUTES * 60_000);
  return cronOf(studioCron(line))
    .nextRuns(count, new Date(afterMs))
    .map((date) => `${shifted(date).toISOString().slice(0, 19)}+08:00`);
}

/** Refuses a line that Studio cannot take, and one that no day ever matches. */
export function checkSchedule(line: string): void {
  if (nextTimes(line, 1, Date.UTC(2000, 0)).length === 0)
    throw badInput(`"${line}" would never run: there is no such day`);
}

function cronOf(line: string): Cron {
  try {
    return new Cron(line.replaceAll("?", "*"), { utcOffset: STUDIO_OFFSET_MINUTES, sloppyRanges: true });
  } catch (error) {
    throw badInput(`must be a cron line: ${messageOf(error).replace("CronPattern: ", "")}`, CRON_EXAMPLE);
  }
}
