// The files in version-1/ are scripts as release 2.1.0 compiled them. Do not change them.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scriptTask } from "../../../src/loops/remote/script/task.ts";
import { compileScript } from "../../../src/loops/script/compile.ts";
import { isScriptOf, republishNotice } from "../../../src/loops/script/published.ts";
import { stampOf } from "../../../src/loops/script/stamp.ts";
import { startScheduledRun } from "../../../src/sandbox/tasks/start-run.ts";
import { call } from "../../helpers/in-process.ts";
import { loopYaml } from "../../helpers/loops.ts";
import { openSandbox } from "../../helpers/sandbox.ts";
import { scriptLoop, sql } from "./scripted.ts";

const released = (name) => readFileSync(join(import.meta.dirname, "version-1", `${name}.txt`), "utf8");
const LISTED = {
  schedule: "0 2 * * 1",
  items: ["a", "b"],
  strategy: "parallel",
  concurrency: 2,
  onFailure: "continue",
  retries: 1,
  retryDelaySeconds: 1,
  params: { pt: "bizdate" },
  body: [
    sql("use schema public;\ninsert into t\nvalues ('${dag.foreach.current}', '${pt}')\n", { name: "load" }),
    sql("select count(*) from u", { name: "count" }),
  ],
};
const UPSTREAM = {
  schema: "dw",
  upstream: sql("select store from stores", { name: "stores" }),
  maxIterations: 5,
  onEmpty: "fail",
  body: [
    sql("insert overwrite table tmp select '${item.store}'", { name: "stage" }),
    sql("insert into t select * from tmp", { name: "load" }),
  ],
};
const [load, count] = LISTED.body;

test.each([
  [
    "listed",
    LISTED,
    { items: ["a"] },
    { items: ["a", "b "] },
    { concurrency: 3 },
    { onFailure: "stop" },
    { retries: 2 },
    { retryDelaySeconds: 2 },
    { cluster: "big" },
    { pack: 2 },
    { body: [load] },
    { body: [count, load] },
    { body: [load, { ...count, after: ["load"] }] },
    { body: [load, { ...count, code: "select 1" }] },
    { params: { pt: "20260301" } },
  ],
  [
    "upstream",
    UPSTREAM,
    { schema: "ods" },
    { maxIterations: 6 },
    { onEmpty: "succeed" },
    { upstream: sql("select store from shops", { name: "stores" }) },
  ],
])("the %s script is of its own spec and of no changed one, in either version", async (name, spec, ...changes) => {
  const [same, ...others] = await Promise.all([{}, ...changes].map((change) => scriptLoop({ ...spec, ...change })));
  for (const code of [released(name), compileScript(same).code]) {
    expect(await isScriptOf(code.replaceAll("\n", "\r\n"), same)).toBe(true);
    expect(await Promise.all(others.map((loop) => isScriptOf(code, loop)))).toEqual(others.map(() => false));
  }
});

test("a script's digest of its loop stays the same, and an edit in Studio is seen", async () => {
  const loop = await scriptLoop(LISTED);
  const { code } = compileScript(loop);
  expect(stampOf(code)).toEqual({ version: 2, loopDigest: "04cc95c2d6a77714", isEdited: false });
  expect(await isScriptOf(code.replace("from u", "from v"), loop)).toBe(false);
});

test("only a script of version 1 has faults, and those of its loop are named", async () => {
  const loop = await scriptLoop(UPSTREAM);
  expect(republishNotice("demo", compileScript(loop).code, loop)).toEqual([]);
  expect(republishNotice("demo", released("upstream"), loop)).toEqual([
    {
      text: expect.stringMatching(/twice; a step runs even if the step that writes its table has failed\. To fix/),
      command: ["loop", "create", loop.specPath, "--replace"],
    },
  ]);
});

test("a script that 2.1.0 published runs, is accepted as its spec's, and is replaced only when asked", async () => {
  const { home, variables, world, createTask, publish } = await openSandbox();
  const studio = async (...args) => (await call("cz-studio", args, { home, env: variables })).result;
  const edit = (change) => writeFileSync(join(home, "l.yaml"), loopYaml({ mode: "script", ...LISTED, ...change }));
  await world.lakehouse.run("create table t (v string, pt string); create table u (n int)");
  const id = await createTask("demo", 7, released("listed"), { plan_time: "sys_plan_datetime", pt: "bizdate" });
  await publish(id, { cronExpress: "0 00 02 ? * 1 *", rerunProperty: "3" });
  const warned = {
    ok: true,
    warnings: expect.arrayContaining([expect.stringMatching(/2\.1\.0.*hang.*l\.yaml --replace --publish/)]),
  };

  expect(await studio("sandbox", "fire", "demo", "--at", "2026-03-02 02:00")).toMatchObject({ ok: true });
  edit({ params: { pt: "sys_biz_day" } });
  expect((await studio("loop", "run", "l.yaml")).error.reason).toBe("TASK_DIFFERS");
  edit();
  expect(await studio("loop", "run", "l.yaml")).toMatchObject(warned);
  expect(await studio("loop", "status", "l.yaml")).toMatchObject(warned);
  expect(await studio("loop", "create", "l.yaml", "--publish")).toMatchObject({ ...warned, changed: false });
  expect(await studio("loop", "create", "l.yaml", "--replace", "--publish")).toMatchObject({
    changed: true,
    warnings: [],
  });
  expect((await world.lakehouse.run("select v from t"))[0].rows).toHaveLength(4);
});

test("status warns of a scheduled run on a weekday that the schedule does not name", async () => {
  const { home, variables, world } = await openSandbox();
  const studio = async (...args) => (await call("cz-studio", args, { home, env: variables })).result;
  writeFileSync(join(home, "l.yaml"), loopYaml({ mode: "script", schedule: "0 2 * * 1", body: [sql("select 1")] }));
  await studio("loop", "create", "l.yaml", "--publish");
  // The sandbox's scheduler counts Monday as 1, so this plays one that does not.
  const task = world.store.named("demo");
  await world.runs.waitFor(await startScheduledRun(world, task, task, Date.parse("2026-03-01T02:00+08:00")), Infinity);
  expect((await studio("loop", "status", "l.yaml")).warnings).toContainEqual(
    expect.stringContaining("planned for a Sunday"),
  );
});

test("Studio's Rerun is allowed only for a loop that is safe to repeat", async () => {
  const allows = async (code) =>
    scriptTask(await scriptLoop({ schedule: "0 2 * * *", body: [sql(code)] })).schedule.allowsRerun;
  const codes = ["insert overwrite table t select 1", "insert into t select 1", "call something()"];
  expect(await Promise.all(codes.map(allows))).toEqual([true, false, false]);
});
