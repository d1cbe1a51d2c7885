import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { momentOf } from "../../../src/loops/code/time.ts";
import { SKILL, scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { rehearsed, step } from "../../helpers/loops.ts";

const example = (name) => join(SKILL, "examples", name);
const setup = readFileSync(example("backfill-setup.sql"), "utf8");

/** Rehearses an example, and gives what `query` sees at the end of its last round. */
async function tableAfter(name, query) {
  const spec = parse(readFileSync(example(name), "utf8"));
  const body = [...spec.body, step("sql", query, { after: "count_views" })];
  const run = await rehearsed(
    { ...spec, strategy: "sequential", body },
    { setup, moment: momentOf("2026-05-02 03:30") },
  );
  return run.iterations.at(-1).steps[1].output.split("\n");
}

test("the backfill example fills each day's own partition", async () => {
  expect(await tableAfter("backfill.yaml", "select dt, site, views from daily_page_views order by 1, 2")).toEqual([
    "20260501,blog,1",
    "20260501,shop,2",
    "20260502,shop,1",
    "20260507,blog,1",
  ]);
});

test("the nightly example counts yesterday for each live site", async () => {
  expect(await tableAfter("nightly.yaml", "select dt, site, team, views from site_report order by 2")).toEqual([
    "20260501,blog,内容,1",
    "20260501,shop,电商,2",
  ]);
});

test("plan says the nightly schedule, and --script prints its task", async () => {
  const plan = (...flags) =>
    call("cz-studio", ["loop", "plan", example("nightly.yaml"), "--at", "2026-05-02", ...flags]);
  expect((await plan()).result.schedule).toEqual({
    cron: "0 30 03 * * ? *",
    words: "At 03:30 every day (UTC+8)",
    next: ["02", "03", "04"].map((day) => `2026-05-${day}T03:30:00+08:00`),
  });
  expect((await plan("--script")).stdout).toMatch(/^# .*get_active_lakehouse_engine.*site_report/s);
});

test("plan --check fails until the sandbox has the tables", async () => {
  const home = scratch({
    "setup.yaml": JSON.stringify({ kind: "for-each", name: "setup", mode: "driven", body: [step("sql", setup)] }),
  });
  const studio = async (...args) => (await call("cz-studio", ["loop", ...args, "--sandbox"], { home })).result;
  const check = () => studio("plan", example("backfill.yaml"), "--check");
  expect(await check()).toMatchObject({
    ok: false,
    rounds: 7,
    check: { refused: [{ cause: expect.stringContaining("page_views") }] },
  });
  expect(await studio("run", "setup.yaml")).toMatchObject({ ok: true });
  expect(await check()).toMatchObject({ ok: true, check: { accepted: 1, refused: [], unchecked: [] } });
});
