import { expect, test } from "vitest";
import { momentOf } from "../../../src/loops/code/time.ts";
import { describeSchedule } from "../../../src/loops/plan/schedule-words.ts";
import { loopOf } from "../../helpers/loops.ts";

const SATURDAY_NOON = momentOf("2026-03-14 12:00");

test.each([
  ["0 2 * * *", "0 00 02 * * ? *", "At 02:00 every day", "03-15T02:00 03-16T02:00 03-17T02:00"],
  [
    "0 2 1 1 *",
    "0 00 02 1 1 ? *",
    "At 02:00, on day 1 of the month, only in January",
    "01-01T02:00 01-01T02:00 01-01T02:00",
  ],
  ["30 9 * * 1", "0 30 09 ? * 1 *", "At 09:30, only on Monday", "03-16T09:30 03-23T09:30 03-30T09:30"],
  ["0 0 9 ? * 7", "0 00 09 ? * 7 *", "At 09:00, only on Sunday", "03-15T09:00 03-22T09:00 03-29T09:00"],
  ["0 9 * * 0", "0 00 09 ? * 7 *", "At 09:00, only on Sunday", "03-15T09:00 03-22T09:00 03-29T09:00"],
  [
    "0 9 * * sat-mon",
    "0 00 09 ? * 1,6,7 *",
    "At 09:00, only on Sunday, Monday, and Saturday",
    "03-15T09:00 03-16T09:00 03-21T09:00",
  ],
  ["*/15 * * * *", "0 */15 * * * ? *", "Every 15 minutes", "03-14T12:15 03-14T12:30 03-14T12:45"],
  [
    "0 5/20 * * * ? *",
    "0 5/20 * * * ? *",
    "Every 20 minutes, starting at 5 minutes past the hour",
    "03-14T12:05 03-14T12:25 03-14T12:45",
  ],
  ["0 */6 * * *", "0 00 */6 * * ? *", "On the hour, every 6 hours", "03-14T18:00 03-15T00:00 03-15T06:00"],
  ["0 8,20 * * *", "0 00 8,20 * * ? *", "At 08:00 and 20:00 every day", "03-14T20:00 03-15T08:00 03-15T20:00"],
])("the schedule %s", (line, cron, words, next) => {
  const described = describeSchedule(line, undefined, SATURDAY_NOON);
  expect(described).toMatchObject({ cron, words: `${words} (UTC+8)` });
  expect(described.next.map((time) => time.replace(/^\d+-|:00\+08:00$/g, "")).join(" ")).toBe(next);
});

test.each([
  ["99 99 * * *", "must be a cron line"],
  ["*/7 * * * *", "steps of minutes are 1, 2, 3, 5, 10, 15, 20, 30"],
  ["0 */13 * * *", "steps of hours"],
  ["0 2 30 2 *", "would never run"],
  ["0 0 2 * * ? 2020", "would never run"],
  ["0 2 L * *", "no L, W, # or C"],
  ["0 2 1 * 1", "not both"],
  ["0 2 * * 8", "Monday is 1 and Sunday is 7"],
  ["* 0 2 * * ?", "at most once a minute"],
  ["@daily", "5, 6 or 7 fields"],
])("the schedule %s is refused", async (schedule, message) => {
  await expect(loopOf({ items: "a", schedule })).rejects.toMatchObject({
    reason: "BAD_SPEC",
    message: expect.stringContaining(message),
  });
});

test("a schedule over fixed dates draws a warning", async () => {
  const { warnings } = await loopOf({ schedule: "0 2 * * *", range: { from: "2026-01-01", to: "2026-01-02" } });
  expect(warnings).toEqual([expect.stringContaining("repeats the same dates")]);
});
