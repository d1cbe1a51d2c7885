import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { scratch, until } from "../../helpers/commands.ts";
import { call, interrupt } from "../../helpers/in-process.ts";
import { loopYaml, step } from "../../helpers/loops.ts";
import { openSandbox } from "../../helpers/sandbox.ts";

const TABLES = `
  create table orders (day string, amount string);
  insert into orders values ('2026-01-01', '5'), ('2026-01-01', '7'), ('2026-01-02', 'oops'), ('2026-01-03', '9');
  create table sums (shop string, total bigint) partitioned by (dt string);
  create table shops (shop string, region string);
  insert into shops values ('北京', 'north'), ('D\\'Arcy', 'west'), ('bad', 'x')`;

async function inSandbox(spec, setup = TABLES) {
  const home = scratch();
  const sandbox = await openSandbox(home);
  const edit = (changes) => writeFileSync(join(home, "l.yaml"), loopYaml({ ...spec, ...changes }));
  edit();
  const sql = async (script) => (await sandbox.world.lakehouse.run(script)).at(-1)?.rows;
  if (setup) await sql(setup);
  const command =
    (name) =>
    async (...args) =>
      (await call(name, args, { home, env: sandbox.variables })).result;
  const studio = command("cz-studio");
  return {
    home,
    sandbox,
    edit,
    sql,
    studio,
    loop: (...args) => studio("loop", ...args),
    oneshot: command("cz-agent-oneshot"),
  };
}

describe("a driven loop", () => {
  test.each([
    ["api", "confirmed"],
    ["agent", "reported"],
  ])("by the %s fills each day's partition, and doubles nothing when run again", async (via, evidence) => {
    const code = `insert overwrite table sums partition (dt = '\${bizdate}')
      select 'all', nvl(sum(cast(amount as bigint)), 0) from orders where day = '\${dag.foreach.current}'`;
    const range = { from: "2026-01-01", to: "2026-01-03", step: "2d" };
    const { oneshot, sql } = await inSandbox({
      mode: "driven",
      range,
      strategy: "parallel",
      body: [step("sql", code)],
    });
    for (const changed of [true, false]) {
      const result = await oneshot("--task", "l.yaml", "--trigger", "--via", via);
      expect(result).toMatchObject({
        ok: true,
        via,
        evidence,
        changed,
        task_id: expect.any(String),
        tasks: [{ name: "demo_s" }],
      });
      expect(result.checks.every(({ status }) => status === "confirmed")).toBe(via === "api");
      expect("conversation_id" in result && Boolean(result.conversation_id)).toBe(via === "agent");
      expect(await sql("select dt, total from sums order by dt")).toEqual([
        ["20260101", 12],
        ["20260103", 9],
      ]);
    }
  });

  test("keeps items as text in a shell step, reads its output from the log, and resumes with the failed step", async () => {
    const logs = (check) => [step("shell", `${check}\necho "\${dag.foreach.current}" | tee -a log`)];
    const items = ["D'Arcy", "```\n`id`", "c"];
    const { home, loop, edit } = await inSandbox(
      { mode: "driven", items, body: logs("[ ${dag.offset} != 1 ] || exit 1") },
      "",
    );
    expect(await loop("run", "l.yaml")).toMatchObject({ error: { reason: "LOOP_FAILED" } });
    edit({ body: logs("") });
    const result = await loop("run", "demo", "--resume");
    expect(result).toMatchObject({ ok: true, evidence: "confirmed" });
    expect(result.iterations.map(({ steps }) => steps[0].output)).toEqual(items);
    expect(readFileSync(join(home, ".openclaw/studio-agent/sandbox/v1/work/log"), "utf8")).toBe(
      `${items.join("\n")}\n`,
    );
    expect((await loop("status", "demo")).last_run).toMatchObject({ status: "succeeded", succeeded_steps: 3 });
  });

  test("takes no log line for an item when its upstream's last line is empty", async () => {
    const { loop } = await inSandbox({ mode: "driven", upstream: { type: "shell", code: "echo looking; echo" } }, "");
    expect(await loop("run", "l.yaml")).toMatchObject({ ok: true, iterations: [] });
  });

  test("is run by --trigger after its code was edited, and its saved task is left alone", async () => {
    const { oneshot, edit, sandbox } = await inSandbox(
      { mode: "driven", items: "a", body: [step("shell", "echo 1")] },
      "",
    );
    const { task_id: id } = await oneshot("--task", "l.yaml");
    edit({ body: [step("shell", "echo 2")] });
    expect((await oneshot("--task", "l.yaml")).error.reason).toBe("TASK_EXISTS");
    expect(await oneshot("--task", "l.yaml", "--trigger")).toMatchObject({
      ok: true,
      changed: false,
      evidence: "confirmed",
      iterations: [{ steps: [{ output: "2" }] }],
      warnings: [expect.stringContaining("demo_s in Studio differs")],
    });
    expect((await sandbox.admin("dataFile/getDetail", { id })).fileContent).toBe("echo 1");
  });

  test("says that it left a shell step running, and one --resume runs that again after loop stop", async () => {
    const body = [step("shell", "[ -e go ] || sleep 600")];
    const { loop, sandbox } = await inSandbox({ mode: "driven", items: "a", body }, "");
    const running = loop("run", "l.yaml");
    const looks = vi.spyOn(sandbox.world.runs, "get");
    await until(() => expect(looks).toHaveBeenCalled());
    interrupt();
    expect(await running).toMatchObject({
      error: { reason: "INTERRUPTED" },
      evidence: "reported",
      warnings: [expect.stringMatching(/did not stop round 1: s \(run 1001\).*loop stop demo/)],
    });
    expect((await sandbox.runDetail(1001)).instanceStatus).toBe(4);
    expect((await loop("stop", "demo")).stopped).toHaveLength(1);
    writeFileSync(join(sandbox.folder, "work/go"), "");
    expect(await loop("run", "demo", "--resume")).toMatchObject({ ok: true, evidence: "confirmed", warnings: [] });
  });

  test("repairs a run with the items that its upstream gave then", async () => {
    const body = (table) => [step("sql", `insert into ${table} partition (dt = 'd') select '\${item.shop}', 1`)];
    const upstream = { type: "sql", code: "select shop from shops order by region" };
    const { loop, edit, sql } = await inSandbox({ mode: "driven", upstream, body: body("misspelt") });
    expect((await loop("run", "l.yaml")).summary).toEqual({ succeeded: 0, failed: 1, not_run: 2 });
    await sql("delete from shops");
    edit({ body: body("sums") });
    expect((await loop("run", "demo", "--failed")).ok).toBe(true);
    expect((await sql("select shop from sums")).flat()).toEqual(["北京", "D'Arcy", "bad"]);
  });
});

describe("a script loop", () => {
  const body = (table) => [
    step("sql", `insert into sums partition (dt = '\${bizdate}') select '\${item.shop}', count(*) from ${table}`),
  ];
  const nightly = {
    mode: "script",
    schedule: "0 2 * * *",
    onFailure: "continue",
    upstream: { type: "sql", code: "select shop, region from shops order by region" },
    body: body("${item.region}"),
  };
  const setup = `${TABLES}; create table north (n int); create table west (n int)`;

  test("is published only on request, and a scheduled run that failed is found, read and repaired", async () => {
    const { oneshot, loop, studio, edit, sql } = await inSandbox(nightly, setup);
    expect(await oneshot("--task", "l.yaml")).toMatchObject({
      ok: true,
      published: false,
      warnings: [expect.stringContaining("will not run")],
    });
    expect(await oneshot("--task", "l.yaml", "--publish")).toMatchObject({
      published: true,
      evidence: "confirmed",
      via: "api",
    });
    expect(await loop("create", "l.yaml", "--publish")).toMatchObject({ changed: false, published: true });

    const day = (ago) => new Date(Date.now() - ago * 86_400_000).toISOString().slice(0, 10);
    const { run_id } = await studio("sandbox", "fire", "demo", "--at", day(3));
    expect((await loop("runs", "demo")).runs).toMatchObject([{ run_id, status: "failed", kind: "scheduled" }]);
    const left = { summary: { succeeded: 2, failed: 1, not_run: 0 }, failed_items: [["bad", "x"]] };
    expect(await loop("status", "demo")).toMatchObject({ run_status: "failed", published: true, ...left });
    expect(await loop("logs", "demo", run_id)).toMatchObject({
      ...left,
      content: expect.stringContaining("not found"),
    });

    await sql("delete from shops");
    edit({ body: body("north") });
    expect(await loop("run", "demo", "--failed")).toMatchObject({
      ok: true,
      mends: run_id,
      evidence: "confirmed",
      iterations: [{ index: 2, status: "succeeded" }],
      warnings: [expect.stringContaining("--replace --publish")],
    });
    expect((await loop("run", "demo", run_id, "--failed")).error.reason).toBe("NOTHING_FAILED");
    expect(await sql("select dt, count(*) from sums group by dt")).toEqual([[day(4).replaceAll("-", ""), 3]]);

    expect((await loop("run", "l.yaml")).error.reason).toBe("TASK_DIFFERS");
    expect(await loop("create", "l.yaml", "--replace")).toMatchObject({
      published: false,
      warnings: [expect.stringContaining("earlier version")],
    });
    expect((await loop("list")).loops).toMatchObject([
      { name: "demo", mode: "script", published: true, last_run: { status: "succeeded" } },
    ]);

    expect((await loop("unpublish", "demo")).error).toMatchObject({
      reason: "CONFIRMATION_REQUIRED",
      message: expect.stringContaining("erases"),
    });
    expect(await loop("unpublish", "demo", "--yes")).toMatchObject({ ok: true, changed: true, evidence: "confirmed" });
    expect((await loop("status", "demo")).published).toBe(false);
  });

  test("gives each day of a range its own date, also when one is run again", async () => {
    const code = (table) => `insert into sums partition (dt = '\${bizdate}') select '\${who}', count(*) from ${table}`;
    const spec = { mode: "script", range: { from: "2025-01-01", to: "2025-01-01" }, params: { who: "a" } };
    const { loop, edit, sql } = await inSandbox(
      { ...spec, body: [step("sql", code("t${dag.offset}"))] },
      `${TABLES}; create table t0 (n int)`,
    );
    expect(await loop("run", "l.yaml", "--range", "2026-01-30..2026-02-01", "--param", "who=b")).toMatchObject({
      error: { reason: "LOOP_FAILED", message: expect.stringContaining("1 failed, 1 not run. Round 2 (2026-01-31)") },
    });
    edit({ body: [step("sql", code("t0"))] });
    expect((await loop("run", "l.yaml", "--failed")).summary).toEqual({ succeeded: 2, failed: 0, not_run: 0 });
    expect((await sql("select shop || dt from sums order by dt")).flat()).toEqual([
      "b20260130",
      "b20260131",
      "b20260201",
    ]);
  });

  test("is run by its name on another computer, and once where it has no items", async () => {
    const { loop, sandbox, sql } = await inSandbox({
      mode: "script",
      body: [step("sql", "insert into shops values ('${bizdate}', 'once')")],
    });
    await loop("create", "l.yaml");
    const { result } = await call("cz-studio", ["loop", "run", "demo", "--at", "2026-03-02"], {
      env: sandbox.variables,
    });
    expect(result).toMatchObject({ ok: true, mode: "script", summary: { succeeded: 1 } });
    expect(await sql("select shop from shops where region = 'once'")).toEqual([["20260301"]]);
  });
});

test("loop stop ends a task's run in Studio", async () => {
  const { loop, sandbox } = await inSandbox({ items: "a" }, "");
  const runId = await sandbox.execute(await sandbox.createTask("slow", "5", "sleep 600"), "sleep 600");
  await until(async () => expect((await sandbox.runDetail(runId)).instanceStatus).toBe(4));
  expect(await loop("stop", "slow")).toMatchObject({ ok: true, stopped: [String(runId)], evidence: "confirmed" });
  expect((await loop("runs", "slow")).runs).toMatchObject([{ status: "failed" }]);
});
