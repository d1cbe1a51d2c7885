import { setTimeout as sleep } from "node:timers/promises";
import { type Reply, requireDone } from "../agent/operator.ts";
import type { Report } from "../agent/report.ts";
import { type Check, checking, contradiction } from "../studio/evidence.ts";
import { findLatestRun, RUN_STATES, type Run, type RunState, readLogTail, readRun } from "../studio/runs.ts";
import { Failure } from "../support/failure.ts";
import { runStatusOperation, type TaskRef } from "./operations.ts";
import type { Remote } from "./remote.ts";

/** How far Studio's clock may be behind ours before a new run looks like an old one. */
const CLOCK_SLACK_MS = 10_000;
const POLL = { firstMs: 200, longestMs: 5000, agentFirstMs: 1000, agentLongestMs: 30_000 };

export const DEFAULT_WAIT_SECONDS = 1500;

export interface Watch {
  task: TaskRef;
  /** When our request left. */
  sentAt: number;
  waitMs: number;
  /** Runs that earlier requests account for. The watched one is added. */
  earlierRuns?: Set<string>;
}

export interface EndedRun {
  state: "succeeded" | "failed";
  runId?: string;
  /** The agent's last word on it. */
  report: Report;
  error?: string;
  logTail?: string;
  checks: Check[];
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

/** Follows a run that the agent reported to its end: by Studio's API where it answers, else by asking the agent. */
export async function watchRun(remote: Remote, reply: Reply, watch: Watch): Promise<EndedRun> {
  const reportOf = (given: Reply): Report => (given.report?.status === "failed" ? given.report : requireDone(given));
  let report = reportOf(reply);
  let runId = report.run_id;
  if (report.status === "failed" && !runId) return { state: "failed", report, error: report.message, checks: [] };
  const deadline = Date.now() + watch.waitMs;
  const pause = async (ms: number): Promise<void> => {
    if (Date.now() >= deadline) throw unfinished(runId, `has not ended after ${watch.waitMs / 1000} s`);
    await sleep(Math.min(ms, deadline - Date.now()), undefined, { signal: remote.signal });
  };

  const firstClaim = claimOf(report);
  let run: Run | undefined;
  const checks = await checking("run", async () => {
    const taskId = watch.task.id ?? report.task_id;
    if (!runId && !taskId) throw new Error("the agent named no run");
    runId ??= await findLatestRun(remote.api, taskId ?? "", watch.sentAt - CLOCK_SLACK_MS);
    for (let wait = POLL.firstMs; ; wait = Math.min(wait * 1.5, POLL.longestMs)) {
      const seen = runId ? await readRun(remote.api, runId) : undefined;
      if (!runId || !seen)
        return [contradiction("run exists", runId ? `it has no run ${runId}` : "it lists no new run of the task")];
      const origin = checkOrigin(seen, runId, taskId, watch);
      if (origin.some(({ status }) => status === "contradicted")) return origin;
      const state = RUN_STATES[seen.instanceStatus];
      if (!state) throw new Error(`run ${runId} has the unknown status ${seen.instanceStatus}`);
      if (state !== "running") {
        run = seen;
        return [...origin, checkEnding(state, firstClaim, runId, seen)];
      }
      // The agent's word is out of date now, whatever it was.
      report = { ...report, status: "done", run_status: "running" };
      await pause(wait);
    }
  });

  const isContradicted = checks.some(({ status }) => status === "contradicted");
  for (let wait = POLL.agentFirstMs; !run && !isContradicted && runId && claimOf(report) === "running"; wait *= 2) {
    await pause(Math.min(wait, POLL.agentLongestMs));
    report = reportOf(await remote.operator.ask(runStatusOperation(watch.task, runId)));
    if (report.status === "failed" && !report.run_status) throw unfinished(runId, "could not be looked up");
    report = { ...report, run_status: report.run_status ?? "unknown" };
  }
  if (runId) watch.earlierRuns?.add(runId);

  const state = isContradicted ? "failed" : run ? RUN_STATES[run.instanceStatus] : claimOf(report);
  if (state !== "succeeded" && state !== "failed") throw unfinished(runId, `is reported as "${report.run_status}"`);
  if (state === "succeeded") return { state, runId, report, checks };
  const logTail = run && runId ? await readLogTail(remote.api, runId) : undefined;
  return { state, runId, report, checks, logTail, error: run?.failMsg ?? report.message };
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
