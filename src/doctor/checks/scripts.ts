import { momentOf } from "../../loops/code/time.ts";
import { compileScript, paramsAt } from "../../loops/script/compile.ts";
import { readScriptLog, type ScriptLog } from "../../loops/script/log.ts";
import type { Loop } from "../../loops/spec/model.ts";
import { readLoop } from "../../loops/spec/read-loop.ts";
import type { EndedRun } from "../../routes/route.ts";
import { SpecFile } from "../../support/parsing/spec-file.ts";
import type { Assumption } from "../assumption.ts";
import { expectSame, expectThat } from "../findings.ts";
import type { Lab } from "../lab.ts";
import { AWKWARD_TEXT } from "./sql.ts";
import { type SavedTask, saveTask } from "./tasks.ts";

const PACKAGES_CODE = (cluster: string): string => `import sys
from clickzetta_dbutils import get_active_lakehouse_engine
connection = get_active_lakehouse_engine(vcluster=${JSON.stringify(cluster)}).raw_connection()
print(*sys.version_info[:2], hasattr(connection, "get_job_result"), hasattr(connection.cursor(), "execute_with_job_id"))`;

/** Fails unless the `set` takes effect. */
const SET_ZONE = "set cz.sql.timezone = 'UTC'; select assert_true(date_format(timestamp_seconds(0), 'HH') = '00'); ";

/** A loop that inserts each item into a new table, and fails on the item "fail". */
export async function insertingLoop(
  lab: Lab,
  mode: "script" | "native",
  items: string[],
  before = "",
): Promise<{ loop: Loop; table: string }> {
  const table = await lab.newTable(mode);
  const item = "'${dag.foreach.current}'";
  const code = `${before}insert into ${table} select ${item} where assert_true(${item} <> 'fail') is null`;
  const spec = {
    kind: "for-each",
    ...lab.taskPlace(mode),
    cluster: lab.studio.api.scope.vcluster,
    mode,
    items,
    onFailure: "continue",
    body: [{ name: "load", type: "sql", code }],
  };
  return { loop: await readLoop(new SpecFile("the test loop", JSON.stringify(spec))), table };
}

function pythonTask(lab: Lab): Promise<SavedTask> {
  return saveTask(lab, { ...lab.taskPlace("python"), language: "python", code: "pass" });
}

async function scriptRun(lab: Lab): Promise<{ ended: EndedRun; log: ScriptLog; table: string }> {
  const { task } = await lab.shared(pythonTask);
  const { loop, table } = await insertingLoop(lab, "script", [AWKWARD_TEXT, "fail", "last"], SET_ZONE);
  const { code, params } = compileScript(loop);
  const request = { language: "python", code, params: paramsAt(params, momentOf(undefined)), isSaved: true } as const;
  const ended = await lab.route.runTask({ ...lab.runOf(task), ...request });
  const read = async (): Promise<ScriptLog | undefined> => readScriptLog(await lab.route.readLog(ended.runId ?? ""));
  await lab.waitFor(2, async () => (await read())?.end);
  const log = await read();
  expectThat(
    log?.rounds.length,
    "the script did not reach its first round",
    log?.end?.error ?? ended.logTail?.slice(-500),
  );
  return { ended, log, table };
}

export const SCRIPTS: Assumption[] = [
  {
    id: "python-packages",
    assumes: "Python tasks have Python 3.8 or later, and `clickzetta_dbutils` with a connector that takes job ids",
    source: "Manual, and the connector's source",
    ifWrong: "Script loops fail before their first round. Use mode: driven",
    async check(lab) {
      const { task } = await lab.shared(pythonTask);
      const code = PACKAGES_CODE(lab.studio.api.scope.vcluster ?? "DEFAULT");
      const ended = await lab.route.runTask({ ...lab.runOf(task), language: "python", code, needsOutput: true });
      const [, minor, calls] = /^3 (\d+) (.*)$/m.exec(ended.output ?? "") ?? [];
      expectThat(minor, "a Python task could not open a connection", ended.logTail?.slice(-500));
      expectThat(Number(minor) >= 8, `Python is 3.${minor}`);
      expectThat(calls === "True True", "the connector lacks get_job_result or execute_with_job_id");
      return `Python 3.${minor}, and the connector has both calls`;
    },
  },
  {
    id: "script-rows",
    assumes:
      "The connector sends each statement unchanged and with its hints, and one engine's settings do not reach another",
    source: "The connector's source; the engines inferred",
    ifWrong: "Script loops fail, or write wrong text. Use mode: driven",
    check: async (lab) =>
      expectSame("the rows", await lab.valuesIn((await lab.shared(scriptRun)).table), [AWKWARD_TEXT, "last"]),
  },
  {
    id: "script-failure",
    assumes: "A script can tell that a job failed, and its uncaught exception fails the task",
    source: "The connector's source; the task inferred",
    ifWrong: "A night with a failed round can look successful, or cannot be repaired with --failed",
    async check(lab) {
      const { ended, log } = await lab.shared(scriptRun);
      const found = [...log.rounds.map(({ status }) => status), ended.state];
      return expectSame("three rounds, then the run", found, ["succeeded", "failed", "succeeded", "failed"]);
    },
  },
];
