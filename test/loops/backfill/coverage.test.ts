import fc from "fast-check";
import { expect, test } from "vitest";
import { rangeDates, readSpan, scheduledDates } from "../../../src/loops/backfill/asked-dates.ts";
import { coverage } from "../../../src/loops/backfill/coverage.ts";
import { offScheduleWarnings } from "../../../src/loops/backfill/off-schedule.ts";
import { rangesOf, timetableOf } from "../../../src/loops/backfill/timetable.ts";
import { nextTimes } from "../../../src/loops/spec/schedule.ts";
import { DAY_MS, studioInstant } from "../../../src/support/parsing/instant.ts";

const at = (time) => Date.parse(`${time}+08:00`);
const DAILY = timetableOf("0 2 * * *");
const plannedTimes = (cron, text, isPlanned = false) =>
  scheduledDates(timetableOf(cron), readSpan(text), isPlanned).map(({ plannedAt }) =>
    studioInstant(plannedAt).slice(0, 16),
  );

test.each([
  [[], "missing"],
  [["not_run"], "missing"],
  [["failed", "not_run"], "failed"],
  [["failed", "succeeded"], "succeeded"],
  [["succeeded", "failed"], "failed"],
  [["succeeded", "not_run"], "succeeded"],
  [["failed", "running"], "running"],
])("a date with the runs %j is %s", (statuses, state) => {
  const plannedAt = at("2026-03-02T02:00");
  // A run by hand at any time of that day has the same business date.
  const runs = statuses.map((status, hour) => ({
    plannedAt: plannedAt + hour * 3_600_000,
    status,
    runId: `${hour}`,
    endedAt: hour,
  }));
  const nextDay = { plannedAt: plannedAt + DAY_MS, status: "succeeded", runId: "9" };
  expect(coverage({ ...DAILY, times: [plannedAt] }, [...runs, nextDay])[0].state).toBe(state);
});

test("a date that Studio may have forgotten is unknown, unless some run speaks of it", () => {
  const times = DAILY.between(at("2026-03-02T00:00"), at("2026-03-06T00:00"));
  const runs = [{ plannedAt: times[1], status: "failed", runId: "1" }];
  const states = coverage({ ...DAILY, times, forgottenBefore: times[3] }, runs).map(({ state }) => state);
  expect(states).toEqual(["unknown", "failed", "unknown", "missing"]);
});

test.each([
  ["0 2 * * *", "2024-02-28..2024-02-29", false, ["2024-02-29T02:00", "2024-03-01T02:00"]],
  ["0 2 * * *", "20260301..2026/3/2", false, ["2026-03-02T02:00", "2026-03-03T02:00"]],
  ["0 2 * * *", "2026-03-01", true, ["2026-03-01T02:00"]],
  ["30 3 1 * *", "2026-01..2026-02", false, ["2026-02-01T03:30", "2026-03-01T03:30"]],
  ["0 2 * * 1", "2026-03-01..2026-03-09", false, ["2026-03-02T02:00", "2026-03-09T02:00"]],
  ["0 */12 * * *", "2026-03-01", false, ["2026-03-02T00:00", "2026-03-02T12:00"]],
  ["10 * * * *", "2026-03-01T23..2026-03-02 00", true, ["2026-03-01T23:10", "2026-03-02T00:10"]],
  ["0 00 02 L * ? *", "2026-02", true, ["2026-02-28T02:00"]],
])("%s for %s (planned: %s)", (cron, text, isPlanned, times) => {
  expect(plannedTimes(cron, text, isPlanned)).toEqual(times);
});

test("a timetable has the times that the scheduler would start", () => {
  const field = (...texts) => fc.constantFrom("*", ...texts);
  const line = fc.tuple(fc.constantFrom("0", "5,35", "*/30"), field("2", "8-10"), field("1,15", "31"), field("2-3"));
  fc.assert(
    fc.property(line, fc.integer({ min: 0, max: 100_000 }), (fields, minutes) => {
      const [cron, from] = [`${fields.join(" ")} *`, at("2026-01-01T00:00") + minutes * 60_000];
      const expected = nextTimes(cron, 5, from - 1);
      expect(
        timetableOf(cron)
          .between(from, Date.parse(expected.at(-1)) + 1)
          .map(studioInstant),
      ).toEqual(expected);
    }),
    { numRuns: 30 },
  );
});

test.each([
  ["2026-03-10..2026-03-01", "ends at 2026-03-01, before its start"],
  ["03/01/2026..03/10/2026", '"03/01/2026" is not a date'],
  ["2026-02-30", "is not a date"],
  ["2026-03-01..", "is not FROM..TO"],
  ["2026-03-01T08..2026-03-01T09", "a business date has none"],
  ["1990-01..2026-03", "more than 10000"],
])("%s is refused", (text, message) => {
  expect(() => plannedTimes("0 2 * * *", text)).toThrow(message);
});

test("a spec's own range keeps its spelling and step, and its last batch ends with the dates", () => {
  const own = { format: "yyyyMMdd", step: { amount: 7, unit: "d" } };
  const { range, dates } = rangeDates(own, readSpan("20260301..2026-03-10"), { readsWindow: true });
  expect(range).toBe("20260301..20260310");
  expect(dates).toEqual([
    { plannedAt: at("2026-03-02T00:00"), endsAt: at("2026-03-08T00:00") },
    { plannedAt: at("2026-03-09T00:00"), endsAt: at("2026-03-11T00:00") },
  ]);
});

test("neighbours on the schedule make one range", () => {
  const monthly = timetableOf("0 2 1 * *");
  const dates = monthly.between(at("2026-02-01T00:00"), at("2026-06-02T00:00")).map((plannedAt) => ({ plannedAt }));
  expect(rangesOf(monthly, dates, (date) => date !== dates[3])).toEqual(["2026-01-31..2026-03-31", "2026-05-31"]);
});

test("a scheduled run that is not on the published line is reported, unless an earlier line planned it", () => {
  const live = { cron: "0 00 02 1 1 ? *", publishedAt: at("2025-12-01T00:00") };
  const warningsOf = (time, kind = "scheduled") =>
    offScheduleWarnings("t", { live, runs: [{ kind, plannedAt: at(time) }] });
  expect(warningsOf("2026-02-01T02:00")[0]).toContain("for 2026-02-01T02:00:00+08:00, which is not on its schedule");
  const fine = [
    warningsOf("2026-01-01T02:00"),
    warningsOf("2025-12-01T02:00"),
    warningsOf("2026-02-01T09:00", "temporary"),
  ];
  expect(fine).toEqual([[], [], []]);
});
