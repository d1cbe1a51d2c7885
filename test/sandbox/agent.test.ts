import { expect, test } from "vitest";
import { formatOperation } from "../../src/agent/operations/operation.ts";
import { readReport } from "../../src/agent/operations/report.ts";
import { planRequest } from "../../src/sandbox/agent/requests.ts";
import { openSandbox } from "../helpers/sandbox.ts";

async function standIn() {
  const sandbox = await openSandbox();
  const ask = async (name, settings, { code, instruction = "Do it." } = {}) => {
    const blocks = code ? [{ label: "t", language: "shell", text: code }] : [];
    const text = formatOperation({ name, instruction, settings: { name: "t", ...settings }, code: blocks });
    return readReport(await (await planRequest(text, sandbox.world)).run(new AbortController().signal));
  };
  return { ...sandbox, ask };
}

test("running a task wants a cluster, and gives no output but in the log", async () => {
  const { ask } = await standIn();
  await ask("create task", {}, { code: "true" });
  expect(await ask("run task", {})).toMatchObject({ status: "question" });
  const report = await ask("run task", { cluster: "DEFAULT", params: { n: "6" } }, { code: "echo $((${n} * 7))" });
  expect(report).toEqual({ status: "done", task_id: "1001", run_id: "1001", run_status: "SUCCESS" });
  expect((await ask("read run log", { run_id: "1001" })).output).toContain("\n42\n");
  expect(await ask("stop run", { run_id: "1001" })).toEqual({ status: "unsupported" });
});

test("a failed run reads SUCCESS, unless the number is asked for", async () => {
  const { ask } = await standIn();
  await ask("create task", {}, { code: "exit 1" });
  expect(await ask("run task", { cluster: "DEFAULT" })).toMatchObject({ status: "failed", run_status: "FAILED" });
  expect((await ask("read run status", { run_id: "1001" })).run_status).toBe("SUCCESS");
  expect((await ask("read task status", {}, { instruction: "Give its status number." })).run_status).toBe("3");
});

test.each([
  ["0 2 1 1 *", "0 00 02 1 * ? *"],
  ["0,30 8,20 * * 1-5", "0 00 08 ? * 1-5 *"],
  ["0 */15 0-23 * * ? 2026", "0 */15 0-23 * * ? *"],
])("the cron tool saves %s as %s, and reports success", async (schedule, cronExpression) => {
  const { ask, admin } = await standIn();
  const settings = { schedule, folder: "etl/daily", params: { pt: "bizdate" } };
  const { task_id: id } = await ask("create task", settings, { code: "true" });
  expect(await ask("publish task", settings)).toMatchObject({ status: "done" });
  expect(await admin("scheduleTask/getDetail", { scheduleTaskId: id })).toMatchObject({ cronExpression });
  expect((await admin("dataFile/getDetail", { id })).paramValueList).toMatchObject([{ paramValue: "bizdate" }]);
});

test("a task of the same name is replaced only when that is asked for", async () => {
  const { ask, admin } = await standIn();
  await ask("create task", {}, { code: "echo 1" });
  expect(await ask("create task", {}, { code: "echo 1" })).toMatchObject({ status: "done", task_id: "1001" });
  expect(await ask("create task", {}, { code: "echo 2" })).toMatchObject({ status: "failed" });
  await ask("create task", { replace: true }, { code: "echo 3" });
  expect((await admin("dataFile/getDetail", { id: 1001 })).fileContent).toBe("echo 3");
});

test.each([
  "create function f(a int) returns int return a + 1",
  "comment on table t is 'x'",
  "create table stream s on table t",
  "/* old /* v1 */ ; drop table t; */ undrop table t",
  "set a=b\ninsert into t values (1)",
  "call p(1)",
])("the stand-in does not take %j for prose", async (text) => {
  const { world } = await openSandbox();
  await expect((await planRequest(text, world)).run(new AbortController().signal)).rejects.toThrow(
    /cannot be rehearsed here|not found|no semicolon/,
  );
});
