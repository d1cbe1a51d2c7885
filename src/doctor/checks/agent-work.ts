import { refusalOf, requireDone } from "../../agent/operations/reply.ts";
import { createLoopOperation, loopCode, runLoopOperation } from "../../loops/remote/native/operations.ts";
import type { Loop } from "../../loops/spec/model.ts";
import { runStatusOperation } from "../../routes/agent/operations.ts";
import { reportOfRun } from "../../routes/agent/watch-run.ts";
import type { ChangedTask, EndedRun, TaskRef } from "../../routes/route.ts";
import type { Assumption } from "../assumption.ts";
import { expectConfirmed, expectSame, expectThat } from "../findings.ts";
import { type Lab, RUN_WAIT_MS } from "../lab.ts";
import { agentOf } from "./agent-socket.ts";
import { insertingLoop } from "./scripts.ts";

/** More than a query tool is likely to show by default. */
const ROWS = 300;

async function agentTask(lab: Lab): Promise<ChangedTask & { task: TaskRef }> {
  const wanted = {
    ...lab.taskPlace("agent"),
    language: "shell",
    code: "printf 'saved\\n'; exit 3",
    schedule: { cron: "30 2 * * *" },
  } as const;
  const { id, checks } = await agentOf(lab).route.saveTask(wanted);
  return { task: { name: wanted.name, id }, checks };
}

async function forEachTask(lab: Lab): Promise<{ loop: Loop; table: string; task: TaskRef }> {
  const { loop, table } = await insertingLoop(lab, "native", ["first", "fail", "last"]);
  const { task_id } = requireDone(await agentOf(lab).route.askAgent(createLoopOperation(loop, {})));
  const { id } = await lab.route.lookUpTask({ name: loop.name }, task_id);
  expectThat(id, "the agent reported a task that Studio does not list");
  expectThat(!(await lab.route.readTask(id)).language, "the agent created an ordinary task");
  return { loop, table, task: { name: loop.name, id } };
}

async function forEachRun(lab: Lab): Promise<{ ended: EndedRun; table: string }> {
  const { route } = agentOf(lab);
  const { loop, table, task } = await lab.shared(forEachTask);
  const sentAt = Date.now();
  const report = reportOfRun(await route.askAgent(runLoopOperation(task, loop.items, loopCode(loop))));
  return { ended: await route.followReportedRun(report, { task, sentAt, waitMs: RUN_WAIT_MS }), table };
}

export const AGENT_WORK: Assumption[] = [
  {
    id: "agent-rows",
    assumes: "The agent runs the statement given, and reports every row in the JSON block that we ask for",
    source: "Inferred",
    ifWrong: "With --via agent, commands end with NO_REPORT or NO_ROWS. Use --via api",
    async check(lab) {
      const sql = `select md5(cast(n as string)) from (select explode(sequence(1, ${ROWS})) as n) t order by n`;
      const { rows } = await agentOf(lab).route.runSql(sql, { schema: lab.scratch.schema });
      expectSame("number of rows", rows.length, ROWS);
      expectThat(rows.join() === (await lab.sql(sql)).join(), "the rows differ from those of the API");
      return `all ${ROWS} rows are the same as those of the API`;
    },
  },
  {
    id: "agent-saves",
    assumes: "The agent saves a task's code and a daily schedule unchanged",
    source: "Inferred. Its tools are known to replace `\\n`, and to drop months",
    ifWrong: "`loop create --via agent` ends as CONTRADICTED. Use --via api",
    check: async (lab) => expectConfirmed((await lab.shared(agentTask)).checks),
  },
  {
    id: "agent-run-status",
    assumes: "The agent can see a run's status number",
    source: "Inferred. One tool's labels are known to be wrong",
    ifWrong: "Without the API, a long run ends as RUN_UNFINISHED, or with a wrong status",
    async check(lab) {
      const { task } = await lab.shared(agentTask);
      const { runId = "" } = await lab.route.runTask({ ...lab.runOf(task), language: "shell", code: "exit 3" });
      const reply = await agentOf(lab).route.askAgent(runStatusOperation(task, runId));
      if (!reply.report?.run_status) throw refusalOf(reply);
      expectThat(
        reply.report.run_status === "3",
        "the agent gave a failed run another status than 3",
        reply.report.run_status,
      );
      return "the agent reported status 3 for a failed run";
    },
  },
  {
    id: "for-each-create",
    assumes: "The agent can create a For-each task",
    source: "None. The evidence leans to no",
    ifWrong: "Native loops cannot be created. Use mode: driven or mode: script",
    check: (lab) => lab.shared(forEachTask).then(() => "Studio lists a task that is not SQL, shell or Python"),
  },
  {
    id: "for-each-items",
    assumes: 'A For-each puts each item into its code as plain text, and goes on after a failure under "continue"',
    source: "Manual",
    ifWrong: "A native loop sees wrong text, or skips items. Use mode: driven or mode: script",
    check: async (lab) =>
      expectSame("the rows", await lab.valuesIn((await lab.shared(forEachRun)).table), ["first", "last"]),
  },
  {
    id: "for-each-failure",
    assumes: 'A failed round fails the run of a For-each, also under "continue"',
    source: "Inferred",
    ifWrong: "A native run with a failed round is reported as a success. Use onFailure: stop, or another mode",
    async check(lab) {
      const { runId = "" } = (await lab.shared(forEachRun)).ended;
      return expectSame("the run's state", (await lab.route.readRun(runId))?.state, "failed");
    },
  },
];
