import type { Operation } from "../agent/operations/operation.ts";
import type { Reply } from "../agent/operations/reply.ts";
import type { Report } from "../agent/operations/report.ts";
import type { Check } from "../studio/evidence.ts";
import type { JobState } from "../studio/jobs/job.ts";
import type { BackfillJob } from "../studio/tasks/backfills.ts";
import type { LiveSchedule } from "../studio/tasks/publishing.ts";
import type { RunFilter, RunState, RunSummary } from "../studio/tasks/runs.ts";
import type { DraftSchedule } from "../studio/tasks/schedules.ts";
import type { ExistingTask, TaskLanguage } from "../studio/tasks/tasks.ts";
import type { Table } from "../support/text/table.ts";

export type { ExistingTask, LiveSchedule, RunState, RunSummary, TaskLanguage };

export type RouteName = "api" | "agent";

/**
 * Every exact operation that loops and pipes ask of Studio. Callers do not need to know the route.
 *
 * A method rejects with a Failure. When it was a change, `delivery: "not_sent"` means that it never began, SQL_FAILED
 * means that it is known to have failed, and anything else means that its outcome is unknown.
 */
export interface Route extends RouteWrites, LookUps, Backfills {
  /** The route that the command took, for its result. Before any work, the route that will be tried. */
  readonly via: RouteName;
  /**
   * Says what the whole command is about to change, before its first change. The approval mode is applied to this
   * once. Plans add up until then, and a new plan after it asks again. Without a plan, each change asks for itself.
   */
  announce(plan: ChangePlan): void;
  /** Asks for the approval now. With `holdsSecret` it refuses the agent now, or rules it out for the whole command. */
  prepare(needs?: { holdsSecret?: boolean }): Promise<RouteName>;
  /** For what only the agent can do, such as a native For-each. */
  askAgent(operation: Operation): Promise<Reply>;
  /** Follows a run that `askAgent` started to its end, and checks the agent's report against Studio's API. */
  followReportedRun(report: Report, watch: RunWatch): Promise<EndedRun>;
  /** Cancels a SQL job that another process sent, and says how it stands afterwards. */
  cancelJob(jobId: string): Promise<JobState>;
}

/** What each route does in its own way. */
export interface RouteWrites {
  /** Runs a script's statements in order, and stops at the first that fails. `set` and USE apply to those after them. */
  runSql(script: string, options?: SqlOptions): Promise<SqlResult>;
  /** Creates the task and its folders, or overwrites the task with this id. Then reads it back. */
  saveTask(task: WantedTask, existingId?: string): Promise<ChangedTask>;
  publishTask(task: TaskRef): Promise<ChangedTask>;
  /** Studio erases the task's runs with it. */
  unpublishTask(task: TaskRef): Promise<ChangedTask>;
  /** Starts one temporary run, or finds the one in `resume`, and follows it to its end. A failed run is a result. */
  runTask(request: TemporaryRunRequest): Promise<EndedRun>;
  stopRun(task: TaskRef, runId: string): Promise<StoppedRun>;
  /** A task and its latest run. Rejects with NO_SUCH_TASK, or AGENT_FAILED, if there is no such task. */
  taskStatus(task: TaskRef): Promise<TaskStatus>;
}

/** These always ask Studio's API, since the agent's report proves nothing. Without the API they reject with API_UNAVAILABLE. */
export interface LookUps {
  /** One statement that changes nothing. */
  query(sql: string, place?: Place): Promise<Table>;
  /** Finds a task by name and compares it with whatever else is given. It does not reject when the API is absent. */
  lookUpTask(task: TaskRef & Partial<WantedTask>, knownId?: string): Promise<TaskLookup>;
  readTask(taskId: string): Promise<ExistingTask>;
  /** The saved code of a composite task's nodes, by name. */
  readNodes(taskId: string): Promise<Map<string, string | undefined>>;
  /** `undefined` when the task is not published. */
  liveSchedule(taskId: string): Promise<LiveSchedule | undefined>;
  /** Scheduled, temporary and backfill runs, newest first. Without a task, the whole workspace's. */
  listRuns(taskId: string | undefined, filter?: RunFilter): Promise<RunSummary[]>;
  /** `undefined` when Studio has no such run. */
  readRun(runId: string): Promise<RunSummary | undefined>;
  /** The last attempt's whole log, Studio's own lines included. */
  readLog(runId: string): Promise<string>;
  /** That the task is published as it is saved now. */
  checkPublished(taskName: string, taskId: string): Promise<Check[]>;
}

/** Studio's operations on the runs of a published task. They always use the API. */
export interface Backfills {
  /** Returns the job's id. */
  startBackfill(job: BackfillJob): Promise<string>;
  backfillRuns(taskId: string, jobId: string): Promise<RunSummary[]>;
  /** Adds an attempt to a run that has ended. Resolves once Studio shows it. */
  rerun(runId: string): Promise<void>;
  /** Rejects with RUN_UNFINISHED after `waitMs`. */
  waitForRun(runId: string, waitMs: number): Promise<RunSummary>;
  /** A task's schedule as it is saved, published or not. */
  savedSchedule(taskId: string): Promise<DraftSchedule>;
}

export interface ChangePlan {
  /** One line, such as "Run 90 rounds of backfill_store_sales". */
  summary: string;
  /** The statements or code, as far as a person should read them. */
  code?: string[];
  /** Whatever else tells this command's work from another's, such as its items. An approval covers only these. */
  identity?: unknown;
}

export interface Place {
  schema?: string;
  cluster?: string;
}

/** How far a script has got. The statements before this one have succeeded. */
export interface SqlMark {
  /** From 0, counting `set` and USE too. */
  statement: number;
  /** Absent on the agent route, where a lost request cannot be found again. */
  jobId?: string;
}

export interface SqlOptions extends Place {
  /** Awaited before each job is sent, so that the caller can journal it. If it throws, nothing is sent. */
  beforeSend?(mark: SqlMark): void | Promise<void>;
  /**
   * Resumes from a mark. With a `jobId`, that job is followed; it is sent under the same id if Studio never saw it, and
   * under a new one if it was cancelled. Without one, the statement is sent again: SQL_FAILED has its number in
   * `fields.statement`, so that a retry need not repeat those before it.
   */
  resume?: SqlMark;
  /** The numbers of statements that have run already. `set` and USE among them still apply. */
  skip?: number[];
  /** With `resume`: an older job that is known to have run. If Studio denies it too, "no such job" proves nothing. */
  finishedJobId?: string;
  /** The script, or its result, holds a password. It goes through the agent only if the user allowed that. */
  holdsSecret?: boolean;
  /** The caller needs the last statement's rows. `false` saves fetching them. Default `true`. */
  wantsRows?: boolean;
  /** A missing row would be a wrong result, as with a loop's items. The agent is then also asked to count the rows. */
  needsEveryRow?: boolean;
}

/** The last statement's rows. Through the agent, `columns` may be empty. */
export interface SqlResult extends Table {
  via: RouteName;
  jobId?: string;
  /** The agent said "done" and gave no rows, which is not the same as an empty result. */
  lacksRows?: boolean;
  checks: Check[];
}

export interface TaskRef {
  name: string;
  id?: string;
  folder?: string;
}

/** An ordinary task, as we want it. What is left out is neither set nor compared. */
export interface WantedTask extends Place {
  name: string;
  /** A path such as `etl/daily`. */
  folder?: string;
  language: TaskLanguage;
  code: string;
  /** Constants and time parameters, such as `bizdate` or `$[yyyy-MM-dd,-1d]`. */
  params?: Record<string, string>;
  schedule?: WantedSchedule;
}

export interface WantedSchedule {
  /** Five fields, or Studio's six or seven. */
  cron: string;
  /** How often Studio runs the whole task again after a failure. Default 0. */
  retries?: number;
  retryDelaySeconds?: number;
  /** Names of other tasks. */
  dependsOn?: string[];
  /** Whether Studio's Rerun may repeat a run. It is saved, but has no part in `same`: see `TaskLookup.rerunDiffers`. */
  allowsRerun?: boolean;
}

export interface TaskLookup {
  /** Every task of that name. `undefined` when the listing could not be read. */
  ids: string[] | undefined;
  /** The one meant: the known one, the only one, or the only one in the wanted folder. */
  id?: string;
  /** Whether it is all that was wanted. `undefined` where nothing can tell, or only a name was given. */
  same?: boolean;
  /** Studio's Rerun setting is not the wanted `allowsRerun`. Saving the task again corrects it. */
  rerunDiffers?: boolean;
  /** First that it exists; then its code and type, folder, parameters and schedule. */
  checks: Check[];
}

/** `checks` may hold contradictions: pass them to `requireUncontradicted`. */
export interface ChangedTask {
  id?: string;
  checks: Check[];
}

/** What finds a temporary run again. */
export interface RunMark {
  sentAt: number;
  /** Printed around the output, so it also tells our run from the task's others. */
  marker?: string;
  runId?: string;
}

export interface RunWatch {
  task: TaskRef;
  /** When our request was sent. */
  sentAt: number;
  /** After this long, RUN_UNFINISHED. */
  waitMs: number;
  /** Runs that earlier requests account for. The watched one is added. */
  earlierRuns?: Set<string>;
  /** Other requests for this task may be in progress, so a new run need not be ours. */
  isShared?: boolean;
}

export interface TemporaryRunRequest extends Place, Omit<RunWatch, "sentAt"> {
  language: TaskLanguage;
  /** Runs in place of the saved content, and is not saved. */
  code: string;
  /** Values for `${name}`. A temporary run does not work out time parameters, so give their values. */
  params?: Record<string, string>;
  /** The code is what the task has saved, and runs without markers. Read its log with `readLog`. */
  isSaved?: boolean;
  /** The output is data, so what the code writes to stderr is kept out of it. */
  needsOutput?: boolean;
  /** Each line must reach the log at once, so that a run which is killed shows how far it got. */
  isLive?: boolean;
  /** Called before the request is sent, and again once the run's id is known. */
  onMark?(mark: RunMark): void;
  /** Nothing is started. If the run cannot be found, OUTCOME_UNKNOWN. */
  resume?: RunMark;
}

export interface EndedRun {
  state: "succeeded" | "failed";
  runId?: string;
  /** What the code printed, without Studio's own lines. `undefined` when it could not be read. */
  output?: string;
  error?: string;
  /** The end of a failed run's log. */
  logTail?: string;
  checks: Check[];
  /** The agent's last report on it, if the agent started it. */
  report?: Report;
  /** The run that the agent named is not ours, so what became of our request is unknown. */
  isUntraced: boolean;
}

export interface StoppedRun {
  state?: RunState;
  checks: Check[];
}

export interface TaskStatus {
  taskId?: string;
  runId?: string;
  /** A RunState, or Studio's or the agent's own word for one that we do not know. */
  runStatus?: string;
  published?: boolean;
  checks: Check[];
  /** The agent's words, if it was asked. */
  content?: string;
}
