import { CLOCK_SLACK_MS } from "../../routes/follow-run.ts";
import type { ChangedTask, EndedRun, TaskRef, WantedTask } from "../../routes/route.ts";
import { executeAdhoc } from "../../studio/tasks/runs.ts";
import type { Assumption } from "../assumption.ts";
import { expectConfirmed, expectSame, expectThat, Untested } from "../findings.ts";
import { type Lab, RUN_WAIT_MS } from "../lab.ts";

const LOG = { lines: 2000, longLine: 100_000 };

export interface SavedTask extends ChangedTask {
  task: TaskRef & { id: string };
}

export async function saveTask(lab: Lab, wanted: WantedTask): Promise<SavedTask> {
  const { id, checks } = await lab.route.saveTask(wanted);
  expectThat(id, "the new task has no id");
  return { task: { name: wanted.name, id }, checks };
}

/** Never published. Studio is known to turn `\n` in saved code into a line break unless it is told not to. */
function draft(lab: Lab): Promise<SavedTask> {
  return saveTask(lab, {
    ...lab.taskPlace("draft"),
    language: "shell",
    code: "printf 'saved\\n\\t'",
    params: { day: "bizdate" },
    schedule: { cron: "5,35 * 1 1,7 *", retries: 0, allowsRerun: true },
  });
}

async function run(lab: Lab, code: string, params?: Record<string, string>): Promise<EndedRun> {
  const { task } = await lab.shared(draft);
  return lab.route.runTask({ ...lab.runOf(task), language: "shell", code, params, needsOutput: true });
}

async function goodRun(lab: Lab): Promise<EndedRun & { sentAt: number }> {
  await lab.shared(draft);
  const sentAt = Date.now();
  const ended = await run(lab, `own=kept; echo "requested \${given} \${own}"`, { given: "value" });
  expectThat(ended.state === "succeeded", "a run that prints one line failed", ended.error);
  return { ...ended, sentAt };
}

export const TASKS: Assumption[] = [
  {
    id: "task-save",
    assumes: "The fields that cz-cli sends create a task in a folder, with its code and parameters unchanged",
    source: "cz-cli",
    ifWrong: "`loop create` fails, or ends as CONTRADICTED",
    check: async (lab) => expectConfirmed((await lab.shared(draft)).checks, /exists|^(code|folder|parameters)/),
  },
  {
    id: "schedule-save",
    assumes: "Studio keeps a cron line with lists, months and the hours `0-23`, and the Rerun setting",
    source: "Manual",
    ifWrong: "`loop create` ends as CONTRADICTED for such schedules",
    async check(lab) {
      const { task, checks } = await lab.shared(draft);
      expectConfirmed(checks, /^schedule/);
      return expectSame("rerunProperty", (await lab.route.savedSchedule(task.id)).rerunProperty, "1");
    },
  },
  {
    id: "missing-objects",
    assumes: "An error or an empty reply in place of a schedule or a run means that there is none",
    source: "cz-cli for schedules; inferred for runs",
    ifWrong: "`loop status` fails, or shows a task as published when it is not",
    async check(lab) {
      const { task } = await lab.shared(draft);
      expectThat(!(await lab.route.liveSchedule(task.id)), "a task that was never published has a live schedule");
      expectThat(!(await lab.route.readRun("999999999999999")), "Studio shows a run that does not exist");
      return "neither was found";
    },
  },
  {
    id: "temporary-run",
    assumes:
      "A temporary run runs the code in the request, fills in the parameters given, and leaves other `${…}` alone",
    source: "cz-cli",
    ifWrong: "Shell and Python steps of a driven loop fail, or see wrong text",
    check: async (lab) => expectSame("the output", (await lab.shared(goodRun)).output, "requested value kept\n"),
  },
  {
    id: "run-list",
    assumes:
      "A run is listed under its task, with a start time that agrees with Studio's HTTP `Date` header within 10 s",
    source: "cz-cli; the clock inferred",
    ifWrong: "`loop runs` misses runs, and a run whose answer was lost is not found again",
    async check(lab) {
      const [{ runId, sentAt }, { task }] = [await lab.shared(goodRun), await lab.shared(draft)];
      const listed = await lab.waitFor(2, async () =>
        (await lab.route.listRuns(task.id, { kind: "temporary" })).find(({ id }) => id === runId),
      );
      expectThat(listed, "the task's list does not have the run");
      const [from, to] = [sentAt - CLOCK_SLACK_MS, Date.now() + CLOCK_SLACK_MS].map((ms) =>
        lab.studio.api.studioTime(ms),
      );
      const { startedAt = 0 } = listed;
      const seen = `the run began ${Math.round((startedAt - lab.studio.api.studioTime(sentAt)) / 1000)} s after the request`;
      expectThat(startedAt >= Number(from) && startedAt <= Number(to), seen);
      return seen;
    },
  },
  {
    id: "workspace-runs",
    assumes: "A list of runs that names no task has the runs of the whole workspace",
    source: "cz-cli",
    ifWrong: "`loop runs --failed` without a name fails, or misses runs",
    async check(lab) {
      const { runId, sentAt } = await lab.shared(goodRun);
      const filter = { kind: "temporary", sinceMs: sentAt - CLOCK_SLACK_MS, limit: 1000 } as const;
      const isListed = async (): Promise<boolean> =>
        (await lab.route.listRuns(undefined, filter)).some(({ id }) => id === runId);
      expectThat(await lab.waitFor(2, isListed), "the workspace's list does not have our run");
      return "the workspace's list has our run";
    },
  },
  {
    id: "failed-run",
    assumes: "A run whose code exits with an error has status 3, and a run that succeeds has status 1",
    source: "cz-cli",
    ifWrong: "A failed step or a failed night can be reported as a success",
    async check(lab) {
      await lab.shared(goodRun);
      const { runId = "" } = await run(lab, "exit 3");
      return expectSame("the status after `exit 3`", (await lab.route.readRun(runId))?.status, "3");
    },
  },
  {
    id: "run-log",
    assumes: "A run's log has all its output in order, and long lines are not cut",
    source: "cz-cli; the layout inferred",
    ifWrong: "A shell or Python upstream with many items fails, and a script's rounds may be missing from results",
    async check(lab) {
      const { output, checks } = await run(lab, `seq 1 ${LOG.lines}; head -c ${LOG.longLine} /dev/zero | tr '\\0' x`);
      const wanted = [...Array.from({ length: LOG.lines }, (_, at) => at + 1), "x".repeat(LOG.longLine)].join("\n");
      expectThat(output === wanted, "the log does not have the output as it was printed", checks.at(-1)?.detail);
      return `${LOG.lines} lines and one of ${LOG.longLine} characters came back whole`;
    },
  },
  {
    id: "stop-run",
    assumes: "A run can be stopped, and then shows as ended and not successful",
    source: "cz-cli; the status inferred",
    ifWrong: "`loop stop` fails, or cannot confirm its work",
    async check(lab) {
      const { task } = await lab.shared(draft);
      const runId = await executeAdhoc(lab.studio.api, task.id, { code: "sleep 120", schema: lab.scratch.schema });
      const hasBegun = async (): Promise<boolean> => (await lab.route.readRun(runId))?.status === "4";
      if (!(await lab.waitFor(RUN_WAIT_MS / 1000, hasBegun))) throw new Untested("the run did not start");
      const { state, checks } = await lab.route.stopRun(task, runId);
      expectConfirmed(checks);
      return expectSame("the stopped run's state", state, "failed");
    },
  },
];
