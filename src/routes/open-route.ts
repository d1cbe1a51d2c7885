import { stopJob } from "../studio/jobs/cancel.ts";
import { readLiveSchedule } from "../studio/tasks/publishing.ts";
import { listRuns, readLog, readRun } from "../studio/tasks/runs.ts";
import { readNodes, readTask } from "../studio/tasks/tasks.ts";
import { asFailure, badInput, type Failure } from "../support/failure.ts";
import { agentRoute } from "./agent/agent-route.ts";
import { watchRun } from "./agent/watch-run.ts";
import { apiRoute } from "./api/api-route.ts";
import { backfills } from "./api/backfills.ts";
import { type Approver, CommandApproval } from "./approval.ts";
import { RouteChoice } from "./choice.ts";
import { checkPublished, lookUpTask } from "./compare-task.ts";
import type { StudioLink } from "./link.ts";
import type { ChangePlan, LookUps, Route, RouteName, RouteWrites } from "./route.ts";
import { statementsOf } from "./scripts.ts";

export interface RouteOptions extends StudioLink {
  approver: Approver;
  warn(message: string): void;
  via?: RouteName;
  sendSecretToAgent?: boolean;
}

/** Every operation passes here: approval first, then the choice of route, then the work. */
export function openRoute(options: RouteOptions): Route {
  const choice = new RouteChoice(options.api, options.via, ({ message }) =>
    options.warn(`Studio's API cannot be used (${message}), so the work went through the agent`),
  );
  const link = { ...options, api: choice.api };
  const routes = { api: apiRoute(link), agent: agentRoute(link) };
  const approval = new CommandApproval(options.approver);
  let agentChanged = false;

  const change = async <Result>(plan: ChangePlan, work: (route: RouteWrites) => Promise<Result>): Promise<Result> => {
    await approval.require(() => plan);
    return choice.take((name) => work(routes[name]));
  };
  /** The agent's conversations are stored, so a password stays out of them unless the user says otherwise. */
  const agentMaySee = (holdsSecret = false): boolean => {
    const isKept = holdsSecret && !options.sendSecretToAgent;
    if (isKept && choice.current === "agent") throw secretRefusal();
    return !isKept;
  };
  const runSql: RouteWrites["runSql"] = async (script, sqlOptions = {}) => {
    const { holdsSecret, resume, schema, cluster } = sqlOptions;
    if (statementsOf(script, sqlOptions).some(({ isRead }) => !isRead)) {
      await approval.require(() => ({ summary: "run SQL", code: [script], identity: [schema, cluster] }));
      if (!holdsSecret && !resume?.jobId) await choice.ruleOutWebPage();
    }
    if (resume?.jobId) {
      // Only the API can tell what became of a job.
      choice.fix();
      return routes.api.runSql(script, sqlOptions);
    }
    return choice.take((name) => routes[name].runSql(script, sqlOptions), agentMaySee(holdsSecret));
  };

  return {
    ...lookUps(link, routes.api),
    ...backfills(link, options.via, (summary) => approval.require(() => ({ summary }))),
    get via(): RouteName {
      return agentChanged ? "agent" : choice.current;
    },
    announce: (plan) => approval.announce(plan),
    async prepare({ holdsSecret } = {}) {
      if (!agentMaySee(holdsSecret)) choice.fix();
      await approval.require();
      return choice.current;
    },
    async askAgent(operation) {
      const { name, settings, code, confirmed } = operation;
      if (!confirmed) return link.askAgent(operation);
      const summary = `${name} ${settings.name ?? ""}`.trim();
      await approval.require(() => ({ summary, code: code.map(({ text }) => text), identity: settings }));
      agentChanged = true;
      return link.askAgent(operation);
    },
    followReportedRun: (report, watch) => watchRun(link, report, watch),

    runSql: (script, sqlOptions = {}) =>
      runSql(script, sqlOptions).catch((error) => {
        const failure = asFailure(error);
        if ("statement" in failure.fields) throw failure;
        const { statement = 0, jobId } = sqlOptions.resume ?? {};
        // A job of an earlier process stays unknown, whatever stopped this one.
        throw failure.with({ delivery: jobId ? "sent" : "not_sent", fields: { statement } });
      }),
    saveTask: (task, existingId) =>
      change({ summary: `save task ${task.name}`, code: [task.code], identity: [task, existingId] }, (route) =>
        route.saveTask(task, existingId),
      ),
    publishTask: (task) => change({ summary: `publish task ${task.name}` }, (route) => route.publishTask(task)),
    unpublishTask: (task) =>
      change({ summary: `unpublish task ${task.name}, which erases its runs` }, (route) => route.unpublishTask(task)),
    runTask(request) {
      const { task, code, params, resume } = request;
      // Finding a run again changes nothing. The agent's route follows it by the API too, for as long as that answers.
      if (resume) return routes[resume.runId && options.via !== "api" ? "agent" : "api"].runTask(request);
      const plan = { summary: `run task ${task.name}`, code: [code], identity: params };
      return change(plan, (route) => route.runTask(request));
    },
    stopRun: (task, runId) =>
      change({ summary: `stop run ${runId} of ${task.name}` }, (route) => route.stopRun(task, runId)),
    async cancelJob(jobId) {
      await approval.require(() => ({ summary: `cancel SQL job ${jobId}` }));
      return stopJob(link.api, { id: jobId });
    },
    taskStatus: (task) => choice.take((name) => routes[name].taskStatus(task)),
  };
}

function lookUps({ api }: StudioLink, byApi: RouteWrites): LookUps {
  return {
    async query(sql, place = {}) {
      if (statementsOf(sql, place).some(({ isRead }) => !isRead))
        throw badInput("This SQL may change data, so it cannot be used as a look-up");
      const { columns, rows } = await byApi.runSql(sql, place);
      return { columns, rows };
    },
    lookUpTask: (task, knownId) => lookUpTask(api, task, knownId),
    readTask: (taskId) => readTask(api, taskId),
    readNodes: (taskId) => readNodes(api, taskId),
    liveSchedule: (taskId) => readLiveSchedule(api, taskId),
    checkPublished: (taskName, taskId) => checkPublished(api, taskName, taskId),
    listRuns: (taskId, filter) => listRuns(api, taskId, filter),
    readRun: (runId) => readRun(api, runId),
    readLog: (runId) => readLog(api, runId),
  };
}

function secretRefusal(): Failure {
  return badInput(
    "The SQL or its result contains a password, and the agent's conversations are stored",
    "Use --via api, or pass --send-secret-to-agent.",
  );
}
