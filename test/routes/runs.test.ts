import { spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { outputIn, withMarkers } from "../../src/routes/output-markers.ts";
import { verdictOf } from "../../src/studio/evidence.ts";
import { apiError, http, inTurn, LOST, ok, scriptedRoute } from "../helpers/scripted-route.ts";

describe("a temporary run", () => {
  const REQUEST = {
    task: { name: "t", id: "1" },
    language: "shell",
    code: "echo a",
    needsOutput: true,
    waitMs: 60_000,
  };
  const detail = (instanceStatus, more) => ok({ taskDetail: { instanceStatus, scheduleTaskId: 1, ...more } });
  const logOf = (code) => {
    const [marker] = /[0-9a-f]{16}/.exec(code);
    return `INFO start\n${code}\nstudio-agent-begin-${marker}\n第一\nb\n\nstudio-agent-end-${marker}\nINFO exit 0\n`;
  };
  /** Run 21 is ours, and its log comes in pages that cut the markers. */
  function runs(changes, options) {
    const codeSent = () => studio.bodies("adhoc/execute")[0]?.dataFileContent ?? studio.turns[0].code[0].text;
    const studio = scriptedRoute(
      {
        "adhoc/execute": ok({ scheduleInstanceId: 21 }),
        "taskInst/getDetail": inTurn(detail(4), detail(1)),
        "taskInst/list": ok([20, 21, 22].map((taskInstanceId) => ({ taskInstanceId }))),
        "execute/logs": ok([{ executeLogId: 10 }, { executeLogId: 9 }]),
        "adhoc/queryTempLogResults": ({ tempInstanceId, executeLogId, offset = 0 }) => {
          const log = tempInstanceId === 21 && executeLogId === 10 ? logOf(codeSent()) : "another's";
          return ok({
            logContent: log.slice(offset, offset + 25),
            endOffset: offset + 25,
            hasNext: offset + 25 < log.length,
          });
        },
        ...changes,
      },
      options,
    );
    return studio;
  }
  const claims = (run_status) => ({ via: "agent", agent: () => ({ status: "done", run_id: "21", run_status }) });

  test.each([
    ["over the API", {}, {}],
    ["after a lost answer", { "adhoc/execute": LOST }, {}],
    ["through the agent", {}, claims("1")],
  ])("gives its output alone, from a paged log that echoes its code, %s", async (_, changes, options) => {
    const { route, bodies, turns } = runs(changes, options);
    const ended = await route.runTask(REQUEST);
    expect(ended).toMatchObject({ state: "succeeded", runId: "21", output: "第一\nb\n" });
    expect([verdictOf(ended.checks).evidence, bodies("adhoc/execute").length + turns.length]).toEqual(["confirmed", 1]);
  });

  test("is found again by either of its marks, and is never started twice", async () => {
    const { route, bodies } = runs();
    const marks = [];
    await route.runTask({ ...REQUEST, onMark: (mark) => marks.push(mark) });
    expect(marks.map(({ runId }) => runId)).toEqual([undefined, "21"]);
    for (const resume of marks) expect((await route.runTask({ ...REQUEST, resume })).output).toBe("第一\nb\n");
    const stranger = route.runTask({ ...REQUEST, resume: { ...marks[0], marker: "f".repeat(16) } });
    await expect(stranger).rejects.toMatchObject({ reason: "OUTCOME_UNKNOWN" });
    expect(bodies("adhoc/execute")).toHaveLength(1);
  });

  test.each([
    ["failed, under taskDetail", detail(3, { errorMsg: "exit 1" }), "failed", "failed"],
    ["ended under an unknown number", detail(9, { executeEndTime: 5 }), "failed", "failed"],
    ["unknown to Studio, by an error", apiError("系统异常"), "RUN_UNFINISHED", "failed"],
    ["unknown to Studio, by an empty reply", ok({}), "RUN_UNFINISHED", "failed"],
    ["still going on", detail(4), "RUN_UNFINISHED", "RUN_UNFINISHED"],
  ])("that is %s has not succeeded, whatever the agent says", async (_, reply, ...expected) => {
    const outcomes = [];
    for (const options of [{}, claims("SUCCESS")]) {
      const ended = await runs({ "taskInst/getDetail": reply }, options)
        .route.runTask(REQUEST)
        .catch((error) => error);
      outcomes.push(ended.state ?? ended.reason);
    }
    expect(outcomes).toEqual(expected);
  });

  test.each([
    ["1", "succeeded"],
    ["3", "failed"],
    ["SUCCESS", "RUN_UNFINISHED"],
    ["FAILED", "RUN_UNFINISHED"],
  ])("that only the agent can look up goes by Studio's number: %s", async (run_status, expected) => {
    const agent = inTurn({ status: "done", run_id: "21", run_status: "4" }, { status: "done", run_status }, () => ({
      status: "done",
      output: logOf(turns[0].code[0].text),
    }));
    const { route, turns } = scriptedRoute({}, { agent });
    const ended = await route.runTask(REQUEST).catch((error) => error);
    expect([ended.state ?? ended.reason, ended.output]).toEqual([
      expected,
      run_status === "1" ? "第一\nb\n" : undefined,
    ]);
  });

  test.each([
    ["cannot be read", http(500)],
    ["never ends", ok({ logContent: "x", endOffset: 0, hasNext: true })],
    ["has no markers", ok({ logContent: "a" })],
  ])("has no output, and is not confirmed, if its log %s", async (_, reply) => {
    const { output, checks } = await runs({ "adhoc/queryTempLogResults": reply }).route.runTask(REQUEST);
    expect([output, verdictOf(checks).evidence]).toEqual([undefined, "reported"]);
  });

  test.each([
    [detail(3), "confirmed"],
    [detail(4), "contradicted"],
  ])("is read back after it is stopped: %j", async (last, evidence) => {
    const { route } = runs({ "taskInst/killTaskInstance": ok(), "taskInst/getDetail": inTurn(detail(4), last) });
    expect(verdictOf((await route.stopRun(REQUEST.task, "21")).checks).evidence).toBe(evidence);
  });

  test.each([
    [0, "succeeded"],
    [60_000, "failed"],
  ])("that began %i ms before our request is judged by Studio's clock, though ours is 8 h fast", async (age, state) => {
    const now = Date.now() - 8 * 3_600_000;
    const reply = { ...detail(1, { executeStartTime: now - age }), date: new Date(now).toUTCString() };
    expect((await runs({ "taskInst/getDetail": reply }, claims("1")).route.runTask(REQUEST)).state).toBe(state);
  });

  test("that failed is explained by its log, without our wrapping", async () => {
    const log = () => ok({ logContent: logOf(bodies("adhoc/execute")[0].dataFileContent) });
    const { route, bodies } = runs({ "taskInst/getDetail": detail(3), "adhoc/queryTempLogResults": log });
    expect((await route.runTask(REQUEST)).logTail).toBe("第一\nb\n\nINFO exit 0\n");
  });

  test("that is not due yet is not a task's latest", async () => {
    const list = ok([
      { taskInstanceId: 3, instanceStatus: 2, planTriggerTime: Date.now() + 600_000 },
      { taskInstanceId: 1, instanceStatus: 1, executeStartTime: 1000 },
      { taskInstanceId: 2, instanceStatus: 3, executeStartTime: 2000 },
    ]);
    const { route } = scriptedRoute({
      "taskInst/list": list,
      "scheduleTask/getDetail": ok(),
      "dataFile/getDetail": ok({}),
    });
    expect(await route.taskStatus(REQUEST.task)).toMatchObject({ runId: "2", runStatus: "failed" });
  });
});

describe("markers", () => {
  test.each([
    ["shell", "set -ex; trap 'echo z' EXIT; cat <<E\n'a'\nE\necho warning >&2; exit 3 # done", "'a'\nz\n", 3],
    ["shell", "echo looking; echo; echo warning >&2", "looking\n\n", 0],
    ["shell", "printf a; echo warning >&2", "a", 0],
    [
      "python",
      '"""Doc."""\nfrom __future__ import annotations\nimport sys\nprint("a"); print("warning", file=sys.stderr)',
      "a\n",
      0,
    ],
    ["python", 'if True:\n    print("a", end="")\n    raise ValueError("warning")', "a", 1],
  ])("keep the output, status and errors of %s code: %j", (language, code, output, status) => {
    const wrapped = withMarkers({ language, code, needsOutput: true }, "m");
    const command = `${language === "shell" ? "sh" : "python3"} -c "$0" 2>&1`;
    const ran = spawnSync("sh", ["-c", command, wrapped], { encoding: "utf8" });
    expect([outputIn(`${wrapped}\n${ran.stdout}`, "m"), ran.status]).toEqual([output, status]);
    expect(ran.stdout).toContain("warning");
  });

  test.each([
    ["shell", "echo 甲,b; sleep 0; printf 'c\\r\\n'"],
    ["python", 'import os\nprint("甲,b"); os.system("echo c; echo noise >&2")'],
  ])("show when Studio adds to or cuts the output of %s code", (language, code) => {
    const wrapped = withMarkers({ language, code, needsOutput: true }, "m");
    const log = spawnSync(language === "shell" ? "sh" : "python3", ["-c", wrapped], { encoding: "utf8" }).stdout;
    const duringRun = log.replace("begin-m\n", "$&INFO still running\n");
    expect([outputIn(log, "m"), outputIn(duringRun, "m")]).toEqual(["甲,b\nc\n", "甲,b\nc\n"]);
    for (const changed of ["甲,b\nINFO still running", "甲,"])
      expect(() => outputIn(log.replace("甲,b", changed), "m")).toThrow("printed 2 lines (8 bytes)");
  });

  test("are read from a log that stamps each line", () => {
    const lines = ["08:00:00 OUT studio-agent-begin-m", "08:00:01 OUT a", "08:00:09 SYS alive", "08:00:10 OUT "];
    expect(outputIn([...lines, "08:00:10 OUT studio-agent-end-m"].join("\r\n"), "m")).toBe("a\n");
  });
});
