import cronstrue from "cronstrue";
import { studioCron } from "../../studio/tasks/cron.ts";
import type { Moment } from "../code/time.ts";
import { nextTimes } from "../spec/schedule.ts";

const TIMES_SHOWN = 3;

export interface ScheduleInWords {
  /** The line that Studio gets. */
  cron: string;
  words: string;
  next: string[];
  depends_on?: string[];
}

export function describeSchedule(line: string, dependsOn: string[] | undefined, moment: Moment): ScheduleInWords {
  const cron = studioCron(line).line;
  // Sunday is 0 to cronstrue, and it reads "00" as some other minute than "0".
  const fields = cron
    .split(" ")
    .map((field, at) => (at === 5 ? field.replace("7", "0") : field.replace(/\b0(\d)/g, "$1")));
  const words = cronstrue.toString(fields.join(" "), { use24HourTimeFormat: true });
  const isDaily = /^At \d\d:\d\d[^,]*$/.test(words);
  return {
    cron,
    words: `${words}${isDaily ? " every day" : ""} (UTC+8)`,
    next: nextTimes(line, TIMES_SHOWN, moment.epochMs),
    depends_on: dependsOn,
  };
}
