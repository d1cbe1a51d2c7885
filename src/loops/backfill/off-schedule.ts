import type { LiveSchedule, RunSummary } from "../../routes/route.ts";
import { DAY_MS, studioInstant } from "../../support/parsing/instant.ts";
import { timetableOf } from "./timetable.ts";

/**
 * We assume that the scheduler follows the cron line, and its runs show whether it does. Studio makes a day's runs
 * the evening before, so those of the first day after publishing may follow an earlier line.
 */
export function offScheduleWarnings(
  name: string,
  { live, runs }: { live?: LiveSchedule; runs: RunSummary[] },
): string[] {
  if (!live?.cron || live.publishedAt === undefined) return [];
  const { cron, publishedAt } = live;
  const planned = runs
    .flatMap(({ kind, plannedAt = 0 }) =>
      kind === "scheduled" && plannedAt > publishedAt + 2 * DAY_MS ? plannedAt : [],
    )
    .sort((one, other) => one - other);
  if (planned.length === 0) return [];
  const minuteOf = (time: number): number => Math.floor(time / 60_000);
  const onLine = new Set(
    timetableOf(cron)
      .between((planned[0] ?? 0) - 60_000, Date.now() + DAY_MS)
      .map(minuteOf),
  );
  const stray = planned.findLast((time) => !onLine.has(minuteOf(time)));
  if (stray === undefined) return [];
  return [
    `Studio planned a run of ${name} for ${studioInstant(stray)}, which is not on its schedule "${cron}". Check the schedule in Studio. The missing dates follow that line, so they may be wrong`,
  ];
}
