import { OPERATION_NAMES } from "../../agent/operations/names.ts";
import type { Operation } from "../../agent/operations/operation.ts";
import type { ApiScope } from "../../studio/api.ts";
import type { JobStatement } from "../../studio/jobs/script.ts";
import { withHourRange } from "../../studio/tasks/cron.ts";
import { rerunSetting } from "../../studio/tasks/schedules.ts";
import type { Place, TaskRef, TemporaryRunRequest, WantedTask } from "../route.ts";

export const SAVING_TOOLS = [
  "save_non_integration_task_content",
  "save_task_configuration",
  "save_task_cron_configuration",
  "save_task_non_cron_configuration",
  "save_node_content",
  "save_node_configuration",
  "bind_flow_node",
];
export const PUBLISHING_TOOLS = ["publish_task", "submit_flow"];
/** No source names a tool for it. The agent may have one, and `guarded` then asks about it. */
const NO_KNOWN_TOOL = { tools: [] };

export const IF_IT_EXISTS = `If a task of that name exists: when replace is true, overwrite it. Otherwise change nothing, and report "done" if it is the same as this one and "failed" if not.`;
/** One of the agent's tools labels these numbers from the wrong table, and calls a failed run SUCCESS. */
export const RUN_REPORT = `Report the task_id, the run_id, and as run_status Studio's own status number, not a tool's label for it (1 succeeded, 3 failed, 4 running). The status is "done" only if the run has not failed.`;

/** The agent's tools stop to ask for a cluster unless one is named. */
function placeOf({ schema, cluster }: Place, scope: ApiScope): Operation["settings"] {
  return { schema: schema ?? scope.schema ?? "public", cluster: cluster ?? scope.vcluster ?? "DEFAULT" };
}

export function refer({ name, id, folder }: TaskRef): Operation["settings"] {
  return { name, task_id: id, folder };
}

export function sqlOperation({ sql, session, number }: JobStatement, scope: ApiScope): Operation {
  const hasHints = Object.keys(session.hints).length > 0;
  return {
    name: OPERATION_NAMES.runSql,
    instruction: [
      "Run this SQL statement in the Lakehouse with your query tool, in this schema and on this cluster. Do not make a task of it. If it fails, give its error as message.",
      "If it returns rows, report all of them as rows: a list of lists, each value as text and exactly as returned. Report their names as columns.",
      ...(hasHints ? ['Each of the hints must hold for it, as after "set name = value".'] : []),
    ].join("\n"),
    settings: { workspace: session.workspace, ...placeOf(session, scope), ...(hasHints && { hints: session.hints }) },
    code: [{ label: `statement ${number + 1}`, language: "sql", text: sql }],
  };
}

export function saveOperation(task: WantedTask, existingId: string | undefined, scope: ApiScope): Operation {
  const { name, language, folder, params = {}, schedule } = task;
  return {
    name: OPERATION_NAMES.createTask,
    instruction: [
      "Create an ordinary Studio task of this type, and save the code as its content. Do not run or publish it. Report its task_id.",
      ...(schedule ? ["Save the schedule exactly, its months and lists included, and then the parameters again."] : []),
      IF_IT_EXISTS,
    ].join("\n"),
    settings: {
      ...refer({ name, id: existingId, folder }),
      type: language,
      ...placeOf(task, scope),
      params,
      schedule: schedule && withHourRange(schedule.cron),
      retries: schedule && (schedule.retries ?? 0),
      retry_delay_seconds: schedule?.retryDelaySeconds,
      depends_on: schedule?.dependsOn,
      rerun_property: schedule?.allowsRerun === undefined ? undefined : Number(rerunSetting(schedule, {})),
      replace: existingId !== undefined,
    },
    code: [{ label: name, language, text: task.code }],
    confirmed: { tools: SAVING_TOOLS, taskId: existingId },
  };
}

export function publishOperation(task: TaskRef): Operation {
  return {
    name: OPERATION_NAMES.publish,
    instruction: "Publish this Studio task as it is saved. Do not change or run it.",
    settings: refer(task),
    code: [],
    confirmed: { tools: PUBLISHING_TOOLS, taskId: task.id },
  };
}

export function unpublishOperation(task: TaskRef): Operation {
  return {
    name: OPERATION_NAMES.unpublish,
    instruction: "Take this Studio task offline, and none of the tasks that depend on it. Do not delete it.",
    settings: refer(task),
    code: [],
    confirmed: NO_KNOWN_TOOL,
  };
}

export function runOperation(request: TemporaryRunRequest, code: string, scope: ApiScope): Operation {
  const { task, language, params, isSaved } = request;
  const content = isSaved ? "The code below is its saved content" : "Run the code below in place of its saved content";
  return {
    name: OPERATION_NAMES.run,
    instruction: `Start one temporary run of this Studio task, and wait until it ends. ${content}; do not save it. Use only the params given, and leave any other \${name} as it is.\n${RUN_REPORT}`,
    settings: { ...refer(task), ...placeOf(request, scope), params },
    code: [{ label: task.name, language, text: code }],
    confirmed: { tools: ["execute_task"], taskId: task.id },
  };
}

export function stopOperation(task: TaskRef, runId: string): Operation {
  return {
    name: OPERATION_NAMES.stop,
    instruction: "Stop this run, and no other.",
    settings: { ...refer(task), run_id: runId },
    code: [],
    confirmed: NO_KNOWN_TOOL,
  };
}

export function runStatusOperation(task: TaskRef, runId: string): Operation {
  return {
    name: OPERATION_NAMES.runStatus,
    instruction: `Look up this run. Do not start anything.\n${RUN_REPORT}`,
    settings: { ...refer(task), run_id: runId },
    code: [],
  };
}

export function runLogOperation(task: TaskRef, runId: string): Operation {
  return {
    name: OPERATION_NAMES.runLog,
    instruction:
      "Read every page of the log of this run's last attempt. Do not start anything. Report its text, unchanged, as output.",
    settings: { ...refer(task), run_id: runId },
    code: [],
  };
}

export function taskStatusOperation(task: TaskRef): Operation {
  return {
    name: OPERATION_NAMES.taskStatus,
    instruction: `Look up this Studio task. Do not change or run it. Report its task_id. If it has run, report its latest run's run_id, and as run_status Studio's own status number, not a tool's label for it. Report "failed" only if there is no such task.`,
    settings: refer(task),
    code: [],
  };
}
