import { describe, expect, test } from "vitest";
import { backfill } from "../../../src/loops/backfill/backfill.ts";
import { scratch } from "../../helpers/commands.ts";
import { ago, datedSandbox, FAIL_CLOSED, span } from "../../helpers/dates.ts";
import { apiError, inTurn, LOST, ok, scriptedRoute } from "../../helpers/scripted-route.ts";

const NAME = "门店日报";
const INSERT = "insert into loaded values ('${day}', 'all')";
const GUARDED = `${FAIL_CLOSED.replace("sys_biz_day", "day")}; delete from loaded where day = '\${day}'; ${INSERT}`;

/** A SQL task as Studio's own page would publish it. */
async function withTask(code, schedule = {}) {
  const studio = await datedSandbox();
  const id = await studio.createTask(NAME, "4", code, { day: "$[yyyy-MM-dd, -1d]" });
  await studio.publish(id, { cronExpress: "0 00 00 * * ? *", ...schedule });
  return { ...studio, id, fire: (...args) => studio.studio("sandbox", "fire", NAME, ...args) };
}

describe("a task that was made in Studio", () => {
  test("is backfilled for the business dates that were asked for, and not twice", async () => {
    const { loop, days } = await withTask(INSERT);
    const dates = "2024-02-28..2024-03-01";
    expect(await loop("backfill", NAME, dates, "--dry-run")).toMatchObject({
      dates: { to_run: [dates] },
      repeatable: false,
    });
    expect(await days()).toEqual([]);
    const result = await loop("backfill", NAME, dates);
    expect(result).toMatchObject({ ok: true, runs_in: "studio", evidence: "confirmed", dates: { succeeded: [dates] } });
    expect((await loop("backfill", NAME, dates)).error.reason).toBe("WOULD_REPEAT");
    expect(await loop("backfill", NAME, dates, "--missing")).toMatchObject({ ok: true, status: "nothing_to_do" });
    expect(await days()).toEqual(["2024-02-28", "2024-02-29", "2024-03-01"]);
    expect((await loop("runs", NAME)).runs.map(({ kind }) => kind)).toEqual(Array(3).fill("backfill"));
    expect((await loop("logs", NAME)).content).toContain("values ('2024-03-01', 'all')");
  });

  test("has its holes named and filled, with a second job after four ranges", async () => {
    const { loop, days, fire, closeDays, reopen } = await withTask(GUARDED);
    await closeDays(ago(10));
    await fire("--last", "11", "--skip", "4,6,8,10");
    const holes = [10, 8, 6, 4, 2].map(ago);
    const status = await loop("status", NAME);
    expect(status).toMatchObject({ run_status: "succeeded", missing_dates: holes, failed_dates: [ago(10)] });
    const failed = await loop("backfill", NAME, "--missing");
    expect(failed).toMatchObject({
      ok: false,
      error: { reason: "RUN_FAILED" },
      dates: { succeeded: holes.slice(1), failed: [ago(10)] },
    });
    expect([failed.backfill_ids.length, failed.error.message]).toEqual([2, expect.stringContaining("closed")]);
    await reopen();
    expect((await loop("backfill", NAME, "--missing")).dates).toEqual({ succeeded: [ago(10)] });
    expect([(await days()).length, (await loop("status", NAME)).missing_dates]).toEqual([11, []]);
    expect((await loop("runs", "--failed")).runs.map(({ mended_by }) => Boolean(mended_by))).toEqual([true, true]);
  });

  test("keeps the dates that Studio may have forgotten out of --missing", async () => {
    const { loop, days } = await withTask(INSERT);
    const result = await loop("backfill", NAME, span(34, 31), "--missing");
    expect(result).toMatchObject({
      ok: true,
      unknown_dates: [span(34, 33)],
      warnings: [expect.stringContaining("forgotten")],
    });
    expect(await days()).toEqual([ago(32), ago(31)]);
  });

  test("has its failed runs listed with no name, and rerun once", async () => {
    const { loop, days, fire, closeDays, reopen } = await withTask(GUARDED, { rerunProperty: "2" });
    await closeDays(ago(2), ago(1));
    await fire("--last", "3");
    const { runs } = await loop("runs", "--failed", "--since", ago(0));
    const ids = runs.map(({ run_id }) => run_id);
    expect(runs).toMatchObject(
      [1, 2].map((days, at) => ({ name: NAME, date: ago(days), command: `cz-studio loop rerun ${ids[at]}` })),
    );
    expect((await loop("rerun", ids[0])).error).toMatchObject({
      reason: "RUN_FAILED",
      message: expect.stringContaining("closed"),
    });
    await reopen();
    expect(await loop("rerun", ...ids)).toMatchObject({
      ok: true,
      runs: ids.toReversed().map((run_id) => ({ run_id })),
    });
    expect(await loop("rerun", ids[0])).toMatchObject({ error: { reason: "NOTHING_FAILED" }, delivery: "not_sent" });
    expect([await days(), (await loop("runs", "--failed")).runs]).toEqual([[3, 2, 1].map(ago), []]);
  });

  test("whose schedule forbids Rerun is pointed to a backfill", async () => {
    const { loop, fire, closeDays } = await withTask(GUARDED, { rerunProperty: "3" });
    await closeDays(ago(1));
    const { error } = await loop("rerun", (await fire()).run_id);
    expect(error).toMatchObject({ reason: "RERUN_NOT_ALLOWED", command: `cz-studio loop backfill ${NAME} ${ago(1)}` });
  });

  test("is not said to be stopped while its backfill job has dates left", async () => {
    const { loop, createTask, publish } = await datedSandbox();
    await publish(await createTask("slow", "5", "sleep 30 # ${day}", { day: "bizdate" }));
    const started = await loop("backfill", "slow", "2026-03-01..2026-03-03", "--wait-seconds", "0.1");
    expect(started).toMatchObject({
      error: { reason: "RUN_UNFINISHED", command: "cz-studio loop status slow" },
      status: "running",
    });
    expect((await loop("status", "slow")).progress).toEqual({ unit: "dates", done: 0, failed: 0, total: 3 });
    expect((await loop("backfill", "slow", "2026-03-03")).error.reason).toBe("BUSY");
    const { error, stopped } = await loop("stop", "slow");
    expect([error.message, stopped]).toEqual([expect.stringContaining("still has 2 dates to run"), [started.run_id]]);
  });

  test("is refused while it is unpublished or ambiguous, or for what Studio's job cannot do", async () => {
    const { loop, createTask, days } = await withTask(INSERT);
    const refusal = async (name, ...flags) => {
      const { error, delivery } = await loop("backfill", name, span(3, 1), ...flags);
      return `${delivery} ${error.reason}`;
    };
    for (const flags of [["--newest-first"], ["--param", "day=1"], ["--via", "agent"]])
      expect(await refusal(NAME, ...flags)).toBe("not_sent BAD_INPUT");
    await createTask("draft", "4", INSERT);
    expect(await refusal("draft")).toBe("not_sent NOT_PUBLISHED");
    expect(await refusal("nothing")).toBe("not_sent TASK_NOT_FOUND");
    await createTask(NAME, "4", INSERT);
    expect([await refusal(NAME), await days()]).toEqual(["not_sent TASK_AMBIGUOUS", []]);
  });
});

describe("Studio's backfill job", () => {
  const plannedOn = (day) => Date.parse(`2026-03-0${day}T02:00+08:00`);
  const run = (day, more) => ({
    taskInstanceId: day,
    instanceType: 4,
    complementTaskId: 70,
    instanceStatus: 1,
    planTriggerTime: plannedOn(day),
    ...more,
  });
  const GOOD = ok([run(2), run(3)]);

  async function backfilled(changes, options) {
    const studio = scriptedRoute({
      "mcp/listFiles": ok({ list: [{ id: 1, dataFileName: "t" }] }),
      "dataFile/getDetail": ok({
        fileType: 7,
        fileContent: "go()",
        paramValueList: [{ paramKey: "d", paramValue: "bizdate" }],
      }),
      "scheduleTask/getDetail": ok({ cronExpression: "0 00 02 * * ? *", vcCode: "ETL" }),
      "dataFileConfiguration/getFileConfigurationDetail": ok({}),
      "taskInst/list": { code: "200" },
      "complementTask/createComplementJob": ok({ complementTaskId: 70 }),
      "complementTask/pageList": GOOD,
      ...changes,
    });
    const context = {
      route: studio.route,
      configured: {},
      stateDir: scratch(),
      target: "t",
      signal: new AbortController().signal,
    };
    const ended = await backfill(context, { name: "t" }, { range: "2026-03-01..2026-03-02", ...options });
    return { ...ended, sent: studio.bodies("complementTask/createComplementJob") };
  }

  test("is given the day after each business date in UTC+8, in order, on the task's own cluster", async () => {
    const { sent, result } = await backfilled();
    const dateList = [
      { bizStartDate: Date.parse("2026-03-02T00:00+08:00"), bizEndDate: Date.parse("2026-03-03T23:59:59+08:00") },
    ];
    expect(sent).toMatchObject([
      { dateList, complementBizDateBeanList: dateList, createBy: "ana", sqlVcCode: "ETL", selfDep: 1 },
    ]);
    expect(result.status).toBe("succeeded");
  });

  test.each([
    ["runs for other days", [run(3), run(4)], "has run 4 for 2026-03-03"],
    ["another business date", [run(2, { showTaskParam: '{"d":"20260302"}' })], "d=20260302, and not 20260301"],
  ])("fails loudly if it makes %s", async (_, runs, message) => {
    const { failure, result } = await backfilled({ "complementTask/pageList": ok(runs) });
    expect([failure.reason, failure.message, result.status]).toEqual([
      "CONTRADICTED",
      expect.stringContaining(message),
      "failed",
    ]);
  });

  test("does not succeed while a date has no run", async () => {
    const { failure, result } = await backfilled({ "complementTask/pageList": ok([run(2)]) });
    expect([failure.message, result.dates.succeeded]).toEqual([
      "Studio's backfill made no run for 2026-03-02",
      ["2026-03-01"],
    ]);
  });

  test("is found again after a lost answer, and in the task's list if its own cannot be read", async () => {
    let wasSent = false;
    const { sent, result } = await backfilled({
      "complementTask/createComplementJob": () => {
        wasSent = true;
        return LOST;
      },
      "taskInst/list": () => (wasSent ? GOOD : ok([])),
      "complementTask/pageList": inTurn(apiError("系统异常"), ok([{ other: "fields" }])),
    });
    expect([sent.length, result.status, result.backfill_ids]).toEqual([1, "succeeded", ["70"]]);
  });

  test("goes on after the wait, and says so", async () => {
    const busy = { "complementTask/pageList": ok([run(2), run(3, { instanceStatus: 4 })]) };
    const { failure, result } = await backfilled(busy, { waitSeconds: 5 });
    expect([failure.reason, failure.delivery, result.dates.running]).toEqual([
      "RUN_UNFINISHED",
      "sent",
      ["2026-03-02"],
    ]);
  });
});
