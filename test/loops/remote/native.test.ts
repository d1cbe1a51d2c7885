import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { createLoopOperation, fingerprintOf } from "../../../src/loops/remote/native/operations.ts";
import { readOperation } from "../../../src/sandbox/agent/requests.ts";
import { scratch } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { loopOf, loopYaml, skipPauses, step } from "../../helpers/loops.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";

describe("in the sandbox, under guarded", () => {
  const inHome = (spec) => {
    const home = scratch({ "loop.yaml": loopYaml(spec) });
    const env = { CZ_INTERRUPT_DECISION_MODE: "guarded" };
    return [home, async (...args) => (await call("cz-studio", ["loop", ...args, "--sandbox"], { home, env })).result];
  };

  test.each([["--failed"], ["--resume"], ["--param=a=1"], ["--range=1..2"]])(
    "a mistyped name with %s is not taken for a For-each",
    async (flag) => {
      const [, loop] = inHome({ items: "a" });
      expect(await loop("run", "demmo", flag)).toMatchObject({
        error: { reason: "TASK_NOT_FOUND", message: "Studio has no task named demmo" },
        delivery: "not_sent",
      });
    },
  );

  test("a loop that an earlier release left unordered is kept, with a warning until it is replaced", async () => {
    const body = [step("sql", "delete from t"), step("sql", "insert into t select 1", { name: "fill" })];
    const [home, loop] = inHome({ items: "a", body });
    await loop("create", "loop.yaml");
    const folder = join(home, ".openclaw/studio-agent/loops");
    const path = join(folder, readdirSync(folder)[0]);
    writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), isOrdered: undefined }));
    const isWarned = async (...flags) => /earlier release/.test((await loop("create", "loop.yaml", ...flags)).warnings);
    expect([await isWarned(), await isWarned(), await isWarned("--replace"), await isWarned()]).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });

  test("a native loop is created once, published, replaced only on request, and run", async () => {
    const [home, loop] = inHome({ items: "a,b" });
    expect(await loop("create", "loop.yaml")).toMatchObject({
      ok: true,
      changed: true,
      evidence: "confirmed",
      sandbox: true,
    });
    expect(await loop("create", "loop.yaml")).toMatchObject({ ok: true, changed: false, approvals: [] });
    expect(await loop("create", "loop.yaml", "--publish")).toMatchObject({
      ok: true,
      published: true,
      approvals: [{ tool: "publish_task" }],
    });
    expect(await loop("run", "demo", "--items", "x,y")).toMatchObject({
      status: "succeeded",
      evidence: "confirmed",
      output: expect.stringContaining("round 2 s succeeded: y"),
    });
    expect((await loop("run", "demo", "--items", "$(id)")).error.reason).toBe("BAD_SPEC");

    writeFileSync(join(home, "loop.yaml"), loopYaml({ items: "a,b", body: [step("shell", "echo broken >&2; false")] }));
    expect((await loop("create", "loop.yaml")).error.reason).toBe("TASK_EXISTS");
    expect((await loop("run", "loop.yaml")).error.reason).toBe("TASK_DIFFERS");
    expect((await loop("create", "loop.yaml", "--replace")).ok).toBe(true);
    expect(await loop("run", "loop.yaml")).toMatchObject({
      ok: false,
      error: { reason: "RUN_FAILED" },
      log_tail: expect.stringContaining("broken"),
    });
    expect(await loop("status", "demo")).toMatchObject({ ok: true, run_status: "failed", published: true });
  });

  test("a name runs the task as Studio has it, and never brings back a deleted one", async () => {
    const [home, loop] = inHome({ items: "a,b" });
    const { task_id } = await loop("create", "loop.yaml");
    const stored = join(home, `.openclaw/studio-agent/sandbox/v1/tasks/${task_id}.json`);
    const task = JSON.parse(readFileSync(stored, "utf8"));
    task.spec.body[0].code = "echo edited";
    writeFileSync(stored, JSON.stringify(task));
    expect((await loop("run", "loop.yaml")).error.reason).toBe("TASK_DIFFERS");
    expect(await loop("run", "demo")).toMatchObject({ ok: true, output: expect.stringContaining("edited") });
    rmSync(stored);
    expect(await loop("run", "demo")).toMatchObject({ error: { reason: "TASK_NOT_FOUND" }, delivery: "not_sent" });
  });
});

describe("with a scripted agent and no API", () => {
  const loop = (studio, home, ...args) => call("cz-studio", ["loop", ...args], { home, env: studio.env });

  test.each([
    [reporting({ status: "unsupported" }), "UNSUPPORTED", "mode: script"],
    [reporting({ status: "question", message: "哪个目录？" }), "AGENT_QUESTION", "--conversation-id"],
    ["任务已成功创建！", "NO_REPORT", "--conversation-id"],
  ])("%j is not a success", async (reply, reason, hint) => {
    const studio = await scriptedStudio({ onInput: ({ answer }) => answer(reply) });
    const { result, code } = await loop(studio, scratch({ "l.yaml": loopYaml({ items: "a" }) }), "create", "l.yaml");
    expect(result).toMatchObject({
      ok: false,
      conversation_id: "conv-1",
      content: reply,
      delivery: "sent",
      error: { reason, hint: expect.stringContaining(hint) },
    });
    expect(code).toBe(1);
  });

  test("an unsafe item is refused before anything is sent", async () => {
    const studio = await scriptedStudio();
    const { code } = await loop(studio, scratch({ "l.yaml": loopYaml({ items: ["a; rm x"] }) }), "create", "l.yaml");
    expect([code, studio.urls, studio.calls]).toEqual([2, [], []]);
  });

  test("a run is followed by asking again, and stays only reported", async () => {
    skipPauses();
    const replies = [
      { run_status: "RUNNING", run_id: 5 },
      { run_status: 1, run_id: 5 },
    ];
    const studio = await scriptedStudio({
      onInput: ({ answer }) => answer(reporting({ status: "done", ...replies.shift() })),
    });
    const { result } = await loop(studio, scratch(), "run", "demo");
    expect(result).toMatchObject({
      ok: true,
      run_id: "5",
      evidence: "reported",
      warnings: [expect.stringContaining("could not confirm"), expect.anything()],
    });
    expect(studio.sent("user_input").map((frame) => readOperation(frame.user_input).name)).toEqual([
      "run task",
      "read run status",
    ]);
  });
});

test("--task triggers the loop that it read, though the file's name looks like a task's", async () => {
  const home = scratch({ nightly: loopYaml({ items: ["a"] }) });
  const { result } = await call("cz-agent-oneshot", ["--sandbox", "--task", "nightly", "--trigger"], { home });
  expect(result).toMatchObject({ ok: true, name: "demo", status: "succeeded" });
});

test("a schedule that is not published is said not to run, until --publish", async () => {
  const home = scratch({ "l.yaml": loopYaml({ items: "a", schedule: "0 2 * * *" }) });
  const task = async (...flags) =>
    (await call("cz-agent-oneshot", ["--sandbox", "--task", "l.yaml", ...flags], { home })).result;
  expect(await task()).toMatchObject({
    ok: true,
    published: false,
    warnings: [expect.stringContaining("will not run")],
  });
  expect(await task("--publish")).toMatchObject({ ok: true, published: true, evidence: "confirmed", warnings: [] });
  expect(await task()).toMatchObject({ changed: false, published: true, warnings: [] });
});

test("concurrency and dependencies are sent, and leave a stored record's fingerprint as it was", async () => {
  const loop = await loopOf({
    items: "a,b",
    strategy: "parallel",
    concurrency: 2,
    schedule: "0 2 * * *",
    dependsOn: ["load"],
  });
  expect(createLoopOperation(loop, {}).settings).toMatchObject({ concurrency: 2, depends_on: ["load"] });
  expect(fingerprintOf(loop)).toBe("bab4f63228f99efa2936b530613d846a");
});

test.each([
  [["--failed"], "does not show a native For-each's rounds"],
  [["--param", "a=1"], "saved parameters"],
  [["--resume"], "for driven loops"],
])("%j is refused, and nothing is sent", async (flags, words) => {
  const studio = await scriptedStudio();
  const home = scratch({ "l.yaml": loopYaml({ items: "a" }) });
  const { result, code } = await call("cz-studio", ["loop", "run", "l.yaml", ...flags], { home, env: studio.env });
  expect([code, result.error.message, studio.frames]).toEqual([2, expect.stringContaining(words), []]);
});
