import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { loopYaml, step } from "../../helpers/loops.ts";
import { openSandbox } from "../../helpers/sandbox.ts";

async function nightly(spec, settings = {}) {
  const home = scratch();
  const sandbox = await openSandbox(home);
  const edit = (changes) =>
    writeFileSync(join(home, "l.yaml"), loopYaml({ mode: "script", schedule: "0 2 * * *", ...spec, ...changes }));
  edit();
  const using =
    (env) =>
    async (...args) =>
      (await call("cz-studio", args, { home, env: { ...sandbox.variables, ...env } })).result;
  const sql = async (script) => (await sandbox.world.lakehouse.run(script)).at(-1)?.rows;
  return { edit, sql, using, studio: using(settings) };
}

test("a script runs in the configured schema and cluster, as a driven loop does, and is not repaired in another", async () => {
  const body = [step("sql", "insert into t values ('${dag.foreach.current}')")];
  const { studio, using, sql } = await nightly({ items: "a", body }, { CZ_SCHEMA: "ods", CZ_VCLUSTER: "etl" });
  await sql("create schema ods; create table ods.t (v string); create table public.t (v string)");
  const warnings = [expect.stringContaining("schema: ods and cluster: etl")];
  expect(await studio("loop", "plan", "l.yaml", "--script", "--json")).toMatchObject({
    script: expect.stringContaining('vcluster="etl", schema="ods"'),
    warnings,
  });
  expect(await studio("loop", "create", "l.yaml", "--publish")).toMatchObject({ published: true, warnings });
  await studio("sandbox", "fire", "demo");
  expect(await studio("loop", "run", "l.yaml", "--items", "b")).toMatchObject({ ok: true, warnings });
  expect((await using({})("loop", "run", "l.yaml", "--items", "c")).error).toMatchObject({
    message: expect.stringContaining("would use public, while the task in Studio uses ods"),
    hint: expect.stringContaining("Write schema: ods"),
  });
  expect([await sql("select v from ods.t order by v"), await sql("select v from public.t")]).toEqual([
    [["a"], ["b"]],
    [],
  ]);
});

test("status, runs, list and logs name the item and cause of a night that failed, also months ago", async () => {
  const body = [step("sql", "select if('${dag.foreach.current}' = '西', raise_error('no rate'), 1)")];
  const { studio } = await nightly({ items: "东,西", body });
  await studio("loop", "create", "l.yaml", "--publish");
  await studio("sandbox", "fire", "demo", "--at", new Date(Date.now() - 200 * 86_400_000).toISOString().slice(0, 10));
  const cause = expect.stringMatching(/1 failed\. Round 2 \(西\), step "s": .*no rate/);
  const listed = { status: "failed", summary: { succeeded: 1, failed: 1 }, error: cause };
  expect(await studio("loop", "status", "demo")).toMatchObject({ run_status: "failed", content: cause });
  expect((await studio("loop", "runs", "demo")).runs).toMatchObject([listed]);
  expect((await studio("loop", "list")).loops).toMatchObject([{ last_run: listed }]);
  expect((await studio("loop", "logs", "demo")).run_error).toEqual(cause);
});

test("a published script whose spec loses its schedule, or becomes driven, is said to run still, and can be unpublished", async () => {
  const { studio, edit } = await nightly({ body: [step("sql", "select 1")] });
  const stillRuns = { published: true, warnings: [expect.stringContaining("loop unpublish demo")] };
  await studio("loop", "create", "l.yaml", "--publish");
  edit({ schedule: undefined });
  expect(await studio("loop", "create", "l.yaml", "--replace")).toMatchObject(stillRuns);
  expect(await studio("loop", "status", "demo")).toMatchObject(stillRuns);
  edit({ schedule: undefined, mode: "driven" });
  expect(await studio("loop", "status", "l.yaml")).toMatchObject(stillRuns);
  expect(await studio("loop", "unpublish", "l.yaml", "--yes")).toMatchObject({ ok: true, changed: true });
  expect(await studio("loop", "status", "l.yaml")).toMatchObject({ published: false, warnings: [] });
});

test("a night whose round had added rows is not repaired until they are said to be gone", async () => {
  const body = [step("sql", "insert into t values (1); insert into later values (2)")];
  const { studio, sql, edit } = await nightly({ body });
  await sql("create table t (v int)");
  await studio("loop", "create", "l.yaml", "--publish");
  expect(await studio("sandbox", "fire", "demo")).toMatchObject({
    error: { message: expect.stringContaining("not found - later") },
    delivery: "sent",
  });
  // The code that ran is what counts.
  edit({ body: [step("sql", "insert into public.t values (1), (2)", { name: "renamed" })] });
  expect(await studio("loop", "run", "demo", "--failed")).toMatchObject({
    error: { reason: "WOULD_REPEAT", message: expect.stringContaining("added rows to t already") },
    delivery: "not_sent",
  });
  await sql("delete from t");
  expect((await studio("loop", "run", "demo", "--failed", "--repeat-inserts")).ok).toBe(true);
  expect(await sql("select v from t order by v")).toEqual([[1], [2]]);
});

test("after a good night, --failed names an earlier one that is still open, and says if its item has gone", async () => {
  const [bad, good] = [2, 1].map((days) => new Date(Date.now() - days * 86_400_000).toISOString().slice(0, 10));
  const code = `select if('\${sys_plan_day}' = '${bad}', raise_error('no rate'), '\${dag.foreach.current}')`;
  const { studio, edit } = await nightly({ items: "华冬", body: [step("sql", code)] });
  await studio("loop", "create", "l.yaml", "--publish");
  const { run_id } = await studio("sandbox", "fire", "demo", "--at", bad);
  await studio("sandbox", "fire", "demo", "--at", good);
  expect((await studio("loop", "run", "demo", "--failed")).error.hint).toContain(`loop run demo ${run_id} --failed`);
  edit({ items: "华东", body: [step("sql", "select '${dag.foreach.current}'")] });
  expect((await studio("loop", "run", "demo", run_id, "--failed")).warnings).toContainEqual(
    expect.stringContaining("no longer has «华冬»"),
  );
  expect((await studio("loop", "run", "demo", "--failed")).error.hint).not.toContain(run_id);
});

test("a changed nightly script is offered --replace with --publish, and is listed as outdated without that", async () => {
  const { studio, edit } = await nightly({ body: [step("sql", "select 1")] });
  await studio("loop", "create", "l.yaml", "--publish");
  edit({ body: [step("sql", "select 2")] });
  expect((await studio("loop", "create", "l.yaml", "--publish")).error.hint).toContain("--replace --publish");
  await studio("loop", "create", "l.yaml", "--replace");
  expect((await studio("loop", "list")).warnings).toEqual([expect.stringContaining("an earlier version of demo")]);
});
