import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";

const put = (...values) => values.map((value) => `insert into t values ('${value}')`).join(";\n");
const WIPE = "delete from t where 'wipe' > 0 or v = 0";
const [OWN, WIPE_OWN] = [
  "insert into t values ('${dag.foreach.current}')",
  "delete from t where v = '${dag.foreach.current}'",
];
const STAGE = "insert overwrite table staging select 'stage'";
const ARCHIVE = "insert overwrite old partition (v = '${dag.foreach.current}') select * from t";
const inOrder = (codes) =>
  Object.entries(codes).map(([name, code], at, all) =>
    step("sql", code, { name: `s${name}`, after: at > 0 ? `s${all[at - 1][0]}` : undefined }),
  );

/** Runs a loop whose statement with '2' fails once, edits its steps, and gives a way to repair it. */
async function failedOnce(codes, edited = codes, more = {}) {
  let failures = 0;
  const studio = await jobStudio((sql) => sql.includes("'2'") && failures++ === 0 && "FAILED");
  const home = scratch();
  const save = (steps) =>
    writeFileSync(join(home, "l.yaml"), loopYaml({ mode: "driven", items: "a", body: inOrder(steps), ...more }));
  const run = async (...flags) =>
    (await call("cz-studio", ["loop", "run", "l.yaml", ...flags], { home, env: studio.env })).result;
  save(codes);
  await run();
  save(edited);
  return { run, values: () => studio.ran.map((sql) => /'(.*?)'/.exec(sql)[1]).join(" ") };
}

const SKIPPED = expect.stringContaining("skipped those statements");
const FROM_START = ["--failed", "--repeat-inserts"];

describe("a round that failed half-way", () => {
  test("is retried from the statement that failed", async () => {
    expect((await failedOnce([put(1, 2)], undefined, { retries: 1 })).values()).toBe("1 2");
  });

  test.each([
    ["--resume", [put(1, 2)], [put(1, "fixed")], "1 fixed", []],
    ["--resume", [STAGE, put(2)], undefined, "stage 2", []],
    ["--resume", [put(1), put(2)], [put("new"), put(2)], "1 2", [expect.stringContaining("s0 was edited")]],
    ["--resume", [put(1, 2)], [`select 'new'; ${put(1, 2)}`], "1 new 2", [SKIPPED]],
    ["--failed", [put(1, 2)], undefined, "1 2", [SKIPPED]],
    ["--failed", [put(1, 2)], [put(1, "fixed")], "1 fixed", [SKIPPED]],
    ["--failed", [put(1), put(2)], { new: put(1), last: put(2) }, "1 2", [SKIPPED]],
    ["--failed", [STAGE, put(2)], undefined, "stage stage 2", []],
    ["--failed", [STAGE, put(1), put(2)], undefined, "stage 1 stage 2", [SKIPPED]],
    ["--failed", [WIPE, put(1), put(2)], undefined, "wipe 1 2", [SKIPPED]],
    ["--failed", [WIPE_OWN, OWN, put(2).replace(" t ", " u ")], undefined, "a a a a 2", []],
    ["--failed", [OWN, "select '2'"], [`${WIPE_OWN}; ${OWN}`, "select '2'"], "a a a 2", []],
    ["--failed", ["update t set n = n + '1'", put(2)], undefined, "1 2", [SKIPPED]],
    ["--failed", [ARCHIVE, WIPE_OWN, "select '2'"], undefined, "a a a 2", [SKIPPED]],
    ["--failed", [put(2, 3)], undefined, "2 3", []],
  ])("adds no row twice: %s of %j, edited to %j", async (flag, codes, edited, values, warnings) => {
    const loop = await failedOnce(codes, edited);
    expect(await loop.run(flag)).toMatchObject({ ok: true, warnings });
    expect(loop.values()).toBe(values);
  });

  test.each([
    ["a finished statement was edited", "--resume", [put(1, 2)], [put("new", 2)], "1 new 2"],
    ["a finished step was edited", "--failed", [put(1), put(2)], [put("new"), put(2)], "1 new 2"],
    ["a new DELETE may not be of its rows", "--failed", [put(1, 2)], [`${WIPE}; ${put(1, 2)}`], "1 wipe 1 2"],
  ])("is refused if %s (%s), until its rows are said to be gone", async (_, flag, codes, edited, atLast) => {
    const { run, values } = await failedOnce(codes, edited);
    const before = values();
    expect(await run(flag)).toMatchObject({
      error: { reason: "WOULD_REPEAT" },
      delivery: "not_sent",
      would_repeat: [{ index: 0, tables: ["t"] }],
    });
    expect([values(), (await run(...FROM_START)).ok, values()]).toEqual([before, true, atLast]);
  });

  test("stages its rows again once a later round has replaced them", async () => {
    const load = "insert into t select '2' from staging";
    const stage = "insert overwrite staging select '${dag.foreach.current}'";
    const { run, values } = await failedOnce([stage, load], undefined, { items: "a,b", onFailure: "continue" });
    expect([(await run("--resume")).ok, values()]).toEqual([true, "a b 2 a 2"]);
  });

  test("does not skip a statement whose parameter was changed", async () => {
    const { run, values } = await failedOnce([put("${p}", 2)], undefined, { params: { p: "old" } });
    expect((await run("--failed", "--param", "p=new")).error.reason).toBe("WOULD_REPEAT");
    expect([(await run(...FROM_START, "--param", "p=new")).ok, values()]).toEqual([true, "old new 2"]);
  });

  test.each([
    [["--failed"], "1 2 end"],
    [FROM_START, "1 1 2 end"],
  ])("in a do-while, with %j, runs %s", async (flags, expected) => {
    const condition = step("sql", "select 'end'", { name: "more" });
    const { run, values } = await failedOnce([put(1), put(2)], undefined, {
      kind: "do-while",
      items: undefined,
      condition,
    });
    await run(...flags);
    expect(values()).toBe(expected);
  });
});
