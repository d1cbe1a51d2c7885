import { readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, scratch, until } from "../../helpers/commands.ts";
import { ago, datedSandbox, FAIL_CLOSED, NIGHTLY, span } from "../../helpers/dates.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";

const APPEND = "insert into loaded values ('${sys_biz_day}', '${dag.foreach.current}')";
const DAY = "select '${sys_biz_day}'";

/** A Studio that only runs SQL jobs, which is all that a driven loop needs. */
async function withJobs(spec, decide) {
  const studio = await jobStudio(decide);
  const home = scratch({ "l.yaml": loopYaml({ mode: "driven", body: [step("sql", DAY)], ...spec }) });
  const options = { home, env: { ...studio.env } };
  const loop = async (...args) => (await call("cz-studio", ["loop", ...args], options)).result;
  return { ...studio, ...options, options, loop, backfill: (...args) => loop("backfill", "l.yaml", ...args) };
}

test("a week with two bad nights and a skipped one is named by status, and one --missing fills it", async () => {
  const { loop, studio, sql, closeDays, reopen } = await datedSandbox({
    mode: "script",
    schedule: NIGHTLY,
    upstream: step("sql", "select item from stores order by item", { name: "stores" }),
    // The second store fails on a closed day, after the first has added its row.
    body: [
      step(
        "sql",
        `${FAIL_CLOSED} and '\${item.item}' = 'b'; insert into loaded values ('\${sys_biz_day}', '\${item.item}')`,
      ),
    ],
  });
  await sql("create table stores (item string); insert into stores values ('a'), ('b')");
  await loop("create", "l.yaml", "--publish");
  await closeDays(ago(6), ago(4));
  await studio("sandbox", "fire", "demo", "--last", "7", "--skip", ago(2));
  const holes = [6, 4, 2].map(ago);
  expect(await loop("status", "demo")).toMatchObject({
    run_status: "succeeded",
    missing_dates: holes,
    missing_count: 3,
  });
  expect((await loop("list")).loops).toMatchObject([{ missing_count: 3 }]);
  await reopen();

  const result = await loop("backfill", "demo", "--missing");
  expect(result).toMatchObject({ ok: true, runs_in: "here", dates: { succeeded: holes } });
  expect(await sql("select count(*), count(distinct day, item) from loaded")).toEqual([[14, 14]]);
  expect(await loop("status", "demo")).toMatchObject({
    mode: "script",
    published: true,
    run_id: result.run_id,
    missing_dates: [],
  });
  expect((await loop("runs", "demo")).runs.map(({ kind }) => kind)).toEqual([
    "backfill",
    ...Array(6).fill("scheduled"),
  ]);
  expect((await loop("logs", "demo")).run_id).toBe(result.run_id);
  expect((await loop("runs", "--failed", "--since", "yesterday")).runs).toHaveLength(2);
  // The nights between an old date and the first scheduled run were never due.
  await loop("backfill", "demo", ago(12));
  expect(await loop("backfill", "demo", "--missing")).toMatchObject({ status: "nothing_to_do", warnings: [] });
});

test("a script can be backfilled and looked at before its task is created", async () => {
  const { loop } = await datedSandbox({ mode: "script", schedule: NIGHTLY, items: "a", body: [step("sql", APPEND)] });
  const { run_id } = await loop("backfill", "l.yaml", "2026-03-01");
  expect(await loop("status", "demo")).toMatchObject({ run_id, published: false, missing_dates: [] });
  expect(await loop("list")).toMatchObject({ loops: [{ mode: "script", last_run: { run_id } }], warnings: [] });
  expect(await loop("stop", "demo")).toMatchObject({ ok: true, stopped: [] });
});

test("it follows the schedule, or else takes each day", async () => {
  const monthly = await withJobs({ schedule: "0 2 1 * *", body: [step("sql", "select '$[yyyy-MM, -1mon]'")] });
  expect((await monthly.backfill("2026-01..2026-03", "--newest-first")).dates).toEqual({
    succeeded: ["2026-01-31..2026-03-31"],
  });
  expect(monthly.ran).toEqual(["select '2026-03'", "select '2026-02'", "select '2026-01'"]);
  expect((await monthly.backfill("2026-03-02..2026-03-10")).error.message).toContain(
    "has no run for 2026-03-02..2026-03-10",
  );

  const hourly = await withJobs({ schedule: "5 * * * *", body: [step("sql", "select '$[dd HH, -1h]'")] });
  const result = await hourly.backfill("2026-03-01T23..2026-03-02T00", "--planned");
  expect([result.date_kind, result.dates.succeeded]).toEqual(["planned_time", ["2026-03-01T23:05..2026-03-02T00:05"]]);
  expect(hourly.ran).toEqual(["select '01 22'", "select '01 23'"]);
});

test("a spec's own range is replaced, and a repair keeps each batch's window", async () => {
  let isBroken = true;
  const body = [step("sql", "select '${window.start}', '${window.end}'")];
  const range = { from: "2025-01-01", to: "2025-01-31", step: "7d" };
  const { backfill, loop, ran } = await withJobs(
    { range, body },
    (sql) => isBroken && sql.includes("'2026-03-08', ") && "FAILED",
  );
  expect((await backfill("2026-03-01..2026-03-10")).dates).toEqual({
    succeeded: ["2026-03-01"],
    failed: ["2026-03-08"],
  });
  expect((await backfill("2026-03", "--missing")).error.message).toContain("in batches");
  isBroken = false;
  await loop("run", "demo", "--failed");
  expect(ran).toEqual(["select '2026-03-01', '2026-03-08'", "select '2026-03-08', '2026-03-11'"]);
});

test("two good years fit in 2,000 characters", async () => {
  const { backfill, ran } = await withJobs({ schedule: "0 2 * * 1" });
  const result = await backfill("2024-01..2025-12", "--concurrency", "16");
  expect([ran.length, result.dates, result.summary.succeeded]).toEqual([
    104,
    { succeeded: ["2024-01-07..2025-12-28"] },
    104,
  ]);
  expect(JSON.stringify(result).length).toBeLessThan(2000);
});

test("a date that has not ended, or would get its rows twice, needs a flag", async () => {
  const { backfill, ran } = await withJobs({ items: "a", body: [step("sql", APPEND)] });
  expect((await backfill(span(1, 0))).error).toMatchObject({
    reason: "BAD_INPUT",
    hint: expect.stringContaining(`at ${ago(1)}`),
  });
  expect((await backfill("yesterday..today", "--missing", "--dry-run", "--detach")).dates).toEqual({
    to_run: [ago(1)],
  });
  await backfill(span(1, 0), "--allow-future");
  const dry = await backfill(span(2, 1), "--dry-run");
  expect(dry).toMatchObject({
    ok: true,
    repeatable: false,
    already_succeeded: [ago(1)],
    dates: { to_run: [span(2, 1)] },
  });
  expect(await backfill(span(2, 1))).toMatchObject({ error: { reason: "WOULD_REPEAT" }, would_repeat_dates: [ago(1)] });
  expect(ran).toHaveLength(2);
  await backfill(span(2, 1), "--redo");
  expect(ran).toHaveLength(4);
});

test("a run in another schema or with other parameters fills no date", async () => {
  const { backfill, options } = await withJobs({
    params: { target: "t" },
    body: [step("sql", "insert overwrite table ${target} partition (dt = ${bizdate}) select 1")],
  });
  await backfill("2026-03-01", "--param", "target=scratch");
  options.env.CZ_SCHEMA = "dev";
  await backfill("2026-03-02");
  options.env.CZ_SCHEMA = undefined;
  const toRun = async (...flags) =>
    (await backfill("2026-03-01..2026-03-02", "--missing", "--dry-run", ...flags)).dates.to_run;
  expect([await toRun(), await toRun("--param", "target=scratch")]).toEqual([
    ["2026-03-01..2026-03-02"],
    ["2026-03-02"],
  ]);
});

test("dates whose runs this computer has dropped are unknown, so --missing does not load them again", async () => {
  const { backfill, home, ran } = await withJobs({});
  await backfill(ago(200));
  const old = new Date(Date.now() - 100 * 86_400_000);
  const folder = join(home, ".openclaw/studio-agent/loops");
  for (const file of readdirSync(folder, { recursive: true })) utimesSync(join(folder, file), old, old);
  for (const date of [ago(2), ago(1)]) await backfill(date);
  expect([(await backfill(ago(200), "--missing")).unknown_dates, ran.length]).toEqual([[ago(200)], 3]);
});

test.each([
  ["overwrite table t partition (dt = '${bizdate}') select 1", { succeeded: ["2026-03-01"] }],
  ["into t select ${bizdate}", {}],
])("after a rebuild failed, --missing runs insert %s again only if that doubles nothing", async (code, dates) => {
  let isBroken = false;
  const { backfill, loop } = await withJobs({ body: [step("sql", `insert ${code}`)] }, () => isBroken && "FAILED");
  await backfill("2026-03-01");
  isBroken = true;
  await backfill("2026-03-01", "--redo");
  isBroken = false;
  expect((await loop("status", "demo")).failed_dates).toEqual(["2026-03-01"]);
  const filled = await backfill("--missing");
  expect([filled.dates, filled.warnings.length]).toEqual([dates, dates.succeeded ? 0 : 1]);
  expect((await loop("runs", "demo")).runs.find(({ status }) => status === "failed").mended_by).toBe(filled.run_id);
});

test("a loop that reads no date is refused", async () => {
  const { backfill, ran } = await withJobs({ body: [step("sql", "insert into t select current_date")] });
  expect([(await backfill("2026-03")).error.message, ran]).toEqual([expect.stringContaining("reads a date"), []]);
});

test("where each date builds on the last, --missing also runs those after the hole", async () => {
  const code =
    "insert overwrite table bal partition (dt = '${bizdate}') select n + 1 from bal where dt = '$[yyyyMMdd, -2d]'";
  const { backfill, loop } = await withJobs({ body: [step("sql", code)] });
  await backfill("2026-03-01");
  expect((await backfill("2026-03-03..2026-03-04", "--newest-first")).error.reason).toBe("BAD_INPUT");
  await backfill("2026-03-03..2026-03-04");
  expect((await backfill("2026-03-01..2026-03-04", "--missing")).dates).toEqual({
    succeeded: ["2026-03-02..2026-03-04"],
  });
  expect((await loop("status", "demo")).missing_dates).toEqual([]);

  await backfill("2026-03-02");
  const later = ["2026-03-03..2026-03-04"];
  expect(await loop("status", "demo")).toMatchObject({ missing_dates: later, stale_dates: later });
  expect((await backfill("2026-03-01..2026-03-04", "--missing", "--dry-run")).dates).toEqual({ to_run: later });
  expect((await backfill("--missing")).dates).toEqual({ succeeded: later });
  expect((await loop("status", "demo")).missing_dates).toEqual([]);
});

test("one approval covers all dates, and --once keeps the result", async () => {
  const { backfill, ran, options } = await withJobs({ items: "a", body: [step("sql", APPEND)] });
  options.env.CZ_INTERRUPT_DECISION_MODE = "ask";
  const args = ["2026-03-01..2026-03-02", "--once", "k"];
  const { approval_id, approvals } = await backfill(...args);
  expect([approvals[0].tool, ran]).toEqual(["backfill demo (2026-03-01..2026-03-02)", []]);
  expect((await call("cz-agent-oneshot", ["--approve", approval_id], options)).result.status).toBe("succeeded");
  expect([await backfill(...args), ran.length]).toMatchObject([{ replayed: true }, 2]);
});

test("a detached backfill outlives its caller, shows its progress, and can be stopped and resumed", async () => {
  let isSlow = true;
  const { loop, options, ran } = await withJobs({}, (sql) => isSlow && sql.includes("03-03") && "RUNNING");
  const detach = async (dates) =>
    (await run("cz-studio", ["loop", "backfill", "l.yaml", dates, "--detach", "--once", dates], options)).result;
  expect(await detach("2026-03-04..2026-03-01")).toMatchObject({
    error: { reason: "BAD_INPUT" },
    delivery: "not_sent",
  });
  const started = await detach("2026-03-01..2026-03-04");
  const { run_id } = started;
  try {
    expect(started).toMatchObject({ ok: true, status: "running", next: expect.stringContaining("loop status demo") });
    const progress = { unit: "dates", done: 2, total: 4, seconds_left: expect.any(Number) };
    await until(async () =>
      expect(await loop("status", "demo")).toMatchObject({ run_id, run_status: "running", progress }),
    );
    expect(
      await loop("backfill", "l.yaml", "2026-03-01..2026-03-04", "--detach", "--once", "2026-03-01..2026-03-04"),
    ).toMatchObject({ run_id, replayed: true });
  } finally {
    expect(await loop("stop", "demo")).toMatchObject({ stopped: [run_id], progress: { done: 2, total: 4 } });
  }
  const { summary, failed_dates, ...stopped } = await loop("status", "demo");
  expect([summary, failed_dates]).toEqual([undefined, undefined]);
  expect(stopped).toMatchObject({
    progress: { done: 2, total: 4 },
    unfinished_dates: ["2026-03-03"],
    unknown: [],
    next: expect.stringContaining(`${run_id} --resume`),
  });
  await until(() => expect(JSON.parse(readFileSync(started.result_file, "utf8")).error.reason).toBe("INTERRUPTED"));
  isSlow = false;
  expect((await run("cz-studio", ["loop", "run", "demo", "--resume", "--detach"], options)).result.run_id).toBe(run_id);
  await until(async () =>
    expect(await loop("status", "demo")).toMatchObject({ run_status: "succeeded", missing_dates: [] }),
  );
  expect(ran).toEqual([1, 2, 3, 4].map((day) => `select '2026-03-0${day}'`));
});
