import { messageOf, type Warn } from "../../support/failure.ts";
import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import { checkSchedule } from "../spec/schedule.ts";
import type { FlowLoop } from "./flowspec.ts";

/** The loop's cron line, or its workflow's, unless Studio would then run it when DataWorks does not. */
export function scheduleOf({ kind, node, outer }: FlowLoop, warn: Warn): string | undefined {
  const trigger = node.trigger?.cron ? node.trigger : outer.trigger;
  const { cron, timezone, type, endTime = "" } = trigger ?? {};
  const causes: string[] = [];
  const states = [node.recurrence, trigger?.recurrence, outer.strategy?.recurrence, type];
  const state = states.find((one) => /^(Skip|Pause|Manual)$/i.test(one ?? ""));
  if (state) causes.push(`the loop is set to ${state} in DataWorks`);
  if (timezone && !isStudioZone(timezone))
    causes.push(`it is in ${timezone}, and Studio's schedules and time parameters are in UTC+8`);
  if ((parseInstant(endTime, STUDIO_OFFSET_MINUTES)?.epochMs ?? Infinity) < Date.now())
    causes.push(`it ended on ${endTime}`);
  if (!cron) {
    if (state && state !== type) warn(`The loop is set to ${state} in DataWorks, but will run here.`);
    return undefined;
  }
  if (kind === "do-while") causes.push("Studio can schedule a do-while only if it is all SQL and has mode: script");
  try {
    checkSchedule(cron);
  } catch (error) {
    causes.push(messageOf(error));
  }
  if (causes.length === 0) return cron;
  warn(`The schedule "${cron}" is left out: ${causes.join("; ")}.`);
  return undefined;
}

function isStudioZone(timeZone: string): boolean {
  if (/^(GMT|UTC)\+0?8(:?00)?$/.test(timeZone)) return true;
  try {
    const format = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" });
    return [0, 6].every((month) => format.format(new Date().setMonth(month)).endsWith("GMT+08:00"));
  } catch {
    return false;
  }
}
