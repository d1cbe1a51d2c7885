import { expect, test } from "vitest";
import { planLoop } from "../../../src/loops/plan/plan.ts";
import { withOverrides } from "../../../src/loops/spec/overrides.ts";
import { loopOf, planned, step } from "../../helpers/loops.ts";

const AT = "2026-03-15T02:00:00+08:00";
const spec = (from, to, by, code = "${dag.offset}", more = {}) => ({
  mode: "driven",
  range: { from, to, step: by },
  body: [step("sql", code)],
  ...more,
});
const itemsOf = ({ iterations }) => iterations.map(({ item }) => item).join(",");
const codeOf = ({ iterations }) => iterations.map(({ steps }) => steps[0].code);

test.each([
  ["2024-02-28", "2024-03-01", undefined, "2024-02-28,2024-02-29,2024-03-01"],
  ["20251231", "20260101", undefined, "20251231,20260101"],
  ["2026/01/01", "2026-01-20", "1w", "2026/01/01,2026/01/08,2026/01/15"],
  ["2026-01-01", "2026-01-04", "2", "2026-01-01,2026-01-03"],
  ["2025-12", "2026-02", undefined, "2025-12,2026-01,2026-02"],
  ["202512", "202601", undefined, "202512,202601"],
  ["2026-01-31", "2026-04-30", "1mon", "2026-01-31,2026-02-28,2026-03-31,2026-04-30"],
  ["2026-01-01 23", "2026-01-02 00", undefined, "2026-01-01 23,2026-01-02 00"],
  ["2026-01-01 08", "2026-01-01", "6h", "2026-01-01 08,2026-01-01 14,2026-01-01 20"],
  ["2026-01-01 08:00", "2026-01-01 09:00", "30m", "2026-01-01 08:00,2026-01-01 08:30,2026-01-01 09:00"],
  ["2026-01-01 08:00:00", "2026-01-01 09:00:00", undefined, "2026-01-01 08:00:00,2026-01-01 09:00:00"],
  ["2026-01-01", "2026-01-01", undefined, "2026-01-01"],
  ["08", "11", undefined, "08,09,10,11"],
  ["-2", "3", "2", "-2,0,2"],
  ["2024", "2026", undefined, "2024,2025,2026"],
  ["200012", "200013", "1", "200012,200013"],
  ["9007199254740992", "9007199254740993", undefined, "9007199254740992,9007199254740993"],
  ["$[yyyy-MM-dd, -3d]", "bizdate", undefined, "2026-03-12,2026-03-13,2026-03-14"],
  ["20260313", "${bizdate}", undefined, "20260313,20260314"],
  ["first_day_of_month()", "last_day_of_month()", "15d", "2026-03-01,2026-03-16,2026-03-31"],
])("from %s to %s by %s", async (from, to, by, items) => {
  expect(itemsOf(await planned(spec(from, to, by), AT))).toBe(items);
});

test.each([
  ["1", "1000000000000", undefined, "more than 10000 items"],
  ["0001-01-01", "9999-12-31", undefined, "more than 10000 items"],
  ["2026-03-31", "2026-01-01", undefined, "before its start"],
  ["bizdate", "$[yyyyMMdd, -7d]", undefined, "before its start"],
  ["2026-01-01", "2026-02-30", undefined, '"2026-02-30" is not a date'],
  ["20260101", "20260230", undefined, '"20260230" is not a date'],
  ["20260101", "20260230", "1", '"20260230" is not a date'],
  ["2026-1-1", "2026-1-5", undefined, '"2026-1-1" is not a date'],
  ["2026-01", "2026-06", "1m", "months are mon"],
  ["2026-01-01", "2026-01-05", "0d", "must be above 0"],
  ["1", "5", "1d", '"1" is not a date'],
])("from %s to %s by %s is refused", async (from, to, by, message) => {
  await expect(planned(spec(from, to, by), AT)).rejects.toThrow(message);
});

const TIMES = "'${bizdate}' '$[yyyy-MM-dd, -1d]' '${sys_plan_datetime}'";
test.each([
  ["2026-02-28", "'20260228' '2026-02-28' '2026-03-01 00:00:00'"],
  ["2026-02", "'20260201' '2026-02-01' '2026-02-02 00:00:00'"],
  ["2026-03-01 08", "'20260228' '2026-02-28' '2026-03-01 08:00:00'"],
  ["7", "'20260314' '2026-03-14' '2026-03-15 02:00:00'"],
])("the round for %s has its own planned time, unless it is a number", async (item, code) => {
  expect(codeOf(await planned(spec(item, item, undefined, TIMES), AT))).toEqual([code]);
});

test("code that reads only the planned day is told that this is the day after", async () => {
  const warningsOf = async (code) => (await loopOf(spec("2026-01-01", "2026-01-02", undefined, code))).warnings;
  expect(await warningsOf("'$[yyyy-MM-dd]'")).toEqual([expect.stringContaining("the day after each round's date")]);
  expect(await warningsOf("t >= '${sys_biz_day}' and t < '$[yyyy-MM-dd]'")).toEqual([]);
});

test("a year of days needs no maxIterations, and where a limit holds the message says what to write", async () => {
  const year = (more) => planned(spec("2025-01-01", "2025-12-31", undefined, "x", more));
  expect(await year({})).toMatchObject({ rounds: 365, last_item: "2025-12-31" });
  await expect(year({ mode: "native" })).rejects.toThrow("Write maxIterations: 365, or write mode: driven");
  await expect(year({ maxIterations: 10 })).rejects.toThrow("or leave maxIterations out");
});

test.each([
  [spec("2026-01-01", "2026-01-02", undefined, "'${bizdate}'"), "${bizdate} would be the same in every round"],
  [spec("$[yyyyMMdd, -7d]", "bizdate"), "would not move with the date"],
  [spec("1", "2", undefined, "x", { retries: 1 }), "cannot retry one step"],
])("native mode says which promise it cannot keep (%#)", async (fields, message) => {
  const { warnings } = await planned({ ...fields, mode: "native" });
  expect(warnings).toEqual([expect.stringContaining(message)]);
  expect(warnings[0]).toMatch(/mode: driven.*mode: script/);
});

test("packed dates have no planned time to give", async () => {
  await expect(loopOf(spec("2026-01-01", "2026-01-09", undefined, "'${bizdate}'", { pack: 3 }))).rejects.toThrow(
    "no planned time of its own",
  );
});

const overridden = async (fields, overrides) => {
  const { loop, moment } = await withOverrides(await loopOf(fields), { at: AT, ...overrides });
  return planLoop(loop, moment);
};
const EVERY_OTHER_DAY = spec("2026-01-01", "2026-01-31", "2d", "'${bizdate}'");

test.each([
  [{ range: "2026-02-01..2026-02-04" }, ["'20260201'", "'20260203'"]],
  [{ range: "$[yyyy-MM-dd, -2d]..bizdate" }, ["'20260313'"]],
  [{ items: "2026-01-12,2026-01-20" }, ["'20260112'", "'20260120'"]],
])("%j keeps the step, and each round's own date", async (overrides, code) => {
  expect(codeOf(await overridden(EVERY_OTHER_DAY, overrides))).toEqual(code);
});

test("--range stands in for any input", async () => {
  const fields = { mode: "driven", upstream: { type: "sql", code: "x" }, body: [step("sql", "'${bizdate}'")] };
  expect(codeOf(await overridden(fields, { range: "20250101..20251231" }))[364]).toBe("'20251231'");
  const readsColumn = { ...fields, body: [step("sql", "${dag.foreach.current[0]}")] };
  await expect(overridden(readsColumn, { range: "1..2" })).rejects.toThrow("reads a column of a row");
});

test.each([
  [{ range: "20260201..20260204" }, "in the format yyyy-MM-dd"],
  [{ items: "20260112" }, "in the format yyyy-MM-dd"],
  [{ items: "2026-01-01..2026-01-05" }, "write --range 2026-01-01..2026-01-05"],
  [{ range: "2026-02-01" }, "is not FROM..TO"],
  [{ range: "1..2", items: "1" }, "only one of"],
])("%j is refused", async (overrides, message) => {
  await expect(overridden(EVERY_OTHER_DAY, overrides)).rejects.toThrow(message);
});

test("an override keeps the leading zeros of a range of numbers", async () => {
  const shards = spec("000", "127");
  expect(itemsOf(await overridden(shards, { range: "099..100" }))).toBe("099,100");
  expect(itemsOf(await overridden(shards, { items: "008,120,rest" }))).toBe("008,120,rest");
  expect(itemsOf(await overridden(spec("0", "63"), { range: "9..10" }))).toBe("9,10");
  for (const overrides of [{ range: "8..11" }, { range: "08..11" }, { items: "007,8" }, { items: "0008" }])
    await expect(overridden(shards, overrides)).rejects.toThrow("writes as 008");
});

test("code that reads the business date in a range of hours is told that this is the day before", async () => {
  const warningsOf = async (code) => (await loopOf(spec("2026010100", "2026010101", undefined, code))).warnings;
  expect(await warningsOf("dt = '${bizdate}' and hh = '$[HH]'")).toEqual([expect.stringContaining("the day before")]);
  expect(await warningsOf("dt = '$[yyyyMMdd]' and hh = '$[HH]'")).toEqual([]);
});
