import { expect, test } from "vitest";
import { scratch, until } from "../../helpers/commands.ts";
import { call } from "../../helpers/in-process.ts";
import { loopYaml, skipPauses, step } from "../../helpers/loops.ts";
import { reporting, scriptedStudio } from "../../helpers/scripted-studio.ts";

const A = "/ide-admin/v1";
const ok = (data) => ({ code: 0, data });
const CLAIM = { status: "done", task_id: 41, run_id: 77, run_status: "succeeded" };

/** An agent that always claims success, and an API that tells `truth`. The task is on the listing's second page. */
async function against(truth, spec, args, claim = CLAIM) {
  skipPauses();
  const name = spec.mode === "driven" ? "demo_s" : "demo";
  const isThere = () => truth.exists ?? (args[0] === "run" || studio.sent("user_input").length > 0);
  const statuses = [...(truth.statuses ?? [1])];
  const studio = await scriptedStudio({
    onInput: ({ answer }) => answer(reporting(claim)),
    routes: {
      [`${A}/ai/mcp/listFiles`]: ({ page }) =>
        ok({
          totalPages: 2,
          list:
            page === 1 ? [{ id: 1, dataFileName: `${name}_old` }] : isThere() ? [{ id: 41, dataFileName: name }] : [],
        }),
      [`${A}/dataFile/getDetail`]: () =>
        ok({
          taskDetail: {
            fileType: name === "demo" ? 999 : 5,
            fileContent: name === "demo" ? "" : "select 1\r\n",
            ...truth.task,
          },
        }),
      [`${A}/scheduleTask/getDetail`]: () => ok(null),
      [`${A}/taskInst/list`]: () => ok([]),
      [`${A}/taskInst/getDetail`]: () =>
        ok({
          scheduleTaskId: 41,
          executeStartTime: Date.now(),
          instanceStatus: statuses.length > 1 ? statuses.shift() : statuses[0],
          ...truth.run,
        }),
      [`${A}/taskInst/execute/logs`]: () => ok({ list: [{ executeLogId: 3 }] }),
      [`${A}/adhoc/queryTempLogResults`]: () => ok({ logContent: "division by zero" }),
      ...truth.routes,
    },
  });
  const home = scratch({
    "l.yaml": loopYaml({ items: "a", body: [step(name === "demo" ? "sql" : "shell", "select 1")], ...spec }),
  });
  const { result, code } = await call("cz-studio", ["loop", args[0], "l.yaml", ...args.slice(1), "--via", "agent"], {
    home,
    env: studio.env,
  });
  return { studio, result, code };
}

const driven = { mode: "driven" };

test.each([
  ["no such task", { exists: false }, {}, ["create"], "has no task"],
  ["altered code", { task: { fileContent: "select 2" } }, driven, ["create"], "differs"],
  ["a loop's altered code", { task: { fileContent: "select 1 where false" } }, {}, ["create"], "differs"],
  ["a plain task for a loop", { task: { fileType: 4, fileContent: "select 1" } }, {}, ["create"], "not a For-each"],
  ["not published", {}, {}, ["create", "--publish"], "not published"],
  ["an old run", { run: { executeStartTime: Date.now() - 3_600_000 } }, {}, ["run"], "before our request"],
  ["another task's run", { run: { scheduleTaskId: 42 } }, {}, ["run"], "belongs to task 42"],
  ["a failed run", { statuses: [2, 4, 3] }, {}, ["run"], "failed"],
  ["a success with a failure message", { run: { failMsg: "boom" } }, {}, ["run"], "boom"],
  ["a failed upstream", { statuses: [6, 8] }, driven, ["run"], "division by zero"],
  ["one run for two rounds", {}, { ...driven, items: "a,b" }, ["run"], "before our request"],
])("%s is contradicted", async (_, truth, spec, args, words) => {
  const { result, code } = await against(truth, spec, args);
  expect(result).toMatchObject({
    ok: false,
    evidence: "contradicted",
    error: { reason: "CONTRADICTED", message: expect.stringContaining(words) },
  });
  expect(code).toBe(1);
});

test("a success with no run at all is contradicted", async () => {
  expect((await against({}, {}, ["run"], { status: "done" })).result.evidence).toBe("contradicted");
});

test("the truth is confirmed, after waiting, and what no API shows is listed", async () => {
  const { result, studio } = await against({ statuses: [5, 4, 1] }, {}, ["run"]);
  expect(result).toMatchObject({ ok: true, evidence: "confirmed", task_id: "41", run_id: "77" });
  expect(result.checks).toContainEqual(expect.objectContaining({ name: "each round", status: "unchecked" }));
  expect(studio.calls[0].headers).toMatchObject({
    "x-clickzetta-token": studio.env.CZ_AGENT_TOKEN,
    instanceid: "9",
    workspacename: "main",
    env: "prod",
  });
});

test("parallel rounds without run ids do not take each other's runs", async () => {
  let looks = 0;
  // Both rounds must be in progress before either halts the loop.
  const runs = async () => {
    looks++;
    await until(() => expect(looks).toBeGreaterThan(1));
    return ok([71, 72].map((id) => ({ id, executeStartTime: Date.now(), instanceStatus: id === 71 ? 3 : 1 })));
  };
  const spec = { ...driven, items: "a,b", strategy: "parallel" };
  const { result } = await against({ routes: { [`${A}/taskInst/list`]: runs } }, spec, ["run"], { status: "done" });
  expect([result.ok, result.unknown.length]).toEqual([false, 2]);
});

test("a run that cannot be traced is of unknown outcome, so that --resume does not repeat it", async () => {
  expect((await against({ run: { scheduleTaskId: 42 } }, driven, ["run"])).result.unknown).toEqual(["round 1: s"]);
});

test("a run that the agent gave up on, and that succeeded, is not reported as a failure", async () => {
  const routes = { [`${A}/taskInst/list`]: () => ok([{ id: 71, executeStartTime: Date.now() }]) };
  expect((await against({ routes }, driven, ["run"], { status: "failed" })).result).toMatchObject({
    ok: true,
    checks: expect.arrayContaining([{ name: "run succeeded", status: "confirmed" }]),
  });
});

test("a run that does not end in time is not a success", async () => {
  expect((await against({ statuses: [4] }, {}, ["run", "--wait-seconds", "0.01"])).result.error.reason).toBe(
    "RUN_UNFINISHED",
  );
});

test.each([
  ["an error with HTTP 200", () => ({ code: 500, message: "内部错误" })],
  ["HTTP 503", (_, __, response) => void response.writeHead(503).end()],
  ["a web page", () => "<html>"],
  ["an unknown shape", () => ok({ files: [] })],
])("%s leaves it reported", async (_, listFiles) => {
  const { result, studio } = await against({ routes: { [`${A}/ai/mcp/listFiles`]: listFiles } }, driven, ["create"]);
  expect(result).toMatchObject({
    ok: true,
    evidence: "reported",
    warnings: [expect.stringContaining("could not confirm")],
  });
  expect(studio.sent("user_input")).toHaveLength(1);
});

test("somebody else's task of the same name is left alone", async () => {
  const { result, studio } = await against({ exists: true, task: { fileContent: "theirs" } }, driven, ["create"]);
  expect([result.error.reason, result.delivery, studio.frames]).toEqual(["TASK_EXISTS", "not_sent", []]);
});
