import { cpSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";

const put = (...values) => values.map((value) => `insert into t values ('${value}')`).join(";\n");
const valuesIn = ({ ran }) => ran.map((sql) => /'(.*)'/.exec(sql)[1]);
const ITEM = "${dag.foreach.current}";

/** A home with a driven spec, and ways to edit it and to call `loop` commands there. */
function driven(studio, spec, env = {}) {
  const home = scratch();
  const edit = (changes) =>
    writeFileSync(
      join(home, "l.yaml"),
      loopYaml({ mode: "driven", body: [step("sql", put(ITEM))], ...spec, ...changes }),
    );
  edit();
  const loop = async (...args) =>
    (await call("cz-studio", ["loop", ...args], { home, env: { ...studio.env, ...env } })).result;
  return { home, edit, loop };
}

describe("after a failure", () => {
  test("--failed keeps the run's range, parameters and planned times, and takes the fixed SQL", async () => {
    const studio = await jobStudio((sql) => sql.includes("old 20260112") && "FAILED");
    const body = (version) => [step("sql", put(`${version} \${bizdate} \${shop} \${table}`))];
    const params = { shop: "east", table: "a" };
    const { loop, edit } = driven(studio, {
      range: { from: "2025-06-01", to: "2025-06-02" },
      params,
      body: body("old"),
    });
    const first = await loop("run", "l.yaml", "--range", "2026-01-01..2026-01-30", "--param", "shop=west");
    expect(first).toMatchObject({
      error: { reason: "LOOP_FAILED", message: expect.stringContaining("1 failed, 18 not run. Round 12 (2026-01-12)") },
      via: "api",
      evidence: "confirmed",
      failed_items: ["2026-01-12"],
    });
    expect(JSON.stringify({ ...first, iterations: [] }).match(/bad day/g)).toHaveLength(1);

    edit({ range: { from: "00", to: "03" }, params: { ...params, table: "b" }, body: body("new") });
    const repaired = await loop("run", "demo", "--failed");
    expect(repaired).toMatchObject({
      ok: true,
      mends: first.run_id,
      summary: { succeeded: 19, failed: 0, not_run: 0 },
    });
    expect(repaired.warnings).toContainEqual(expect.stringContaining("table keeps that run's value «a»"));
    expect(valuesIn(studio).slice(10, 13)).toEqual([
      "old 20260111 west a",
      "new 20260112 west a",
      "new 20260113 west a",
    ]);

    expect((await loop("run", "demo", "--failed", first.run_id)).error.reason).toBe("NOTHING_FAILED");
    expect([studio.ran.length, studio.frames]).toEqual([30, []]);
  });

  test("--failed keeps an item that was corrected in its file since, and says so", async () => {
    const studio = await jobStudio((sql) => sql.includes("华冬") && "FAILED");
    const { loop, home } = driven(studio, { itemsFile: "stores.csv" });
    writeFileSync(join(home, "stores.csv"), "0081,华北\n0082,华冬\n");
    await loop("run", "l.yaml");
    expect((await loop("run", "demo", "--failed")).warnings).toEqual([]);
    writeFileSync(join(home, "stores.csv"), "0081,华北\n0082,华东\n");
    expect((await loop("run", "demo", "--failed")).warnings).toEqual([expect.stringMatching(/«0082,华冬».*--items/)]);
  });

  test("Monday's run is listed, shown and repaired after Tuesday's has succeeded", async () => {
    let isBroken = true;
    const studio = await jobStudio((sql) => isBroken && sql.includes("b 20260301") && "FAILED");
    const { loop } = driven(studio, {
      items: "a,b,c,d",
      onFailure: "continue",
      body: [step("sql", put(`${ITEM} \${bizdate}`))],
    });
    const { run_id } = await loop("run", "l.yaml", "--at", "2026-03-02");
    expect(await loop("status", "demo")).toMatchObject({
      ok: true,
      run_status: "failed",
      failed_items: ["b"],
      last_run: { status: "failed", succeeded_steps: 3, failed_steps: 1 },
    });
    await loop("run", "demo", "--at", "2026-03-03");
    expect((await loop("run", "demo", "--failed")).error).toMatchObject({
      reason: "NOTHING_FAILED",
      hint: expect.stringContaining(run_id),
    });
    expect(await loop("logs", "demo", run_id)).toMatchObject({
      ok: true,
      status: "failed",
      run_error: expect.stringContaining("bad day"),
    });

    isBroken = false;
    const repair = await loop("run", "demo", "--failed", run_id);
    expect(valuesIn(studio).slice(7)).toEqual(["b 20260301"]);
    expect((await loop("runs", "demo")).runs).toMatchObject([
      { run_id: repair.run_id, status: "succeeded", planned_time: "2026-03-02T00:00:00+08:00" },
      { status: "succeeded", planned_time: "2026-03-03T00:00:00+08:00" },
      {
        run_id,
        status: "failed",
        mended_by: repair.run_id,
        started_at: expect.any(String),
        ended_at: expect.any(String),
      },
    ]);
    expect((await loop("list")).loops).toMatchObject([
      { name: "demo", mode: "driven", last_run: { run_id: repair.run_id } },
    ]);
  });
});

test("a set line does not count as finished work: once it is taken out, --resume still runs the statement after it", async () => {
  let failures = 0;
  const studio = await jobStudio(() => failures++ === 0 && "FAILED");
  const { loop, edit } = driven(studio, { items: "a", body: [step("sql", `set cz.x=1; ${put(1)}`)] });
  expect((await loop("run", "l.yaml")).error.hint).toMatch(/--failed$/);
  edit({ body: [step("sql", put(1))] });
  expect([(await loop("run", "demo", "--resume")).ok, valuesIn(studio)]).toEqual([true, ["1"]]);
});

describe("after a crash", () => {
  /** Runs to the end, and keeps the disk and Studio as they were just before and just after each job arrived. */
  async function crashPoints(spec, decide, ...flags) {
    const points = [];
    const studio = await jobStudio(decide, {
      onSubmit() {
        if (points.isClosed) return;
        const disk = scratch();
        cpSync(home, disk, { recursive: true, filter: (path) => !path.endsWith(".lock") });
        points.push({ disk, jobs: [...studio.jobs], ran: [...studio.ran] });
      },
    });
    const { home, loop, edit } = driven(studio, spec);
    await loop("run", "l.yaml", ...flags);
    points.isClosed = true;
    const whole = valuesIn(studio).sort();
    const restore = ({ disk, jobs, ran }) => {
      rmSync(join(home, ".openclaw"), { recursive: true });
      cpSync(disk, home, { recursive: true });
      studio.jobs.clear();
      for (const [id, state] of jobs) studio.jobs.set(id, state);
      studio.ran.splice(0, Infinity, ...ran);
    };
    return { studio, loop, edit, points, whole, restore };
  }
  const twoSteps = [
    step("sql", `set cz.x=1; ${put(`${ITEM}1`, `${ITEM}2`)}`),
    step("sql", put(`${ITEM}3`), { name: "t", after: "s" }),
  ];

  test.each(["--resume", "--failed"])(
    "at any moment, %s repeats no statement, skips none and asks nothing",
    async (flag) => {
      const { studio, loop, points, whole, restore } = await crashPoints({
        items: "a,b",
        strategy: "parallel",
        body: twoSteps,
      });
      expect([points.length, whole.length]).toEqual([12, 6]);
      for (const point of flag === "--resume" ? points : points.slice(4, 8)) {
        restore(point);
        const { ok, evidence } = await loop("run", "demo", flag);
        expect([ok, evidence, valuesIn(studio).sort()]).toEqual([true, "confirmed", whole]);
      }
    },
  );

  test("the same work is not begun again, and that of another planned time is", async () => {
    const { loop, points, restore, studio } = await crashPoints({ items: "a,b" }, undefined, "--at", "2026-03-01");
    restore(points[1]);
    const { error, run_id } = await loop("run", "demo", "--at", "2026-03-01");
    expect(error.reason).toBe("RUN_UNFINISHED");
    expect(await loop("run", "demo", "--at", "2026-03-02")).toMatchObject({
      ok: true,
      warnings: [expect.stringContaining(run_id)],
    });
    expect((await loop("run", "demo", run_id, "--resume")).ok).toBe(true);
    expect(valuesIn(studio)).toEqual(["a", "a", "b", "b"]);

    restore(points[1]);
    expect((await loop("run", "demo", "--at", "2026-03-01", "--restart")).ok).toBe(true);
    expect(await loop("run", "demo", "--at", "2026-03-01")).toMatchObject({ ok: true, warnings: [] });
  });

  test("with changed code, --resume is refused, and --failed cancels the old job first", async () => {
    const { loop, edit, points, restore, studio } = await crashPoints({ items: "a,b" });
    restore(points[3]);
    const id = [...studio.jobs.keys()].at(-1);
    studio.jobs.set(id, "RUNNING");
    studio.ran.pop();
    edit({ body: [step("sql", put(`new ${ITEM}`))] });
    expect((await loop("run", "demo", "--resume")).error.reason).toBe("BAD_INPUT");
    expect((await loop("run", "demo", "--failed")).ok).toBe(true);
    expect([studio.jobs.get(id), valuesIn(studio)]).toEqual(["CANCELLED", ["a", "new b"]]);
  });
});

describe("the history", () => {
  test("a journal of version 1 shows its rounds, and resumes with the step that failed", async () => {
    const studio = await jobStudio();
    const { loop } = driven(studio, { items: "a,b,c" });
    const runs = dirname((await loop("run", "l.yaml")).journal);
    rmSync(runs, { recursive: true });
    studio.ran.length = 0;
    const ended = (round, status) => ({
      step: `round ${round}: s`,
      state: "ended",
      run: { status, output: "" },
      confirmed: true,
    });
    const header = {
      version: 1,
      shape: "95322c65af4764c5b20b08230a3affcb",
      code: "aba7c22260b9dab4fd085476db57a294",
      moment: { epochMs: Date.now(), offsetMinutes: 480 },
    };
    const lines = [header, ended(1, "succeeded")];
    const write = (...more) =>
      writeFileSync(
        runs.replace(/\.runs$/, ".journal.jsonl"),
        [...lines, ...more].map((line) => `${JSON.stringify(line)}\n`).join(""),
      );
    write(ended(2, "failed"), { state: "failed" });
    expect(await loop("logs", "demo")).toMatchObject({ status: "failed", summary: { succeeded: 1, failed: 1 } });
    write();
    expect((await loop("run", "demo")).error.reason).toBe("RUN_UNFINISHED");
    expect(await loop("run", "demo", "--resume")).toMatchObject({ ok: true, summary: { succeeded: 3 } });
    expect([valuesIn(studio), (await loop("runs", "demo")).runs.length]).toEqual([["b", "c"], 1]);
  });

  test("runs older than 90 days are dropped with their journals", async () => {
    const { loop } = driven(await jobStudio(), { items: "a" });
    const [old, kept] = [await loop("run", "l.yaml"), await loop("run", "l.yaml")];
    utimesSync(old.journal.replace(".journal.jsonl", ".json"), 0, 0);
    const latest = await loop("run", "l.yaml");
    expect((await loop("runs", "demo")).runs.map(({ run_id }) => run_id)).toEqual([latest.run_id, kept.run_id]);
    expect(readdirSync(dirname(old.journal))).toHaveLength(4);
  });

  test("a password in an error stays out of the stored run", async () => {
    const studio = await scriptedStudio({
      onInput: ({ answer }) =>
        answer(reporting({ status: "failed", message: "jdbc:x://h?user=a&password=Hunter2Hunter2" })),
    });
    const folder = dirname((await driven(studio, { items: "a" }).loop("run", "l.yaml", "--via", "agent")).journal);
    const stored = readdirSync(folder)
      .map((name) => readFileSync(join(folder, name), "utf8"))
      .join();
    expect([stored.includes("password="), stored.includes("Hunter2")]).toEqual([true, false]);
  });
});

test("under auto_reject nothing runs, and no run is left behind", async () => {
  const studio = await jobStudio();
  const { loop } = driven(studio, { items: "a" }, { CZ_INTERRUPT_DECISION_MODE: "auto_reject" });
  expect(await loop("run", "l.yaml")).toMatchObject({ error: { reason: "REJECTED" }, delivery: "not_sent" });
  expect([studio.ran, (await loop("runs", "l.yaml")).runs]).toEqual([[], []]);
});

test.each([
  [["--failed", "--items", "x"], "keeps that run's items"],
  [["17"], "goes with --resume or --failed"],
  [["--skip-unknown"], "go with --resume"],
  [["--failed"], "no earlier run"],
  [["--failed", "17"], "has no run 17"],
])("run %j is a wrong call", async (flags, words) => {
  const { error } = await driven(await jobStudio(), { items: "a" }).loop("run", "l.yaml", ...flags);
  expect(error).toMatchObject({ reason: "BAD_INPUT", message: expect.stringContaining(words) });
});

describe("through the agent", () => {
  test("SQL takes a turn a statement, and is only reported", async () => {
    const studio = await scriptedStudio({ onInput: ({ answer }) => answer(reporting({ status: "done" })) });
    const result = await driven(studio, { items: "a,b" }).loop("run", "l.yaml");
    expect(result).toMatchObject({ ok: true, via: "agent", evidence: "reported" });
    expect(studio.sent("user_input")).toHaveLength(2);
  });

  test.each([undefined, "", "a\nb"])("a SQL upstream whose output is reported as %j gives no items", async (output) => {
    const studio = await scriptedStudio({ onInput: ({ answer }) => answer(reporting({ status: "done", output })) });
    const { loop } = driven(studio, { upstream: { type: "sql", code: "select 1" } });
    expect((await loop("run", "l.yaml")).error.message).toContain("did not report its output");
  });
});
