import { Cron } from "croner";
import { messageOf } from "../../support/failure.ts";
import { STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";

/** A line as the scheduler takes it: seven fields, with a question mark for either the day or the weekday. */
export function readCron(line: string): Cron {
  const fields = line.trim().split(/\s+/);
  try {
    if (fields.length !== 7) throw new Error("it must have seven fields");
    if ((fields[3] === "?") === (fields[5] === "?")) throw new Error("either the day or the weekday must be ?");
    if (/(^|[,-])0/.test(fields[5] ?? "")) throw new Error("weekdays are 1 to 7");
    return new Cron(line.replaceAll("?", "*"), { utcOffset: STUDIO_OFFSET_MINUTES, sloppyRanges: true });
  } catch (error) {
    throw new Error(`The cron line "${line}" is not valid: ${messageOf(error)}`);
  }
}
