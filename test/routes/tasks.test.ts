import { describe, expect, test } from "vitest";
import { verdictOf } from "../../src/studio/evidence.ts";
import { isSameCron, studioCron } from "../../src/studio/tasks/cron.ts";
import { describeTask } from "../../src/studio/tasks/describe.ts";
import { apiError, LOST, ok, scriptedRoute } from "../helpers/scripted-route.ts";

const SAVE = "dataFileConfiguration/saveDataFileConfiguration";
const WRITES = ["dataFolder/add", "dataFile/addAndReturnId", SAVE, "dataFile/submit"];
const WANTED = {
  name: "nightly",
  folder: "etl/每日",
  language: "python",
  code: 'print("a\\n")',
  cluster: "big",
  params: { pt: "bizdate" },
  schedule: { cron: "0 2 1 1 *", retries: 2, retryDelaySeconds: 30, dependsOn: ["load"] },
};
const faultsIn = (checks) => checks.filter(({ status }) => status !== "confirmed").map(({ detail }) => detail);

/** Studio's tasks and folders, with its habit of resetting parameters. */
function workspace() {
  const folders = [];
  const tasks = [{ id: 1, dataFileName: "load", dataFolderId: 0, fileType: 4 }];
  const byId = (id) => tasks.find((task) => task.id === id);
  const page = (list) => ok({ list, total: list.length, totalPages: 1 });
  const change = (id, fields) => ok(Boolean(Object.assign(byId(id), fields)));
  const replies = {
    "mcp/listFolders": (body) => page(folders.filter((one) => one.parentFolderId === body.parentFolderId)),
    "dataFolder/add": (body) => ok(folders.push({ ...body, id: folders.length + 1 })),
    "mcp/listFiles": ({ fileName, folderId }) =>
      page(
        tasks.filter(
          (one) => one.dataFileName.includes(fileName) && one.dataFolderId === (folderId ?? one.dataFolderId),
        ),
      ),
    "dataFile/addAndReturnId": (body) => ok(tasks.push({ ...body, id: tasks.length + 1, hasConfig: false })),
    "dataFile/getDetail": ({ id }) => ok({ taskDetail: byId(id) }),
    "dataFileConfiguration/getFileConfigurationDetail": ({ dataFileId }) => ok(byId(dataFileId).draft),
    "vcluster/list": ok([{ id: "55", name: "BIG" }]),
    [SAVE]: (body) =>
      change(body.dataFileId, {
        fileFlowStatus: byId(body.dataFileId).live ? 80 : 20,
        ...(body.onlySaveContent
          ? { fileContent: body.dataFileContent, paramValueList: body.paramValueList }
          : {
              draft: { ...body, dataFileDependencyDTOS: body.dataFileInputListReqs },
              hasConfig: true,
              paramValueList: [],
            }),
      }),
    "task/preCheck": ok({ pass: true }),
    "dataFile/submit": ({ dataFileId: id }) =>
      change(id, { live: { cronExpression: byId(id).draft.cronExpress }, fileFlowStatus: 100, deployStatus: 1 }),
    "scheduleTask/getDetail": ({ scheduleTaskId: id }) => (byId(id).live ? ok(byId(id).live) : apiError("系统异常")),
    "scheduleTask/batchDeleteCycleTask": (body) =>
      change(body.scheduleTasks[0].entityId, { live: undefined, fileFlowStatus: 20, deployStatus: 0 }),
    "taskInst/list": ok([]),
  };
  return { tasks, replies };
}

describe("a task", () => {
  test("is saved, published and taken offline with no turn", async () => {
    const { route, bodies, turns } = scriptedRoute(workspace().replies);
    const { id, checks } = await route.saveTask(WANTED);
    expect(checks.map(({ status }) => status)).toEqual(Array(5).fill("confirmed"));
    expect(bodies(SAVE)).toMatchObject([
      {
        cronExpress: "0 00 02 1 1 ? *",
        schedule: [["daily", "1"]],
        scheduleStartTime: expect.stringMatching(/T18:00:00.000Z$/),
        etlVcId: "55",
        retryCount: 2,
        retryIntervalTime: 30,
        retryIntervalTimeUnit: "s",
        dataFileInputListReqs: [{ dependencyFileId: 1, dependencyProjectId: 10, parseType: "1", depStrategy: 0 }],
      },
      { replace_escaped_chars: false, updateBy: "7", paramValueList: [{ paramKey: "pt", paramType: "manual" }] },
    ]);
    expect(await route.taskStatus(WANTED)).toMatchObject({ taskId: id, published: false });
    expect(verdictOf((await route.publishTask(WANTED)).checks).evidence).toBe("confirmed");
    await route.saveTask({ ...WANTED, code: "pass" }, id);
    expect(faultsIn(await route.checkPublished("nightly", id))).toEqual([
      "only an older version of nightly is published",
    ]);
    expect(verdictOf((await route.unpublishTask(WANTED)).checks).evidence).toBe("confirmed");
    expect([await route.liveSchedule(id), turns]).toEqual([undefined, []]);
  });

  test("is written once though every answer is lost", async () => {
    const { replies } = workspace();
    for (const path of WRITES) {
      const apply = replies[path];
      replies[path] = (body) => apply(body) && LOST;
    }
    const { route, bodies } = scriptedRoute(replies);
    const checks = [...(await route.saveTask(WANTED)).checks, ...(await route.publishTask(WANTED)).checks];
    expect([faultsIn(checks), WRITES.map((path) => bodies(path).length)]).toEqual([[], [2, 1, 2, 1]]);
  });

  test.each(WRITES)("has an unknown outcome when %s is lost and Studio does not show it", async (path) => {
    const { route, bodies, turns } = scriptedRoute({ ...workspace().replies, [path]: LOST });
    const life = route.saveTask(WANTED).then(() => route.publishTask(WANTED));
    await expect(life).rejects.toMatchObject({ reason: "OUTCOME_UNKNOWN", delivery: "sent" });
    expect([bodies(path).length, turns]).toEqual([1, []]);
  });

  test("keeps what people have set in its schedule", async () => {
    const { tasks, replies } = workspace();
    const { route, bodies } = scriptedRoute(replies);
    const { id } = await route.saveTask(WANTED);
    const kept = { executeTimeout: 90, selfDependsJob: 1, activeEndTime: "2027-01-01T00:00:00.000Z" };
    Object.assign(tasks[1].draft, kept);
    await route.saveTask({ ...WANTED, schedule: { cron: "0 3 * * *" } }, id);
    expect(bodies(SAVE)[2]).toMatchObject({ ...kept, dataFileInputListReqs: [{ dependencyFileName: "load" }] });
  });

  test.each([
    [{ schedule: { cron: "0 2 * * *", dependsOn: ["lo"] } }, undefined, "has no task of that name"],
    [{ schedule: { cron: "99 2 * * *" } }, undefined, "does not accept the schedule"],
    [{ name: "load", folder: undefined }, undefined, "already exists"],
    [{}, "1", "is not a python task"],
    [{ language: "sql" }, "1", "is not in the folder"],
  ])("is refused before any write: %j", async (change, id, message) => {
    const { route, calls } = scriptedRoute(workspace().replies);
    await expect(route.saveTask({ ...WANTED, ...change }, id)).rejects.toThrow(message);
    expect(calls.filter(({ path }) => WRITES.includes(path))).toEqual([]);
  });

  test("is not published without a schedule, or against Studio's own check", async () => {
    const details = [{ invalidParams: [{ paramKey: "pt", reason: "disabled" }] }];
    const { route, bodies } = scriptedRoute({ ...workspace().replies, "task/preCheck": ok({ pass: false, details }) });
    const { id } = await route.saveTask({ ...WANTED, schedule: undefined });
    await expect(route.publishTask(WANTED)).rejects.toThrow("has no schedule");
    await route.saveTask(WANTED, id);
    await expect(route.publishTask(WANTED)).rejects.toThrow("pt: disabled");
    await expect(route.publishTask({ name: "night" })).rejects.toMatchObject({ reason: "NO_SUCH_TASK" });
    expect(bodies("dataFile/submit")).toEqual([]);
  });

  test.each([
    ["is monthly", ({ draft }) => Object.assign(draft, { cronExpress: "0 00 02 1 * ? *" }), "has the schedule"],
    ["has no dependency", ({ draft }) => draft.dataFileDependencyDTOS.pop(), "dependencies none, not load"],
    ["has another cluster", ({ draft }) => Object.assign(draft, { etlVcCode: "DEFAULT" }), "cluster DEFAULT"],
    ["is in the root", (task) => Object.assign(task, { dataFolderId: 0 }), "not in the folder"],
    ["has lost its parameters", (task) => Object.assign(task, { paramValueList: null }), "pt of nightly is absent"],
    ["has unescaped code", (task) => Object.assign(task, { fileContent: 'print("a\n")' }), "differs from ours"],
    ["is a flow", (task) => Object.assign(task, { fileType: 500 }), "another kind of task"],
  ])("that the agent claims to have saved is contradicted if it %s", async (_, spoil, detail) => {
    const { tasks, replies } = workspace();
    await scriptedRoute(replies).route.saveTask(WANTED);
    spoil(tasks[1]);
    const { checks } = await scriptedRoute(replies, { via: "agent" }).route.saveTask(WANTED);
    expect([verdictOf(checks).evidence, faultsIn(checks)]).toEqual(["contradicted", [expect.stringContaining(detail)]]);
  });

  test("that the agent claims to have published is contradicted while it is a draft", async () => {
    const { route } = scriptedRoute(workspace().replies, { via: "agent" });
    expect(verdictOf((await route.publishTask({ name: "load" })).checks).evidence).toBe("contradicted");
    expect((await route.taskStatus({ name: "load" })).published).toBe(false);
  });

  test("goes to the agent where there is no API, and is then only reported", async () => {
    const { route, turns } = scriptedRoute({}, { agent: () => ({ status: "done", task_id: "5" }) });
    const { id, checks } = await route.saveTask(WANTED);
    expect([id, verdictOf(checks).evidence, route.via]).toEqual(["5", "reported", "agent"]);
    expect(turns[0].settings).toMatchObject({ cluster: "big", schedule: "0 2 1 1 *", depends_on: ["load"] });
  });

  test("is described by three replies, without secrets or names", async () => {
    const { tasks, replies } = workspace();
    const paramValueList = [{ paramKey: "k", paramValue: "hunter2", encrypt: true }];
    Object.assign(tasks[0], {
      ownerEnName: "somebody",
      paramValueList,
      draft: { extra: '{"loop":3,"pwd":"hunter2"}' },
    });
    const described = await describeTask(scriptedRoute(replies).api, "load");
    expect(JSON.stringify(described)).not.toMatch(/hunter2|somebody/);
    expect(Object.values(described.replies)).toMatchObject([
      { taskDetail: { fileType: 4, ownerEnName: "***" } },
      { extra: '{"loop":3,"pwd":"***"}' },
      { error: expect.stringContaining("404") },
    ]);
    await expect(describeTask(scriptedRoute(replies).api, "loa")).rejects.toMatchObject({
      hint: "Similar names: load.",
    });
  });
});

test.each([
  ["0 2 * * *", "0 00 02 * * ? *"],
  ["0,30 2,14 * jan,JUL *", "0 0,30 2,14 * 1,7 ? *"],
  ["*/15 9-18 * * 1-5", "0 */15 9-18 ? * 1,2,3,4,5 *"],
  ["0 2 * * 0", "0 00 02 ? * 7 *"],
  ["0 0 2 ? * FRI-MON", "0 00 02 ? * 1,5,6,7 *"],
])("the cron line %s is sent as %s", (line, sent) => {
  expect([studioCron(line).line, isSameCron(line, sent), isSameCron(line, "0 3 * * *")]).toEqual([sent, true, false]);
});

test.each([
  ["15 * * * *", "0 15 0-23 * * ? *"],
  ["0 */10 * * * ? *", "0 */10 0-23 * * ? *"],
  ["0 */2 * * *", "0 00 */2 * * ? *"],
])("the schedule %s is saved without * as the hour, and is still the same", async (cron, sent) => {
  const { replies, tasks } = workspace();
  const { checks } = await scriptedRoute(replies).route.saveTask({ ...WANTED, schedule: { cron } });
  expect([tasks[1].draft.cronExpress, faultsIn(checks)]).toEqual([sent, []]);
});

test("Rerun is saved as wanted, and another setting does not make the task different", async () => {
  const { replies, tasks } = workspace();
  const { route } = scriptedRoute(replies);
  const wanting = (allowsRerun) => ({ ...WANTED, schedule: { cron: "0 2 * * *", allowsRerun } });
  const saved = async (allowsRerun, id) => {
    await route.saveTask(wanting(allowsRerun), id);
    return tasks[1].draft.rerunProperty;
  };
  expect(await saved(undefined)).toBe("3");
  expect(await route.lookUpTask(wanting(true))).toMatchObject({ same: true, rerunDiffers: true });
  expect([await saved(true, "2"), await saved(undefined, "2")]).toEqual(["1", "1"]);
  expect(await route.lookUpTask(wanting(true))).not.toHaveProperty("rerunDiffers");
  expect(await saved(false, "2")).toBe("3");

  // Studio's automatic retries need "only after a failure".
  const retried = { ...WANTED, schedule: { cron: "0 2 * * *", allowsRerun: false, retries: 2 } };
  await route.saveTask(retried, "2");
  expect([tasks[1].draft.rerunProperty, (await route.lookUpTask(retried)).rerunDiffers]).toEqual(["2", undefined]);
});
