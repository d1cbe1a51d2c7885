import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { fire } from "../../src/sandbox/tasks/scheduler.ts";
import { scratch, until } from "../helpers/commands.ts";
import { call } from "../helpers/in-process.ts";
import { openSandbox } from "../helpers/sandbox.ts";

const [SQL, SHELL, PYTHON] = ["4", "5", "7"];
const PAGE = { page: 1, pageIndex: 1, pageSize: 10 };

describe("saving and publishing", () => {
  test("folders are listed level by level and refuse a duplicate, and tasks do not", async () => {
    const { admin } = await openSandbox();
    const etl = await admin("dataFolder/add", { dataFolderName: "etl", parentFolderId: 0 });
    const daily = await admin("dataFolder/add", { dataFolderName: "日", parentFolderId: etl });
    await expect(admin("dataFolder/add", { dataFolderName: "etl", parentFolderId: 0 })).rejects.toThrow("已经存在");
    expect((await admin("ai/mcp/listFolders", PAGE)).list).toMatchObject([{ id: etl, hasChildren: true }]);
    for (const dataFileName of ["sales", "sales", "old_SALES_2", "other"])
      await admin("dataFile/addAndReturnId", { fileType: SQL, dataFileName, dataFolderId: daily });
    const filter = { page: 2, pageSize: 2, fileName: "sales" };
    expect(await admin("ai/mcp/listFiles", filter)).toMatchObject({ list: [{}], total: 3, totalPages: 2 });
    expect(await admin("ai/mcp/listFiles", { ...filter, folderId: etl })).toMatchObject({ total: 0 });
  });

  test("a careless save clears the parameters, or turns \\n into a line break", async () => {
    const { admin, save, createTask } = await openSandbox();
    const id = await createTask("t", PYTHON, "print('a\\nb')", { pt: "bizdate" });
    const schedule = { onlySaveContent: 0, cronExpress: "0 00 02 1 1 ? *" };
    await save(id, { ...schedule, paramValueList: [{ paramKey: "other" }] });
    expect(await admin("dataFile/getDetail", { id })).toMatchObject({
      fileContent: "print('a\\nb')",
      paramValueList: [{ paramKey: "pt" }],
      hasConfig: true,
    });
    await save(id, schedule);
    await save(id, { onlySaveContent: 1, dataFileContent: "print('a\\nb')" });
    expect(await admin("dataFile/getDetail", { id })).toMatchObject({
      fileContent: "print('a\nb')",
      paramValueList: [],
    });
  });

  test.each(["0 2 * * *", "0 0 2 * * * *", "0 99 2 * * ? *", "0 0 2 ? * 0 *"])("%s is not a schedule", async (line) => {
    const { save, createTask } = await openSandbox();
    const id = await createTask("t", SQL, "select 1");
    await expect(save(id, { onlySaveContent: 0, cronExpress: line })).rejects.toThrow("not valid");
  });

  test("only a published schedule has a detail, and it stays as it was published", async () => {
    const { admin, save, createTask, publish } = await openSandbox();
    const id = await createTask("t", SQL, "select 1");
    const live = () => admin("scheduleTask/getDetail", { scheduleTaskId: id });
    await expect(live()).rejects.toThrow("IDE-SYSTEM_EXCEPTION");
    await publish(id, { cronExpress: "0 00 02 1 1 ? *" });
    expect(await admin("dataFile/getDetail", { id })).toMatchObject({ fileFlowStatus: 100, deployStatus: 1 });
    await save(id, { onlySaveContent: 0, cronExpress: "0 00 03 * * ? *" });
    expect(await live()).toMatchObject({ cronExpression: "0 00 02 1 1 ? *", taskStatus: 1 });
    expect(await admin("dataFile/getDetail", { id })).toMatchObject({ fileFlowStatus: 80 });
  });

  test("the pre-check names a parameter that the scheduler cannot work out", async () => {
    const { admin, createTask, publish } = await openSandbox();
    const id = await createTask("t", SQL, "select 1", { good: "bizdate", pt: "$[yyyyMMdd,-1x]" });
    expect(await admin("workspaceParams/task/preCheck", { fileIds: [id] })).toMatchObject({
      pass: false,
      details: [{ invalidParams: [{ paramKey: "pt" }] }],
    });
    await expect(publish(id)).rejects.toThrow("pt is not valid");
  });

  test("going offline waits for downstream tasks, and erases runs without freeing their ids", async () => {
    const { admin, createTask, publish, execute, ended, runDetail } = await openSandbox();
    const [up, down] = [await createTask("up", SHELL, "true"), await createTask("down", SHELL, "true")];
    const dependent = { dataFileInputListReqs: [{ dependencyFileId: up }] };
    const offline = (entityId) =>
      admin("scheduleTask/batchDeleteCycleTask", { scheduleTasks: [{ entityId, workspace: "sandbox" }] });
    await expect(publish(down, dependent)).rejects.toThrow("up is not published");
    await publish(up);
    await publish(down, dependent);
    const { taskInstanceId } = await ended(await execute(down, "true"));
    await expect(offline(up)).rejects.toThrow("down depends on up");
    await offline(down);
    await expect(runDetail(taskInstanceId)).rejects.toThrow("no run");
    expect(await execute(down, "true")).toBe(taskInstanceId + 1);
  });
});

describe("runs", () => {
  test("a temporary run replaces its own parameters blindly, and no others", async () => {
    const { createTask, execute, ended } = await openSandbox();
    const id = await createTask("t", SHELL, "false", { saved: "x" });
    const code = "echo '${a}' '${pt}' '${bizdate}' '${saved}'; echo oops >/dev/stderr; exit 3";
    const run = await ended(await execute(id, code, { a: "$& '; echo 'in", pt: "bizdate" }));
    expect(run).toMatchObject({ instanceStatus: 3, instanceType: 3, failMsg: "exit code 3" });
    expect(run.log).toMatch(/INFO.*\necho '\$& '.*\n.*INFO.*\n\$& \nin bizdate \$\{bizdate} \$\{saved}\noops\n.*ERROR/);
  });

  test("a long log comes in pages that split no character", async () => {
    const { admin, createTask, execute, ended, folder } = await openSandbox();
    const run = await ended(await execute(await createTask("t", SHELL, "true"), "printf '数%.0s' {1..9000}"));
    const [{ executeLogId }] = await admin("taskInst/execute/logs", { ...PAGE, taskInstanceId: run.taskInstanceId });
    const pages = [];
    for (let page = { hasNext: true, endOffset: 0 }; page.hasNext; pages.push(page.logContent)) {
      const place = { tempInstanceId: run.taskInstanceId, executeLogId, offset: page.endOffset };
      page = await admin("adhoc/queryTempLogResults", { ...place, queryLogActionCode: "1" });
    }
    expect(pages).toHaveLength(4);
    expect(pages.join("")).toBe(readFileSync(join(folder, "runs/1001.1.log"), "utf8"));
    expect(run.log).toMatch(/^数+\d{4}-.*succeeded\n$/);
  });

  test("another sandbox on the same data sees a run, and can kill it", async () => {
    const one = await openSandbox();
    const other = await openSandbox(one.home);
    const taskInstanceId = await one.execute(await one.createTask("t", SHELL, "true"), "sleep 600");
    const kill = () => other.admin("taskInst/killTaskInstance", { taskInstanceId, workspace: "sandbox" });
    expect(await other.runDetail(taskInstanceId)).toMatchObject({ instanceStatus: 4, executeEndTime: null });
    await kill();
    expect(await other.ended(taskInstanceId)).toMatchObject({ instanceStatus: 3, failMsg: "it was stopped" });
    await expect(kill()).rejects.toThrow("has ended");
  });

  test("closing the sandbox ends its runs", async () => {
    const { createTask, execute, close, world } = await openSandbox();
    const id = await execute(await createTask("t", SHELL, "true"), "echo $((6 * 7)); sleep 600");
    await until(() => expect(world.runs.log(world.runs.get(id)).text()).toContain("42\n"));
    await close();
    expect(world.runs.get(id)).toMatchObject({ succeeded: false, error: "the sandbox was closed" });
  });
});

describe("scheduled runs", () => {
  test("the published version runs with its planned time's parameters, and is listed as scheduled", async () => {
    const { admin, save, createTask, publish, world } = await openSandbox();
    const params = { pt: "bizdate", hour: "$[yyyyMMdd]_$[HH]", me: "sys_task_name", fixed: "x" };
    const id = await createTask("t", SHELL, "echo '${pt} ${hour} ${me} ${fixed} ${bizdate}' | tr t T", params);
    await expect(fire(world, "t", undefined)).rejects.toThrow("not published");
    await publish(id);
    await save(id, { onlySaveContent: 1, dataFileContent: "exit 1" });
    expect((await fire(world, "t", "2026-03-01")).run).toMatchObject({
      status: "succeeded",
      planned_at: "2026-03-01T02:00:00+08:00",
      log: expect.stringContaining("\n20260228 20260301_02 T x ${bizdaTe}\n"),
      warnings: [expect.stringContaining("published version")],
    });
    const planTriggerTime = Date.parse("2026-03-01T02:00+08:00");
    const listed = (filter) => admin("taskInst/list", { ...PAGE, scheduleTaskId: id, ...filter });
    expect(await listed({ instanceType: 1 })).toMatchObject([{ planTriggerTime, instanceStatus: 1 }]);
    expect(await listed({ instanceType: 3 })).toEqual([]);
    expect(await listed({ queryStartPlanTime: planTriggerTime + 1 })).toEqual([]);
  });

  test("the planned time is always one of the schedule's", async () => {
    const { createTask, publish, world } = await openSandbox();
    await publish(await createTask("t", SHELL, "true"), { cronExpress: "0 30 06 ? * 7 *" });
    expect((await fire(world, "t", "2026-03-02 12:00")).run).toMatchObject({
      planned_at: "2026-03-08T06:30:00+08:00",
      warnings: [expect.stringContaining("no run at")],
    });
    expect((await fire(world, "t", "2026-03-08 06:30")).run.warnings).toEqual([]);
    const age = Date.now() - Date.parse((await fire(world, "t", undefined)).run.planned_at);
    expect(Math.floor(age / (7 * 86_400_000))).toBe(0);
  });

  test("each retry is an attempt with a log of its own", async () => {
    const { admin, createTask, publish, world } = await openSandbox();
    await publish(await createTask("t", SHELL, "exit 2"), { retryCount: 2, rerunProperty: "2" });
    const { run, failure } = await fire(world, "t", undefined);
    expect([run.log, failure.message]).toEqual([
      expect.stringContaining("attempt 3"),
      expect.stringContaining("code 2"),
    ]);
    expect(await admin("taskInst/execute/logs", { ...PAGE, taskInstanceId: run.run_id })).toHaveLength(3);
  });
});

test("a Python task reaches the lakehouse through an engine with the real one's quirks", async () => {
  const { createTask, execute, ended } = await openSandbox();
  const code = `
from concurrent.futures import ThreadPoolExecutor
from clickzetta_dbutils import get_active_lakehouse_engine
from sqlalchemy import text
engine = get_active_lakehouse_engine(vcluster="DEFAULT", schema="dw")
def show(work):
    try:
        print(">", repr(work()))
    except Exception as error:
        print(">", type(error).__name__, error)
with engine.connect() as link:
    link.exec_driver_sql("create table t (n int); drop table t")
    list(ThreadPoolExecutor(8).map(lambda n: engine.connect().exec_driver_sql("insert into t values (%d)" % n), range(20)))
    show(lambda: link.execute(text("select count(*) as n from dw.t where n < :most"), {"most": 99}).first().n)
    show(lambda: link.exec_driver_sql("select '5% ? :a; %(b)s'").scalar())
    show(lambda: link.execute(text("select '5%'")).scalar())
    show(lambda: link.execute(text("select 'at :noon'")))
    show(lambda: link.exec_driver_sql("select * from nowhere"))
cursor = engine.raw_connection().cursor()
cursor.execute("set cz.sql.timezone=UTC")
show(lambda: cursor.description)
cursor.execute("select date '2026-03-01', cast(1.5 as decimal(20,2)), 9007199254740993, null, cast('2026-03-01 08:00:00.5' as timestamp)")
show(lambda: [str(cell) + " " + type(cell).__name__ for cell in cursor.fetchall()[0]])`;
  const { log } = await ended(await execute(await createTask("t", PYTHON, "pass"), code));
  expect(log.match(/(?<=^> ).*/gm)).toEqual([
    "20",
    "'5% ? :a; %(b)s'",
    "'5%%'",
    "StatementError A value is required for bind parameter 'noon'",
    expect.stringMatching(/^Exception submit sql job:\d+ failed, error:CZLH-42000 FAILED .*nowhere/),
    "()",
    "['2026-03-01 date', '1.50 Decimal', '9007199254740993 int', 'None NoneType', '2026-03-01 08:00:00.500000+00:00 datetime']",
  ]);
});

test("tasks and runs with only the required fields of version 1 are served", async () => {
  const stored = (record) => JSON.stringify({ version: 1, id: 1001, ...record });
  const spec = { schedule: "0 2 1 1 *", body: [] };
  const run = { taskId: 1001, succeeded: false, startedAt: 1, endedAt: 2, output: "so far", error: "exit code 1" };
  const { admin, ended, execute } = await openSandbox(
    scratch({
      ".openclaw/studio-agent/sandbox/v1/tasks/1001.json": stored({
        name: "a",
        type: "shell",
        code: "ls",
        publishedAt: 5,
      }),
      ".openclaw/studio-agent/sandbox/v1/tasks/1002.json": stored({
        id: 1002,
        name: "b",
        type: "for-each",
        code: "",
        spec,
      }),
      ".openclaw/studio-agent/sandbox/v1/runs/1001.json": stored(run),
    }),
  );
  expect(await admin("dataFile/getDetail", { id: 1001 })).toMatchObject({ fileContent: "ls", fileFlowStatus: 100 });
  expect(await admin("ai/mcp/listFiles", { ...PAGE, folderId: 7 })).toMatchObject({ total: 2 });
  expect(await admin("dataFileConfiguration/getFileConfigurationDetail", { dataFileId: 1002 })).toMatchObject({
    cronExpress: "0 00 02 1 1 ? *",
  });
  expect(await ended(1001)).toMatchObject({ instanceStatus: 3, log: "so far\nexit code 1\n" });
  expect(await execute(1001, "true")).toBe(1002);
});

test("the scheduler can be played for chosen nights, one of which never starts", async () => {
  const { createTask, publish, home, world } = await openSandbox();
  await publish(await createTask("nightly", "4", "select assert_true('${d}' <> '20260302')", { d: "bizdate" }));
  const fireNights = async (...flags) =>
    (await call("cz-studio", ["sandbox", "fire", "nightly", ...flags], { home })).result;
  const { runs } = await fireNights("--dates", "2026-03-01..2026-03-04", "--skip", "3");
  expect(runs.map(({ date, status }) => `${date.slice(5)} ${status}`).join()).toBe(
    "03-01 succeeded,03-02 failed,03-03 skipped,03-04 succeeded",
  );
  expect((await fireNights("--last", "2", "--skip", "2020-01-01")).error.reason).toBe("BAD_INPUT");
  expect(world.runs.list()).toHaveLength(3);
});
