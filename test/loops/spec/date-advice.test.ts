import { describe, expect, test } from "vitest";
import { withOverrides } from "../../../src/loops/spec/overrides.ts";
import { loopOf, rehearsed, step } from "../../helpers/loops.ts";

const BOTH = [step("sql", "select '${dag.foreach.current}', '${bizdate}'")];
const upstream = (code) => ({ upstream: { type: "sql", code } });
const loop = (fields) => loopOf({ mode: "driven", body: BOTH, ...fields });
const ranged = async (fields, range, more) => (await withOverrides(await loop(fields), { range, ...more })).loop;
const backfill = (range) => ({ command: ["loop", "backfill", "loop.yaml", range] });
const NIGHTLY = { mode: "script", schedule: "30 3 * * *" };
const WEEK = "2025-03-01..2025-03-07";

describe("items that are dates", () => {
  test.each([
    [{ items: "2025-03-02,2025-03-01" }, "{from: 2025-03-01, to: 2025-03-02}"],
    [upstream("with a as (select 1, 2) select distinct order_date from orders"), "{from: FIRST, to: LAST}"],
  ])("draw a warning beside ${bizdate}: %j", async (input, range) => {
    const [warning, ...others] = (await loop(input)).warnings;
    expect(warning).toContain("${bizdate} does not follow them: it is yesterday in every round");
    expect([warning.split("range: ")[1], others]).toEqual([range, []]);
  });

  test("draw it in the run, where only the upstream's rows show them", async () => {
    const input = upstream("select x from values ('2025-03-01'), ('2025-03-05') t(x)");
    const { warnings } = await rehearsed({ mode: "driven", body: BOTH, ...input });
    expect(warnings).toEqual([expect.stringContaining("{from: 2025-03-01, to: 2025-03-05}")]);
  });

  test.each([
    { items: "0071,0072" },
    upstream("select store from sales where day = '${bizdate}'"),
    { items: "2025-03-01,2025-03-02", body: [step("sql", "select '${dag.foreach.current}'")] },
  ])("are told from others: %j", async (input) => expect((await loop(input)).warnings).toEqual([]));
});

describe("--range", () => {
  test.each([
    { items: "0071,0072" },
    { range: { from: "00", to: "63" } },
    upstream("select store from stores"),
    { ...upstream("select store, region from stores"), body: [step("sql", "select '${item.store}'")] },
  ])("takes no date for a store: %j", (input) =>
    expect(ranged({ ...NIGHTLY, ...input }, WEEK)).rejects.toMatchObject({ advice: backfill(WEEK) }),
  );

  test.each([
    upstream("select day from holes"),
    { items: "2025-01-01,2025-01-02" },
    { body: [step("sql", "select '${bizdate}'")] },
  ])("stands in for dates, or for no items: %j", async (input) =>
    expect(await ranged({ ...NIGHTLY, ...input }, WEEK)).toMatchObject({
      items: { length: 7 },
      warnings: expect.not.arrayContaining([expect.objectContaining(backfill(WEEK))]),
    }),
  );

  const monthly = { mode: "script", schedule: "0 2 1 * *", body: [step("sql", "select '${bizdate}'")] };

  test("says so when it gives a monthly loop daily rounds", async () => {
    const { warnings } = await ranged(monthly, "2025-03-01..2025-04-30");
    const text = expect.stringMatching(/61 rounds.*runs 2 times/);
    expect(warnings).toEqual([{ text, ...backfill("2025-03-01..2025-04-30") }]);
    expect((await ranged(monthly, "2025-03..2025-04")).warnings).toEqual([]);
  });

  test("says which dates have not ended", async () => {
    const year = new Date().getFullYear() + 2;
    const fields = { range: { from: "2025-01-01", to: "2025-01-02" } };
    const range = `${year}-01-01..${year}-01-03`;
    expect((await loop(fields)).warnings).toEqual([]);
    expect((await ranged(fields, range)).warnings).toEqual([
      expect.stringContaining(`3 dates of the range, from ${year}-01-01 on, have not ended`),
    ]);
    expect((await ranged(fields, range, { isBackfill: true })).warnings).toEqual([]);
  });

  test("of a backfill draws none of this", async () => {
    expect((await ranged(monthly, "2025-03-01..2025-04-30", { isBackfill: true })).warnings).toEqual([]);
  });
});
