import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { startSandbox } from "../../src/sandbox/server.ts";
import { scratch, until } from "./commands.ts";

let jobs = 0;

/** A sandbox in this process, on the data that commands use under `home`. */
export async function openSandbox(home = scratch()) {
  const warnings = [];
  const sandbox = await startSandbox({
    stateDir: join(home, ".openclaw/studio-agent"),
    env: { PATH: process.env.PATH, HOME: home },
    onWarning: (text) => warnings.push(text),
  });
  onTestFinished(sandbox.close);
  return { ...sandbox, ...restCalls(sandbox.variables), warnings, home };
}

/** Studio's calls, with the vendor's bodies and none of our client's code. */
export function restCalls({ CZ_AGENT_WS_URL, CZ_AGENT_TOKEN }) {
  const post = async (path, body) => {
    const request = { method: "POST", headers: { "x-clickzetta-token": CZ_AGENT_TOKEN }, body: JSON.stringify(body) };
    return (await fetch(`http://${new URL(CZ_AGENT_WS_URL).host}${path}`, request)).json();
  };
  const who = { projectId: 1, tenantId: 1, createdBy: "1", updateBy: "1", updatedBy: "1" };
  const admin = async (path, body) => {
    const { code, message, data } = await post(`/ide-admin/v1/${path}`, { ...who, instanceName: "sandbox", ...body });
    if (code !== "200") throw new Error(`${code}: ${message}`);
    return data;
  };
  const save = (dataFileId, fields) =>
    admin("dataFileConfiguration/saveDataFileConfiguration", { dataFileId, ...fields });
  const keyOf = (id) => ({ id, workspace: "sandbox" });
  const calls = {
    post,
    admin,
    save,
    async createTask(dataFileName, fileType, code, params = {}) {
      const id = await admin("dataFile/addAndReturnId", { fileType, dataFileName, dataFolderId: 0 });
      const paramValueList = Object.entries(params).map(([paramKey, paramValue]) => ({ paramKey, paramValue }));
      await save(id, { onlySaveContent: 1, dataFileContent: code, replace_escaped_chars: false, paramValueList });
      return id;
    },
    async publish(id, schedule = {}) {
      const { paramValueList } = await admin("dataFile/getDetail", { id });
      await save(id, { onlySaveContent: 0, cronExpress: "0 00 02 * * ? *", paramValueList, ...schedule });
      await admin("dataFile/submit", { dataFileId: id, commitMsg: "" });
    },
    async execute(dataFileId, dataFileContent, params) {
      const body = { dataFileId, dataFileContent, params, adhocVcCode: "DEFAULT", adhocSchemaName: "" };
      return (await admin("adhoc/execute", body)).scheduleInstanceId;
    },
    runDetail: (taskInstanceId) => admin("taskInst/getDetail", { taskInstanceId }),
    /** A run's detail once it has ended, with its log's last page. */
    async ended(id) {
      await until(async () => expect((await calls.runDetail(id)).instanceStatus).not.toBe(4));
      const run = await calls.runDetail(id);
      const tail = { tempInstanceId: id, executeLogId: run.executeLogId, queryLogActionCode: "3" };
      return { ...run, log: (await admin("adhoc/queryTempLogResults", tail)).logContent };
    },
    submitJob(sql, { id = `job${++jobs}`, schema = "public", hint = {}, ...more } = {}) {
      const sqlJob = { query: [sql], defaultNamespace: ["sandbox", schema], sqlConfig: { hint } };
      const jobDesc = { jobId: keyOf(id), virtualCluster: "DEFAULT", hybridPollingTimeout: 30, sqlJob, ...more };
      return post("/lh/submitJob", { jobDesc });
    },
    getJob: (id) => post("/lh/getJob", { getResultRequest: { jobId: keyOf(id) } }),
    cancelJob: (id) => post("/lh/cancelJob", { job_id: keyOf(id) }),
  };
  return calls;
}
