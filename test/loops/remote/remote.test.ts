import { appendFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readOperation } from "../../../src/sandbox/agent/requests.ts";
import { run, scratch, start, until } from "../../helpers/commands.ts";
import { loopYaml, step } from "../../helpers/loops.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";

describe("in the sandbox, under guarded", () => {
  const inHome = (spec) => {
    const home = scratch({ "loop.yaml": loopYaml(spec) });
    const env = { CZ_INTERRUPT_DECISION_MODE: "guarded" };
    return [home, async (...args) => (await run("cz-studio", ["loop", ...args, "--sandbox"], { home, env })).result];
  };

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

  test("a driven loop keeps items as text, and after a failure resumes with the failed step", async () => {
    const logs = (check) => [step("shell", `${check}\necho "\${dag.foreach.current}" >> log`)];
    const spec = { mode: "driven", items: ["D'Arcy", "```\n`id`", "c"] };
    const [home, loop] = inHome({ ...spec, body: logs("[ ${dag.offset} != 1 ] || exit 1") });
    expect(await loop("run", "loop.yaml")).toMatchObject({ error: { reason: "LOOP_FAILED" } });
    writeFileSync(join(home, "loop.yaml"), loopYaml({ ...spec, body: logs("") }));
    expect(await loop("run", "demo", "--resume")).toMatchObject({ ok: true, evidence: "confirmed" });
    expect(readFileSync(join(home, ".openclaw/studio-agent/sandbox/v1/work/log"), "utf8")).toBe(
      "D'Arcy\n```\n`id`\nc\n",
    );
    expect((await loop("status", "demo")).last_run).toMatchObject({ status: "succeeded", succeeded_steps: 3 });
  });
});

describe("with a scripted agent and no API", () => {
  const loop = (studio, home, ...args) => run("cz-studio", ["loop", ...args], { home, env: studio.env });

  test.each([
    [reporting({ status: "unsupported" }), "UNSUPPORTED", "mode: driven"],
    [reporting({ status: "question", message: "哪个目录？" }), "AGENT_QUESTION", "--conversation-id"],
    ["任务已成功创建！", "NO_REPORT", "--conversation-id"],
  ])("%j is no success", async (reply, reason, hint) => {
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
    const replies = [
      { run_status: "RUNNING", run_id: 5 },
      { run_status: "成功", run_id: 5 },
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

  test.each([undefined, "", "a\nb"])("a SQL upstream whose output is reported as %j gives no items", async (output) => {
    const studio = await scriptedStudio({ onInput: ({ answer }) => answer(reporting({ status: "done", output })) });
    const home = scratch({ "l.yaml": loopYaml({ mode: "driven", upstream: { type: "sql", code: "select 1" } }) });
    expect((await loop(studio, home, "run", "l.yaml")).result.error.message).toContain("did not report its output");
  });

  test.each([
    ["SIGKILL", "--skip-unknown", ["echo a", "echo b", "echo c"]],
    ["SIGINT", "--retry-unknown", ["echo a", "echo b", "echo b", "echo c"]],
  ])("after %s a round of unknown outcome waits for %s", async (signal, flag, expected) => {
    const ran = [];
    const studio = await scriptedStudio({
      onInput: ({ frame, answer }) =>
        ran.push(readOperation(frame.user_input).code[0].text) !== 2 && answer(reporting({ status: "done" })),
      onStop: ({ send }) => send("end"),
    });
    const home = scratch({ "l.yaml": loopYaml({ mode: "driven", items: "a,b,c" }) });
    const first = start("cz-studio", ["loop", "run", "l.yaml"], { home, env: studio.env });
    await until(() => expect(ran).toHaveLength(2));
    expect((await loop(studio, home, "run", "l.yaml", "--resume")).result.error.reason).toBe("BUSY");
    first.child.kill(signal);
    await first.done;

    expect((await loop(studio, home, "run", "l.yaml")).result.error.reason).toBe("RUN_UNFINISHED");
    const { result } = await loop(studio, home, "run", "l.yaml", "--resume");
    expect([result.error.reason, result.unknown, ran.length]).toEqual(["OUTCOME_UNKNOWN", ["round 2: s"], 2]);
    appendFileSync(result.journal, '{"step":"torn li');
    expect((await loop(studio, home, "run", "l.yaml", "--resume", "--items", "x")).code).toBe(2);
    expect([(await loop(studio, home, "run", "l.yaml", "--resume", flag)).result.ok, ran]).toEqual([true, expected]);
  });
});

test("--task triggers the loop that it read, though the file's name looks like a task's", async () => {
  const home = scratch({ nightly: loopYaml({ items: ["a"] }) });
  const { result } = await run("cz-agent-oneshot", ["--sandbox", "--task", "nightly", "--trigger"], { home });
  expect(result).toMatchObject({ ok: true, name: "demo", status: "succeeded" });
});
