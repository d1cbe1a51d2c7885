// A repair must land where the run did, and must not meet or undo the loop's other runs.
import { appendFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";

const DAYS = { mode: "driven", range: { from: "2026-03-01", to: "2026-03-03" }, onFailure: "continue" };
const loading = (table) => [step("sql", `insert into ${table} values ('\${sys_biz_day}')`)];
const BALANCE = [
  step(
    "sql",
    "insert overwrite t partition (dt = '${sys_biz_day}') select n from t where dt = date_sub('${sys_biz_day}', 1)",
  ),
];

/** A loop whose 2 March fails the first time. */
async function badDay(fields, studio) {
  let failures = 0;
  studio ??= await jobStudio((sql) => sql.includes("'2026-03-02'") && failures++ === 0 && "FAILED");
  const home = scratch();
  const save = (changes = {}, file = "l.yaml") =>
    writeFileSync(join(home, file), loopYaml({ ...DAYS, body: loading("t"), ...fields, ...changes }));
  const loopWith = async (env, ...args) =>
    (await call("cz-studio", ["loop", ...args], { home, env: { ...studio.env, ...env } })).result;
  save();
  const days = () => studio.ran.map((sql) => Number(/2026-03-(\d\d)/.exec(sql)[1]));
  return { studio, home, save, days, loopWith, loop: (...args) => loopWith({}, ...args) };
}

describe("where a repair lands", () => {
  test("a table that the spec has named since is not filled in part", async () => {
    const { loop, save, days } = await badDay({ body: loading("orders_tmp") });
    expect(await loop("run", "l.yaml", "--range", "2026-03-01..2026-03-03")).toMatchObject({
      ok: false,
      conversation_id: null,
    });
    save({ body: loading("orders") });
    const { error, delivery } = await loop("run", "demo", "--failed");
    expect([error.reason, delivery, days()]).toEqual(["TARGET_CHANGED", "not_sent", [1, 3]]);
    expect([(await loop(...error.command.split(" ").slice(2))).ok, days()]).toEqual([true, [1, 3, 1, 2, 3]]);
  });

  test("a table whose name was mistyped in every round may be corrected", async () => {
    const { loop, save, days } = await badDay(
      { body: loading("ordres") },
      await jobStudio((sql) => sql.includes("ordres") && "FAILED"),
    );
    await loop("run", "l.yaml");
    save({ body: loading("orders") });
    expect([(await loop("run", "demo", "--failed")).ok, days()]).toEqual([true, [1, 2, 3]]);
  });

  test.each(["--failed", "--resume"])("%s goes on in the run's schema, whatever the settings say", async (flag) => {
    const { loopWith, studio } = await badDay();
    await loopWith({ CZ_SCHEMA: "dev" }, "run", "l.yaml");
    const { ok, warnings } = await loopWith({ CZ_SCHEMA: "prod" }, "run", "demo", flag);
    expect([ok, warnings, [...new Set(studio.schemas)]]).toEqual([
      true,
      [expect.stringContaining("schema dev")],
      ["dev"],
    ]);
  });

  test("another schema in the spec is refused", async () => {
    const { loop, save } = await badDay({ schema: "dev" });
    await loop("run", "l.yaml");
    save({ schema: "prod" });
    expect((await loop("run", "demo", "--failed")).error.reason).toBe("TARGET_CHANGED");
  });

  test("of two specs with one name, the run's own is used", async () => {
    const { loop, save, studio } = await badDay();
    const { run_id } = await loop("run", "l.yaml");
    save({ body: loading("u"), range: { from: "2026-03-08", to: "2026-03-08" } }, "other.yaml");
    await loop("run", "other.yaml");
    expect((await loop("run", "other.yaml", run_id, "--failed")).error.command).toContain("l.yaml");
    expect([(await loop("run", "demo", run_id, "--failed")).ok, studio.ran.at(-1)]).toEqual([
      true,
      "insert into t values ('2026-03-02')",
    ]);
  });
});

describe("other runs", () => {
  test("a guarded copy is repaired alone, with a warning that a later round may have had the key first", async () => {
    const copy = "insert into t select * from src where dt = '${sys_biz_day}' and k not in (select k from t)";
    const { loop, days } = await badDay({ body: [step("sql", copy)] });
    await loop("run", "l.yaml");
    expect([(await loop("run", "demo", "--failed")).warnings, days()]).toEqual([
      [expect.stringContaining("dependsOnPast: true")],
      [1, 3, 2],
    ]);
  });

  test("a date that a later run has filled is not loaded again", async () => {
    const { loop, days } = await badDay();
    const { run_id } = await loop("run", "l.yaml");
    await loop("run", "l.yaml", "--items", "2026-03-02");
    expect([(await loop("run", "demo", run_id, "--failed")).error.reason, days()]).toEqual([
      "NOTHING_FAILED",
      [1, 3, 2],
    ]);
  });

  test("a backfill goes on with a night that failed half-way, and then that night's run is not repaired twice", async () => {
    const body = [
      step("sql", "insert into t values ('2026-03-01', '${bizdate}'); insert into u values ('${sys_biz_day}')"),
    ];
    const { loop, days } = await badDay({ range: undefined, body });
    const { run_id } = await loop("run", "l.yaml", "--at", "2026-03-03");
    expect([(await loop("backfill", "demo", "2026-03-02", "--missing")).ok, days()]).toEqual([true, [1, 2]]);
    expect([(await loop("run", "demo", run_id, "--failed")).error.reason, days()]).toEqual(["NOTHING_FAILED", [1, 2]]);
  });

  test("one night of a running balance is not repaired under later nights", async () => {
    const { loop, days } = await badDay({ range: undefined, body: BALANCE });
    const { run_id } = await loop("run", "l.yaml", "--at", "2026-03-03");
    await loop("run", "l.yaml", "--at", "2026-03-04");
    const { error } = await loop("run", "demo", run_id, "--failed");
    expect(error).toMatchObject({
      reason: "LATER_DATES",
      command: "cz-studio loop backfill demo 2026-03-02..2026-03-03",
    });
    expect([(await loop(...error.command.split(" ").slice(2))).ok, days()]).toEqual([true, [3, 2, 3]]);
  });

  test("a backfill over a failed night is refused if it could not correct the later nights", async () => {
    const firstVisits =
      "insert into t select distinct k, dt from src where dt = '${sys_biz_day}' and k not in (select k from t)";
    const { loop, days } = await badDay({ range: undefined, body: [step("sql", firstVisits)] });
    for (const at of ["2026-03-03", "2026-03-04"]) await loop("run", "l.yaml", "--at", at);
    const { error } = await loop("backfill", "demo", "2026-03-02..2026-03-03");
    expect([error?.reason, days()]).toEqual(["WOULD_REPEAT", [3]]);
  });
});

test.each(["--failed", "--resume"])(
  "%s redoes the days that were built on a failed one, as its dry run says",
  async (flag) => {
    const { loop, days } = await badDay({ body: BALANCE });
    await loop("run", "l.yaml");
    expect(await loop("run", "demo", flag, "--dry-run")).toMatchObject({
      ok: true,
      actions: { skip: 1, restart: expect.any(Number) },
      rounds: [
        { item: "2026-03-02" },
        { item: "2026-03-03", action: "restart", why: expect.stringContaining("builds on round 2") },
        { action: "skip" },
      ],
    });
    expect([days(), (await loop("run", "demo", flag)).ok, days()]).toEqual([[1, 3], true, [1, 3, 2, 3]]);
  },
);

test("a do-while at its limit says to raise it, and not to repair it", async () => {
  const fields = {
    kind: "do-while",
    range: undefined,
    onFailure: undefined,
    maxIterations: 1,
    condition: step("sql", "select true", { name: "more" }),
  };
  const { loop } = await badDay({ ...fields, body: [step("sql", "select 1")] }, { env: {} });
  const { error } = await loop("run", "l.yaml", "--sandbox");
  expect([error.hint, error.command]).toEqual([
    expect.stringContaining("raise maxIterations"),
    expect.stringMatching(/--resume --sandbox$/),
  ]);
});

describe("the journal", () => {
  test("a last line that a crash tore is dropped, and what follows it is readable", async () => {
    const { loop, days } = await badDay();
    const { journal } = await loop("run", "l.yaml");
    appendFileSync(journal, '{"step":"round 2: s","sta');
    expect([(await loop("run", "demo", "--resume")).ok, days()]).toEqual([true, [1, 3, 2]]);
    expect(readFileSync(journal, "utf8").trim().split("\n").map(JSON.parse).at(-1)).toEqual({ state: "succeeded" });
  });

  test("of release 2.0.0 does not say how far a failed step got, so its INSERT is not repeated", async () => {
    const body = [step("sql", "insert into t values ('2026-03-01'); select '2026-03-02'")];
    const { loop, days, studio } = await badDay({ range: undefined, items: "a", body });
    const { journal } = await loop("run", "l.yaml");
    const { shape, code, moment } = JSON.parse(readFileSync(journal, "utf8").split("\n")[0]);
    const runs = journal.replace(/\/[^/]+$/, "");
    rmSync(runs, { recursive: true });
    const failed = { step: "round 1: s", state: "ended", run: { status: "failed", output: "" }, confirmed: true };
    const lines = [{ version: 1, shape, code, moment }, failed, { state: "failed" }];
    writeFileSync(runs.replace(/\.runs$/, ".journal.jsonl"), lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
    expect([(await loop("run", "demo", "--failed")).error.reason, days()]).toEqual(["WOULD_REPEAT", [1]]);
    studio.ran.length = 0;
    expect([(await loop("run", "demo", "--failed", "--repeat-inserts")).ok, days()]).toEqual([true, [1, 2]]);
  });
});

describe("a job that was under way in a crash", () => {
  /** The journal as it was when the step's first job had been sent, and Studio with that job in `state`. */
  async function crashed(state, withoutId) {
    const body = [step("sql", "insert into t values ('2026-03-01'); insert into u values ('2026-03-03')")];
    const made = await badDay({ range: undefined, items: "a", body });
    const { journal } = await made.loop("run", "l.yaml");
    const [header, sent] = readFileSync(journal, "utf8").split("\n", 2).map(JSON.parse);
    writeFileSync(
      journal,
      `${JSON.stringify(header)}\n${JSON.stringify({ ...sent, ...(withoutId && { jobId: undefined }) })}\n`,
    );
    const record = journal.replace(".journal.jsonl", ".json");
    writeFileSync(record, JSON.stringify({ ...JSON.parse(readFileSync(record, "utf8")), status: undefined }));
    made.studio.jobs.set(sent.jobId, state);
    made.studio.ran.length = 0;
    return made;
  }

  test.each([
    ["SUCCEED", "WOULD_REPEAT", []],
    ["RUNNING", undefined, [2, 3]],
  ])("and is %s when edited code is to replace it gives %s", async (state, reason, ran) => {
    const { loop, save, days } = await crashed(state);
    save({
      body: [step("sql", "insert into t values ('2026-03-02' || ''); insert into u values ('2026-03-03')")],
      retries: 1,
    });
    expect([(await loop("run", "demo", "--failed")).error?.reason, days()]).toEqual([reason, ran]);
  });

  test.each([
    ["--skip-unknown", [3]],
    ["--retry-unknown", [1, 3]],
  ])("and has no id waits for %s", async (flag, ran) => {
    const { loop, days } = await crashed("SUCCEED", true);
    expect([(await loop("run", "demo", "--resume")).error.reason, days()]).toEqual(["OUTCOME_UNKNOWN", []]);
    expect([(await loop("run", "demo", "--resume", flag)).ok, days()]).toEqual([true, ran]);
  });
});
