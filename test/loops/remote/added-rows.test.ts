import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { jobStudio, loopYaml, step } from "../../helpers/loops.ts";

const put = (...values) => values.map((value) => `insert into t values ('${value}')`).join(";\n");
const WIPE = "delete from t where v > 'wipe'";
const inOrder = (codes) =>
  codes.map((code, at) => step("sql", code, { name: `s${at}`, after: at > 0 ? `s${at - 1}` : undefined }));

/** Runs a loop whose statement with '2' fails once, edits its steps, and gives a way to mend it. */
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
  return { run, values: () => studio.ran.map((sql) => /'(.*)'/.exec(sql)[1]).join(" ") };
}

const [WENT_ON, RAN_AGAIN] = [expect.stringContaining("went on where"), expect.stringContaining("ran again")];

describe("a round that failed half-way", () => {
  test("is retried from the statement that failed", async () => {
    expect((await failedOnce([put(1, 2)], undefined, { retries: 1 })).values()).toBe("1 2");
  });

  test.each([
    ["--resume", [put(1, 2)], [put(1, "mended")], "1 mended", []],
    ["--failed", [put(1, 2)], undefined, "1 2", [WENT_ON]],
    ["--failed", [put(1, 2)], [put(1, "mended")], "1 mended", [WENT_ON]],
    ["--failed", [put(1), put(2)], undefined, "1 2", [WENT_ON]],
    ["--failed", [put(1), put(2)], [put(1), put("mended")], "1 mended", [WENT_ON]],
    ["--failed", [WIPE, put(1), put(2)], undefined, "wipe 1 wipe 1 2", [RAN_AGAIN]],
    ["--failed", [put(1), put(2)], [`${WIPE}; ${put(1)}`, put(2)], "1 wipe 1 2", [RAN_AGAIN]],
    ["--failed", [put(2, 3)], undefined, "2 3", []],
    ["--failed --repeat-inserts", [put(1), put(2)], undefined, "1 1 2", [RAN_AGAIN]],
  ])("adds no row twice unless told to: %s of %j, edited to %j", async (flags, codes, edited, values, warnings) => {
    const loop = await failedOnce(codes, edited);
    expect(await loop.run(...flags.split(" "))).toMatchObject({ ok: true, warnings });
    expect(loop.values()).toBe(values);
  });

  test.each(["--resume", "--failed"])("is refused by %s if its finished statements have moved", async (flag) => {
    const { run, values } = await failedOnce([put(1, 2)], [`select 'new'; ${put(1, 2)}`]);
    expect([(await run(flag)).error.reason, values()]).toEqual(["WOULD_REPEAT", "1"]);
    expect([(await run(flag)).error.reason, values()]).toEqual(["WOULD_REPEAT", "1"]);
    expect([(await run(flag, "--repeat-inserts")).ok, values()]).toEqual([true, "1 new 1 2"]);
  });
});
