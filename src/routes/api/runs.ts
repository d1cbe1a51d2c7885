import { isRefusedToken } from "../../studio/api.ts";
import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { lookAwhile, pause, pollDelay } from "../../studio/pause.ts";
import { readLiveSchedule } from "../../studio/tasks/publishing.ts";
import { executeAdhoc, killRun, listRuns, readLog, readRun } from "../../studio/tasks/runs.ts";
import { asFailure, messageOf } from "../../support/failure.ts";
import { CLOCK_SLACK_MS, readLogTail, readOutput, runUnfinished } from "../follow-run.ts";
import type { StudioLink } from "../link.ts";
import { holdsMarker, newMarker, withMarkers } from "../output-markers.ts";
import type { EndedRun, RunMark, RunSummary, StoppedRun, TaskRef, TaskStatus, TemporaryRunRequest } from "../route.ts";
import { lostAnswer, writeOnce } from "./read-back.ts";
import { idOf } from "./tasks.ts";

/** Looks in a row that may fail, or find no run, before we give up. */
const BLIND_LOOKS = { beforeSeen: 5, afterSeen: 60 };

export async function runTask(link: StudioLink, request: TemporaryRunRequest): Promise<EndedRun> {
  const mark = request.resume ? await findAgain(link, request, request.resume) : await start(link, request);
  const { runId, marker } = mark;
  request.earlierRuns?.add(runId);
  request.onMark?.(mark);
  const run = await untilEnd(link, runId, request.waitMs, request.task.name);
  const ended = { runId, isUntraced: false };
  if (run.state !== "succeeded") {
    const detail = `run ${runId} failed${run.error ? `: ${run.error}` : ""}`;
    const checks: Check[] = [{ name: "run failed", status: "confirmed", detail }];
    return { ...ended, state: "failed", error: run.error, logTail: await readLogTail(link.api, runId), checks };
  }
  let output: string | undefined;
  let wrongSize: unknown;
  const name = "the code that ran, and its output";
  const readIt = async (marker: string): Promise<Check[]> => {
    output = await readOutput(link, runId, marker).catch((error) => {
      if (asFailure(error).reason === "NO_ROWS") wrongSize = error;
      throw error;
    });
    if (output === undefined) throw new Error(`the log of run ${runId} does not hold the step's output`);
    return [{ name, status: "confirmed" }];
  };
  const read = marker ? await checking(name, () => readIt(marker)) : [];
  if (wrongSize) throw wrongSize;
  return { ...ended, state: "succeeded", output, checks: [{ name: "run succeeded", status: "confirmed" }, ...read] };
}

type Started = RunMark & { runId: string };

async function start(link: StudioLink, request: TemporaryRunRequest): Promise<Started> {
  const { api, signal } = link;
  const taskId = await idOf(api, request.task);
  const marker = request.isSaved || request.language === "sql" ? undefined : newMarker();
  const code = marker ? withMarkers(request, marker) : request.code;
  const mark = { sentAt: Date.now(), marker };
  if (signal.aborted) throw asFailure(signal.reason).with({ delivery: "not_sent" });
  request.onMark?.(mark);
  const execute = (): Promise<string> => executeAdhoc(api, taskId, { ...request, code });
  const find = (): Promise<string | undefined> => findRun(link, request, taskId, mark);
  return { ...mark, runId: await writeOnce(`run ${request.task.name}`, signal, execute, find) };
}

async function findAgain(link: StudioLink, request: TemporaryRunRequest, mark: RunMark): Promise<Started> {
  if (mark.runId) return { ...mark, runId: mark.runId };
  const lost = (cause: string): Promise<never> => Promise.reject(lostAnswer(`run ${request.task.name}`, cause));
  const find = async (): Promise<string | undefined> =>
    findRun(link, request, await idOf(link.api, request.task), mark);
  const runId = await lookAwhile(find, link.signal).catch((error) => lost(messageOf(error)));
  return runId ? { ...mark, runId } : lost("it cannot be identified among the task's runs");
}

/** Ours is the run whose log holds our marker. Without a marker, it is the only new run where no other can be. */
async function findRun(
  { api }: StudioLink,
  { earlierRuns, isShared }: TemporaryRunRequest,
  taskId: string,
  { sentAt, marker }: RunMark,
): Promise<string | undefined> {
  const listed = await listRuns(api, taskId, { sinceMs: sentAt - CLOCK_SLACK_MS, kind: "temporary", limit: 1000 });
  const runs = listed.filter(({ id }) => !earlierRuns?.has(id));
  if (marker) {
    for (const { id } of runs.reverse()) if (holdsMarker(await readLog(api, id), marker)) return id;
    return undefined;
  }
  const newer = runs.filter(({ plannedAt, startedAt }) => (plannedAt ?? startedAt ?? 0) >= api.studioTime(sentAt));
  return newer.length === 1 && !isShared ? newer[0]?.id : undefined;
}

export async function untilEnd(
  { api, signal }: StudioLink,
  runId: string,
  waitMs: number,
  taskName?: string,
): Promise<RunSummary> {
  const startedAt = Date.now();
  for (let misses = 0, patience = BLIND_LOOKS.beforeSeen; ; ) {
    let trouble = "Studio does not know it";
    const run = await readRun(api, runId).catch((error) => {
      signal.throwIfAborted();
      trouble = messageOf(error);
      const failure = asFailure(error);
      if (misses < BLIND_LOOKS.beforeSeen || !isRefusedToken(failure)) return undefined;
      throw runUnfinished(runId, `could not be followed (${trouble})`).with({ hint: failure.advice });
    });
    if (run?.state === "succeeded" || run?.state === "failed") return run;
    if (run) patience = BLIND_LOOKS.afterSeen;
    misses = run ? 0 : misses + 1;
    if (misses > patience) throw runUnfinished(runId, `could not be followed (${trouble})`, taskName);
    const left = startedAt + waitMs - Date.now();
    if (left <= 0) throw runUnfinished(runId, `has not ended after ${waitMs / 1000} s`, taskName);
    await pause(Math.min(pollDelay(startedAt, 50 * 2 ** misses, 5000), left), signal);
  }
}

export async function stopRun(link: StudioLink, runId: string): Promise<StoppedRun> {
  const { api, signal } = link;
  const hasEnded = async (): Promise<boolean> => ((await readRun(api, runId))?.state ?? "running") !== "running";
  await writeOnce(`stop run ${runId}`, signal, () => killRun(api, runId).then(() => true), hasEnded);
  return checkStopped(link, runId);
}

export async function checkStopped({ api, signal }: StudioLink, runId: string): Promise<StoppedRun> {
  const name = `run ${runId} has ended`;
  let run: RunSummary | undefined;
  const checks = await checking(name, async () => {
    await lookAwhile(async () => {
      run = await readRun(api, runId);
      return run?.state !== "running";
    }, signal);
    if (!run) return [contradiction(name, `Studio has no run ${runId}`)];
    if (run.state === "running") return [contradiction(name, `run ${runId} is still going on`)];
    return [{ name, status: run.state ? "confirmed" : "unchecked" }];
  });
  return { state: run?.state, checks };
}

export async function taskStatus({ api }: StudioLink, task: TaskRef): Promise<TaskStatus> {
  const taskId = await idOf(api, task);
  const [runs, live] = await Promise.all([listRuns(api, taskId), readLiveSchedule(api, taskId)]);
  // Studio makes a day's scheduled runs ahead of their time, and a backfill's all at once.
  const now = api.studioTime(Date.now());
  const run = runs.find(
    ({ isWaiting, kind, plannedAt = 0 }) => !isWaiting || (kind !== "backfill" && plannedAt <= now),
  );
  const names = [`task ${task.name} exists`, ...(run ? ["latest run"] : [])];
  const checks = names.map((name): Check => ({ name, status: "confirmed" }));
  return { taskId, runId: run?.id, runStatus: run?.state ?? run?.status, published: live !== undefined, checks };
}
