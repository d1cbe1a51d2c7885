// A backfill makes the runs that the scheduler would have made, so nobody has to wait for a night.
import { momentOf, parseTime } from "../../loops/code/time.ts";
import type { RunSummary, WantedTask } from "../../routes/route.ts";
import type { Check } from "../../studio/evidence.ts";
import { DAY_MS, STUDIO_OFFSET_MINUTES, studioClock } from "../../support/parsing/instant.ts";
import type { Assumption } from "../assumption.ts";
import { expectConfirmed, expectSame, expectThat, Untested } from "../findings.ts";
import { type Lab, RUN_WAIT_MS } from "../lab.ts";
import { type SavedTask, saveTask } from "./tasks.ts";

const OFFSET_MS = STUDIO_OFFSET_MINUTES * 60_000;
const TIME_PARAMETERS = [
  "bizdate",
  "sys_plan_datetime",
  "$[yyyy-MM-dd,-1mon]",
  "first_day_of_week()",
  "week_of_year()",
  "biz_format()",
];

/** A date whose UTC fields are those of Studio's clock. */
const wallOf = (epochMs: number): Date => new Date(epochMs + OFFSET_MS);

interface Published extends SavedTask {
  wanted: WantedTask;
  publishChecks: Check[];
  /** The first day of last month, which is the only month of the schedule. */
  month: Date;
}

async function published(lab: Lab): Promise<Published> {
  const today = wallOf(lab.studio.api.studioTime(Date.now()));
  const month = new Date(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() - 1));
  const wanted: WantedTask = {
    ...lab.taskPlace("mondays"),
    language: "shell",
    // In two halves, since the log may also show the code.
    code: `echo 'val''ues=${TIME_PARAMETERS.map((_, at) => `\${p${at}}`).join("|")}='`,
    params: Object.fromEntries(TIME_PARAMETERS.map((value, at) => [`p${at}`, value])),
    schedule: { cron: `30 2 * ${month.getUTCMonth() + 1} 1`, retries: 0, allowsRerun: true },
  };
  const saved = await saveTask(lab, wanted);
  return { ...saved, wanted, month, publishChecks: (await lab.route.publishTask(saved.task)).checks };
}

interface Backfilled {
  ranges: { from: number; to: number }[];
  runs: (RunSummary & { plannedAt: number })[];
}

/** The ranges should give the month's first three Mondays. Each way in which the scheduler could differ gives other days. */
async function backfilled(lab: Lab): Promise<Backfilled> {
  const { task, month } = await lab.shared(published);
  if (!lab.studio.api.scope.username) throw new Untested("a backfill needs your user name in CZ_USERNAME");
  const days = (first: number, count: number): { from: number; to: number } => {
    const from = +month - OFFSET_MS + first * DAY_MS;
    return { from, to: from + count * DAY_MS - 1000 };
  };
  const monday = (8 - month.getUTCDay()) % 7;
  // A week of the month before, three Mondays with the days between, and a later Sunday.
  const ranges = [days(-9, 7), days(monday, 15), days(monday + 20, 1)];
  const jobId = await lab.route.startBackfill({ taskId: task.id, name: task.name, ranges, concurrency: 1 });
  // Studio may create the runs one by one.
  await lab.waitFor(60, async () => (await lab.route.backfillRuns(task.id, jobId)).length >= 3);
  const runs = await lab.waitFor(RUN_WAIT_MS / 1000, async () => {
    const listed = await lab.route.backfillRuns(task.id, jobId);
    return listed.length > 0 && listed.every(({ state }) => state !== "running") && listed;
  });
  expectThat(runs, "the backfill made no runs, or they did not end");
  return { ranges, runs: runs.map((run) => ({ ...run, plannedAt: run.plannedAt ?? 0 })) };
}

async function expectPlanned(lab: Lab, holds: (epochMs: number, backfill: Backfilled) => boolean): Promise<string> {
  const backfill = await lab.shared(backfilled);
  const weekday = (ms: number): string => wallOf(ms).toUTCString().slice(0, 3);
  const times = backfill.runs.map(({ plannedAt }) => `${weekday(plannedAt)} ${studioClock(plannedAt).slice(0, 16)}`);
  const seen = `runs were planned for ${times.join(", ")}`;
  expectThat(
    backfill.runs.every(({ plannedAt }) => holds(plannedAt, backfill)),
    seen,
  );
  return seen;
}

export const SCHEDULER: Assumption[] = [
  {
    id: "publish",
    assumes: "A task with a schedule can be published, and the scheduler then shows it",
    source: "cz-cli",
    ifWrong: "`loop create --publish` fails, or ends as CONTRADICTED",
    check: async (lab) => expectConfirmed((await lab.shared(published)).publishChecks),
  },
  {
    id: "backfill",
    assumes: "A backfill job runs a published task for past dates, and its runs can be listed",
    source: "cz-cli; the list's fields inferred",
    ifWrong: "`loop backfill` cannot use Studio's backfill job",
    async check(lab) {
      const states = (await lab.shared(backfilled)).runs.map(({ state }) => state);
      return expectSame("the runs' states", [...new Set(states)], ["succeeded"]);
    },
  },
  {
    id: "backfill-dates",
    assumes: "The dates of a backfill job are planned times, not business dates",
    source: "Inferred from the manual",
    ifWrong: "Studio's backfill job loads days that are one later than those asked for",
    check: (lab) => expectPlanned(lab, (ms, { ranges }) => ranges.some(({ from, to }) => from <= ms && ms <= to)),
  },
  {
    id: "backfill-order",
    assumes: "A backfill job with `selfDep` runs its dates one at a time, oldest first",
    source: "Inferred",
    ifWrong: "Studio's backfill job gives wrong results for a task that depends on the day before",
    async check(lab) {
      const runs = (await lab.shared(backfilled)).runs.toSorted((one, other) => one.plannedAt - other.plannedAt);
      expectThat(runs.length >= 3, `there were ${runs.length} runs for three dates`);
      const isInOrder = runs.every(({ startedAt = 0 }, at) => startedAt >= (runs[at - 1]?.endedAt ?? 0));
      expectThat(isInOrder, "a run began before the run of the date before it had ended");
      return `${runs.length} runs ran one after another, oldest first`;
    },
  },
  {
    id: "cron-months",
    assumes: "The scheduler follows the whole cron line in UTC+8, including its months",
    source: "Manual",
    ifWrong: "A task runs at other times than `loop plan` shows",
    async check(lab) {
      const { month } = await lab.shared(published);
      return expectPlanned(
        lab,
        (ms) => wallOf(ms).getUTCMonth() === month.getUTCMonth() && studioClock(ms).slice(11, 16) === "02:30",
      );
    },
  },
  {
    id: "cron-weekdays",
    assumes: "In a cron line, Monday is 1 and Sunday is 7",
    source: "cz-cli, which also has code that counts Sunday as 1",
    ifWrong: "A weekly task runs a day early",
    check: (lab) => expectPlanned(lab, (ms) => wallOf(ms).getUTCDay() === 1),
  },
  {
    id: "time-parameters",
    assumes: "`bizdate` and `biz_format` are the day before the planned time, and weeks follow ISO 8601",
    source: "Manual; the weeks inferred",
    ifWrong: "A scheduled run gets other dates than a driven run or a rehearsal",
    async check(lab) {
      const [{ id = "", plannedAt = 0 } = {}] = (await lab.shared(backfilled)).runs;
      const printed = await lab.waitFor(2, async () => /values=(.*)=/.exec(await lab.route.readLog(id))?.[1]);
      const wanted = TIME_PARAMETERS.map((text) => parseTime(text)?.at({ ...momentOf(undefined), epochMs: plannedAt }));
      return expectSame("the values", printed?.split("|"), wanted);
    },
  },
  {
    id: "rerun",
    assumes: "Rerun adds an attempt to a run that has ended, under the same id",
    source: "Manual, cz-cli",
    ifWrong: "A failed run cannot be rerun from here. Use Rerun in Studio",
    async check(lab) {
      const [{ id = "" } = {}] = (await lab.shared(backfilled)).runs;
      await lab.route.rerun(id);
      return expectSame("the new attempt's state", (await lab.route.waitForRun(id, RUN_WAIT_MS)).state, "succeeded");
    },
  },
  {
    id: "edit-state",
    assumes: "Edit state 80 means that a task was changed after it was published",
    source: "cz-cli, for flows",
    ifWrong: "An old published version can be taken for the new one. Publish again in Studio after each change",
    async check(lab) {
      const { task, wanted } = await lab.shared(published);
      await lab.route.saveTask({ ...wanted, code: "echo changed" }, task.id);
      const isOutdated = await lab.waitFor(2, async () => (await lab.route.liveSchedule(task.id))?.isOutdated);
      expectThat(isOutdated, "a changed task is not shown as changed");
      return "a changed task is shown as changed";
    },
  },
  {
    id: "unpublish",
    assumes: "A published task can be taken offline",
    source: "cz-cli",
    ifWrong: "`loop unpublish` fails. Take the task offline in Studio",
    check: async (lab) => expectConfirmed((await lab.route.unpublishTask((await lab.shared(published)).task)).checks),
  },
];
