import { setTimeout as sleep } from "node:timers/promises";
import { type Reply, requireDone } from "../../agent/operations/operator.ts";
import type { Report } from "../../agent/operations/report.ts";
import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { listRuns, RUN_STATES, type Run, type RunState, readLogTail, readRun } from "../../studio/runs.ts";
import { Failure } from "../../support/failure.ts";
import { runStatusOperation, type TaskRef } from "./operations.ts";
import type { Remote } from "./remote.ts";

/** How far Studio's clock may be behind ours before a new run looks like an old one. */
const CLOCK_SLACK_MS = 10_000;
/** A run that has just begun may take a moment to show. */
const LOOKS_FOR_NEW_RUN = 3;
const POLL = { firstMs: 200, longestMs: 5000, agentFirstMs: 1000, agentLongestMs: 30_000 };

export const DEFAULT_WAIT_SECONDS = 1500;

export interface Watch {
  task: TaskRef;
  /** When our request left. */
  sentAt: number;
  waitMs: number;
  /** Runs that earlier requests account for. The watched one is added. */
  earlierRuns?: Set<string>;
  /** Other requests for this task may be under way, so a new run need not be ours. */
  isShared?: boolean;
}

export interface EndedRun {
  state: "succeeded" | "failed";
  runId?: string;
  /** The agent's last word on it. */
  report: Report;
  error?: string;
  logTail?: string;
  checks: Check[];
  /** The run that was named is not ours, so what became of our request is unknown. */
  isUntraced: boolean;
}

/** `undefined` for words that say neither. */
export function stateOf(runStatus: string): RunState | undefined {
  if (/fail|error|cancel|kill|abort|stop|time.?out|unsuccess|not.?succe|失败|取消|终止|未成功/i.test(runStatus))
    return "failed";
  if (/^(succe\w*|done|ok|completed?|finished|(运行|执行)?成功|已?完成)$/i.test(runStatus)) return "succeeded";
  if (/run|wait|pend|queue|start|submit|progress|pause|中|等待/i.test(runStatus)) return "running";
  return Object.hasOwn(RUN_STATES, runStatus) ? RUN_STATES[runStatus] : undefined;
}

function claimOf(report: Report): RunState | undefined {
  if (report.status === "failed") return "failed";
  return report.run_status === undefined ? "succeeded" : stateOf(report.run_status);
}

/** A failed run is a report like any other. A question, or no report, is not. */
export function reportOfRun(reply: Reply): Report {
  return reply.report?.status === "failed" ? reply.report : requireDone(reply);
}

/** Follows a run that the agent reported to its end: by Studio's API where it answers, else by asking the agent. */
export function watchRun(remote: Remote, report: Report, watch: Watch): Promise<EndedRun> {
  return new RunWatcher(remote, report, watch).follow();
}

class RunWatcher {
  readonly #remote: Remote;
  readonly #watch: Watch;
  readonly #deadline: number;
  #report: Report;
  #runId: string | undefined;
  /** Our run, once the API has shown its end. */
  #ended: Run | undefined;

  constructor(remote: Remote, report: Report, watch: Watch) {
    this.#remote = remote;
    this.#watch = watch;
    this.#deadline = Date.now() + watch.waitMs;
    this.#report = report;
    this.#runId = report.run_id;
  }

  async follow(): Promise<EndedRun> {
    const checks = await checking("run", () => this.#byApi());
    const isContradicted = checks.some(({ status }) => status === "contradicted");
    if (!this.#ended && !isContradicted) await this.#byAgent();
    const [run, runId, report] = [this.#ended, this.#runId, this.#report];
    if (runId) this.#watch.earlierRuns?.add(runId);

    const state = isContradicted ? "failed" : run ? stateOfRun(run) : claimOf(report);
    if (state !== "succeeded" && state !== "failed") throw unfinished(runId, `is reported as "${report.run_status}"`);
    const ended = { state, runId, report, checks, isUntraced: isContradicted && !run };
    if (state === "succeeded") return ended;
    const logTail = run && runId ? await readLogTail(this.#remote.api, runId) : undefined;
    return { ...ended, logTail, error: run?.failMsg || report.message };
  }

  async #byApi(): Promise<Check[]> {
    const claim = claimOf(this.#report);
    const taskId = this.#watch.task.id ?? this.#report.task_id;
    for (let looks = 1, wait = POLL.firstMs; ; looks++, wait = Math.min(wait * 1.5, POLL.longestMs)) {
      this.#runId ??= await this.#findRun(taskId);
      const runId = this.#runId;
      if (!runId && claim === "failed") return [];
      const run = runId ? await readRun(this.#remote.api, runId) : undefined;
      if (runId && run) {
        const origin = checkOrigin(run, runId, taskId, this.#watch);
        if (origin.some(({ status }) => status === "contradicted")) return origin;
        const state = stateOfRun(run);
        if (!state) throw new Error(`run ${runId} has the unknown status ${run.instanceStatus}`);
        if (state !== "running") {
          this.#ended = run;
          return [...origin, checkEnding(state, claim, runId, run)];
        }
        // The agent's word is out of date now, whatever it was.
        this.#report = { ...this.#report, status: "done", run_status: "running" };
      } else if (looks >= LOOKS_FOR_NEW_RUN) {
        return [contradiction("run exists", runId ? `it has no run ${runId}` : "it lists no new run of the task")];
      }
      await this.#pause(wait);
    }
  }

  /** For a report that names no run. One is taken for ours only where no other can be. */
  async #findRun(taskId: string | undefined): Promise<string | undefined> {
    if (!taskId) throw new Error("the agent named no run");
    const { sentAt, earlierRuns, isShared } = this.#watch;
    const since = async (time: number): ReturnType<typeof listRuns> =>
      (await listRuns(this.#remote.api, taskId, time)).filter(({ id }) => !earlierRuns?.has(id));
    const surelyNew = await since(sentAt);
    // After a reported failure, a slightly older run is more likely an earlier command's than a slow clock's doing.
    const runs =
      surelyNew.length > 0 || this.#report.status === "failed" ? surelyNew : await since(sentAt - CLOCK_SLACK_MS);
    if (runs.length === 0 || (runs.length === 1 && !isShared)) return runs[0]?.id;
    if (runs.some(({ state }) => state !== claimOf(this.#report)))
      throw unfinished(undefined, "cannot be told from the task's other runs");
    throw new Error("the agent named no run, and the task has several");
  }

  async #byAgent(): Promise<void> {
    for (let wait = POLL.agentFirstMs; this.#runId && claimOf(this.#report) === "running"; wait *= 2) {
      await this.#pause(Math.min(wait, POLL.agentLongestMs));
      const report = reportOfRun(await this.#remote.operator.ask(runStatusOperation(this.#watch.task, this.#runId)));
      if (!report.run_status) throw unfinished(this.#runId, "could not be looked up");
      this.#report = report;
    }
  }

  async #pause(ms: number): Promise<void> {
    const left = this.#deadline - Date.now();
    if (left <= 0) throw unfinished(this.#runId, `has not ended after ${this.#watch.waitMs / 1000} s`);
    await sleep(Math.min(ms, left), undefined, { signal: this.#remote.signal });
  }
}

function stateOfRun({ instanceStatus, failMsg }: Run): RunState | undefined {
  return RUN_STATES[instanceStatus] === "succeeded" && failMsg ? "failed" : RUN_STATES[instanceStatus];
}

function checkOrigin(run: Run, runId: string, taskId: string | undefined, { sentAt, earlierRuns }: Watch): Check[] {
  const { scheduleTaskId, executeStartTime } = run;
  const judge = (name: string, isKnown: unknown, fault: string | false): Check =>
    fault ? contradiction(name, fault) : { name, status: isKnown ? "confirmed" : "unchecked" };
  const isOthers = Boolean(taskId && scheduleTaskId && scheduleTaskId !== taskId);
  const isOld =
    earlierRuns?.has(runId) || (executeStartTime !== undefined && executeStartTime < sentAt - CLOCK_SLACK_MS);
  return [
    judge(
      "run belongs to the task",
      taskId && scheduleTaskId,
      isOthers && `run ${runId} belongs to task ${scheduleTaskId}, not ${taskId}`,
    ),
    judge("run began after the request", executeStartTime, isOld && `run ${runId} began before our request`),
  ];
}

function checkEnding(state: RunState, claim: RunState | undefined, runId: string, { failMsg }: Run): Check {
  if (state === "succeeded") return { name: "run succeeded", status: "confirmed" };
  const detail = `run ${runId} failed${failMsg ? `: ${failMsg}` : ""}`;
  return claim === "succeeded"
    ? contradiction("run succeeded", detail)
    : { name: "run failed", status: "confirmed", detail };
}

function unfinished(runId: string | undefined, state: string): Failure {
  return new Failure(
    "TIMEOUT",
    "RUN_UNFINISHED",
    `The run${runId ? ` ${runId}` : ""} ${state}, so its outcome is unknown`,
    {
      hint: "It may still be going on. Use cz-studio loop status; do not start it again.",
      delivery: "sent",
      fields: { run_id: runId },
    },
  );
}
