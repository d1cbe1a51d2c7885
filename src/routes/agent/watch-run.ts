import { type Reply, requireDone } from "../../agent/operations/reply.ts";
import type { Report } from "../../agent/operations/report.ts";
import { type Check, checking, contradiction, hasStatus } from "../../studio/evidence.ts";
import { pause } from "../../studio/pause.ts";
import { listRuns, readRun, stateOfStatus } from "../../studio/tasks/runs.ts";
import { CLOCK_SLACK_MS, readLogTail, runUnfinished } from "../follow-run.ts";
import type { StudioLink } from "../link.ts";
import type { EndedRun, RunState, RunSummary, RunWatch } from "../route.ts";
import { runStatusOperation } from "./operations.ts";

/** A run that has just begun may take a moment to show. */
const LOOKS_FOR_NEW_RUN = 3;
const POLL = { firstMs: 200, longestMs: 5000, agentFirstMs: 1000, agentLongestMs: 30_000 };

/** `undefined` for words that say neither. */
export function stateOf(runStatus: string): RunState | undefined {
  if (/fail|error|cancel|kill|abort|stop|time.?out|unsuccess|not.?succe|失败|取消|终止|未成功/i.test(runStatus))
    return "failed";
  if (/^(succe\w*|done|ok|completed?|finished|(运行|执行)?成功|已?完成)$/i.test(runStatus)) return "succeeded";
  if (/run|wait|pend|queue|start|submit|progress|pause|中|等待/i.test(runStatus)) return "running";
  return stateOfStatus(runStatus);
}

function claimOf(report: Report): RunState | undefined {
  // A tool that stopped waiting for a run has failed, and the run has not.
  if (report.status === "failed")
    return report.run_id && stateOfStatus(report.run_status) === "running" ? "running" : "failed";
  return report.run_status === undefined ? "succeeded" : stateOf(report.run_status);
}

/** A failed run is a report like any other. A question, or no report, is not. */
export function reportOfRun(reply: Reply): Report {
  return reply.report?.status === "failed" ? reply.report : requireDone(reply);
}

/** Follows a run that the agent reported to its end: by Studio's API where it answers, else by asking the agent. */
export function watchRun(link: StudioLink, report: Report, watch: RunWatch): Promise<EndedRun> {
  return new RunWatcher(link, report, watch).follow();
}

class RunWatcher {
  readonly #link: StudioLink;
  readonly #watch: RunWatch;
  readonly #deadline: number;
  #report: Report;
  #runId: string | undefined;
  /** Our run, once the API has shown its end. */
  #ended: RunSummary | undefined;

  constructor(link: StudioLink, report: Report, watch: RunWatch) {
    this.#link = link;
    this.#watch = watch;
    this.#deadline = Date.now() + watch.waitMs;
    this.#report = report;
    this.#runId = report.run_id;
  }

  async follow(): Promise<EndedRun> {
    const checks = await checking("run", () => this.#byApi());
    const isContradicted = hasStatus(checks, "contradicted");
    if (!this.#ended && !isContradicted) await this.#byAgent();
    const [run, runId, report] = [this.#ended, this.#runId, this.#report];
    if (runId) this.#watch.earlierRuns?.add(runId);

    const state = isContradicted ? "failed" : run ? run.state : claimOf(report);
    if (state !== "succeeded" && state !== "failed")
      throw runUnfinished(runId, `is reported as "${report.run_status}"`, this.#watch.task.name);
    const ended = { state, runId, report, checks, isUntraced: isContradicted && !run };
    if (state === "succeeded") return ended;
    const logTail = run && runId ? await readLogTail(this.#link.api, runId) : undefined;
    return { ...ended, logTail, error: run?.error || report.message };
  }

  async #byApi(): Promise<Check[]> {
    const claim = claimOf(this.#report);
    const taskId = this.#watch.task.id ?? this.#report.task_id;
    for (let looks = 1, wait = POLL.firstMs; ; looks++, wait = Math.min(wait * 1.5, POLL.longestMs)) {
      this.#runId ??= await this.#findRun(taskId);
      const runId = this.#runId;
      if (!runId && claim === "failed") return [];
      const run = runId ? await readRun(this.#link.api, runId) : undefined;
      if (runId && run) {
        const sentAt = this.#link.api.studioTime(this.#watch.sentAt);
        const origin = checkOrigin(run, runId, taskId, { ...this.#watch, sentAt });
        if (hasStatus(origin, "contradicted")) return origin;
        const state = run.state;
        if (!state) throw new Error(`run ${runId} has the unknown status ${run.status}`);
        if (state !== "running") {
          this.#ended = run;
          return [...origin, checkEnding(state, claim, runId, run)];
        }
        // The agent's report is out of date now.
        this.#report = { ...this.#report, status: "done", run_status: "running" };
      } else if (looks >= LOOKS_FOR_NEW_RUN) {
        return [
          contradiction("run exists", runId ? `Studio has no run ${runId}` : "Studio lists no new run of the task"),
        ];
      }
      await this.#pause(wait);
    }
  }

  /** For a report that names no run. A run counts as ours only if it is the only candidate. */
  async #findRun(taskId: string | undefined): Promise<string | undefined> {
    if (!taskId) throw new Error("the agent named no run");
    const { sentAt, earlierRuns, isShared } = this.#watch;
    const since = async (time: number): ReturnType<typeof listRuns> =>
      (await listRuns(this.#link.api, taskId, { sinceMs: time, kind: "temporary" })).filter(
        ({ id, startedAt = Infinity }) => startedAt >= this.#link.api.studioTime(time) && !earlierRuns?.has(id),
      );
    const surelyNew = await since(sentAt);
    // After a reported failure, a slightly older run is more likely an earlier command's than the result of a slow clock.
    const runs =
      surelyNew.length > 0 || this.#report.status === "failed" ? surelyNew : await since(sentAt - CLOCK_SLACK_MS);
    if (runs.length === 0 || (runs.length === 1 && !isShared)) return runs[0]?.id;
    if (runs.some(({ state }) => state !== claimOf(this.#report)))
      throw runUnfinished(undefined, "cannot be identified among the task's runs", this.#watch.task.name);
    throw new Error("the agent named no run, and the task has several");
  }

  async #byAgent(): Promise<void> {
    for (let wait = POLL.agentFirstMs; this.#runId && claimOf(this.#report) === "running"; wait *= 2) {
      await this.#pause(Math.min(wait, POLL.agentLongestMs));
      const report = reportOfRun(await this.#link.askAgent(runStatusOperation(this.#watch.task, this.#runId)));
      // The tool's own labels are from the wrong table, so only Studio's number says how the run stands.
      const state = stateOfStatus(report.run_status);
      if (!state) throw runUnfinished(this.#runId, "could not be looked up", this.#watch.task.name);
      this.#report = { ...report, status: "done", run_status: state };
    }
  }

  async #pause(ms: number): Promise<void> {
    const left = this.#deadline - Date.now();
    if (left <= 0)
      throw runUnfinished(this.#runId, `has not ended after ${this.#watch.waitMs / 1000} s`, this.#watch.task.name);
    await pause(Math.min(ms, left), this.#link.signal);
  }
}

function checkOrigin(
  run: RunSummary,
  runId: string,
  taskId: string | undefined,
  { sentAt, earlierRuns }: RunWatch,
): Check[] {
  const { taskId: ownerId, startedAt } = run;
  const judge = (name: string, isKnown: unknown, fault: string | false): Check =>
    fault ? contradiction(name, fault) : { name, status: isKnown ? "confirmed" : "unchecked" };
  const isOthers = Boolean(taskId && ownerId && ownerId !== taskId);
  const isOld = earlierRuns?.has(runId) || (startedAt !== undefined && startedAt < sentAt - CLOCK_SLACK_MS);
  return [
    judge(
      "run belongs to the task",
      taskId && ownerId,
      isOthers && `run ${runId} belongs to task ${ownerId}, not ${taskId}`,
    ),
    judge("run began after the request", startedAt, isOld && `run ${runId} began before our request`),
  ];
}

function checkEnding(state: RunState, claim: RunState | undefined, runId: string, { error }: RunSummary): Check {
  if (state === "succeeded") return { name: "run succeeded", status: "confirmed" };
  const detail = `run ${runId} failed${error ? `: ${error}` : ""}`;
  return claim === "succeeded"
    ? contradiction("run succeeded", detail)
    : { name: "run failed", status: "confirmed", detail };
}
