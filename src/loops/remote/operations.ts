import type { CodeBlock, Operation } from "../../agent/operations/operation.ts";
import type { Json } from "../../support/json.ts";
import { hasRows, type Items } from "../code/item-list.ts";
import { roundItems } from "../spec/items.ts";
import { type CodeStep, isCodeStep, type Loop, type Step } from "../spec/model.ts";
import { codeThatLists, StudioSpelling } from "./studio-code.ts";

export const OPERATIONS = {
  createLoop: "create for-each task",
  createTask: "create task",
  publish: "publish task",
  run: "run task",
  runStatus: "read run status",
  taskStatus: "read task status",
} as const;

const SAVING_TOOLS = [
  "save_non_integration_task_content",
  "save_task_configuration",
  "save_task_cron_configuration",
  "save_task_non_cron_configuration",
  "save_node_content",
  "save_node_configuration",
  "bind_flow_node",
];
const PUBLISHING_TOOLS = ["publish_task", "submit_flow"];

const IF_IT_EXISTS = `If a task of that name exists: when replace is true, overwrite it. Otherwise change nothing, and report "done" if it is the same as this one and "failed" if not.`;
const RUN_REPORT = `Report the task_id, the run_id and the run_status ("succeeded", "failed" or "running"). The status is "done" only if the run has not failed.`;

export interface TaskRef {
  name: string;
  id?: string;
  folder?: string;
}

export interface CreateOptions {
  publish?: boolean;
  replace?: boolean;
  /** The task that `replace` overwrites, where it is known. */
  taskId?: string;
}

export function taskNameOf(loop: Loop, stepName: string): string {
  return `${loop.name}_${stepName}`;
}

/** A native loop. Its first code block is the upstream task, and the others are its steps. */
export function createLoopOperation(loop: Loop, { publish = false, replace = false }: CreateOptions): Operation {
  const upstream = loop.upstream ? spell(loop, loop.upstream) : undefined;
  const listed = (): CodeBlock => ({ label: "items", ...codeThatLists(roundItems(loop, loop.items ?? [])) });
  const feed = upstream?.block ?? listed();
  const steps = loop.body.map((step) => spell(loop, step));
  return {
    name: OPERATIONS.createLoop,
    instruction: [
      "Create a Studio For-each loop task with these settings, and do not run it.",
      "First create its upstream as a task of its own, with an output parameter, and bind the loop's LoopArray to that output.",
      "Then create each step as a node inside the loop, with the code block of the same name, its parameters and its dependencies.",
      'A parameter whose value is "$[output]:NAME" is an input parameter bound to the output of the step NAME.',
      "Publish both tasks only if publish is true. Report the loop's task_id.",
      IF_IT_EXISTS,
    ].join("\n"),
    settings: {
      name: loop.name,
      ...loop.place,
      schedule: loop.schedule,
      strategy: loop.strategy,
      max_iterations: loop.maxIterations,
      on_failure: loop.onFailure,
      on_empty: loop.onEmpty,
      upstream: {
        name: taskNameOf(loop, feed.label),
        type: feed.language,
        code: feed.label,
        params: upstream?.params ?? {},
      },
      steps: steps.map(({ settings }) => settings),
      publish,
      replace,
    },
    code: [feed, ...steps.flatMap(({ block }) => block ?? [])],
    confirmed: { tools: [...SAVING_TOOLS, ...(publish ? PUBLISHING_TOOLS : [])] },
  };
}

/** One step of a driven loop, as an ordinary task. */
export function createStepOperation(loop: Loop, step: CodeStep, { replace = false, taskId }: CreateOptions): Operation {
  const { block, params } = spell(loop, step);
  // Outside a For-each task the loop's built-ins mean nothing. Each run brings its own code.
  const plain = Object.entries(params).map(([name, value]) => [name, /^(dag_|\$\[output\])/.test(value) ? "" : value]);
  return {
    name: OPERATIONS.createTask,
    instruction: `Create an ordinary Studio task of this type, and save the code as its content. Do not run or publish it. Report its task_id.\n${IF_IT_EXISTS}`,
    settings: {
      name: taskNameOf(loop, step.name),
      type: step.type,
      ...loop.place,
      params: Object.fromEntries(plain),
      replace,
    },
    code: block ? [block] : [],
    confirmed: { tools: SAVING_TOOLS, taskId },
  };
}

export function publishOperation(task: TaskRef): Operation {
  return {
    name: OPERATIONS.publish,
    instruction:
      "Publish this Studio task as it is saved, with the upstream task that it depends on. Do not change or run it.",
    settings: refer(task),
    code: [],
    confirmed: { tools: PUBLISHING_TOOLS },
  };
}

export function runLoopOperation(task: TaskRef, items: Items | undefined, code: CodeBlock[]): Operation {
  const input = items
    ? "Enter loop_array as its LoopArray."
    : "Take its LoopArray from its upstream task, running that first.";
  return {
    name: OPERATIONS.run,
    instruction: `Start one temporary run of this Studio For-each task, as it is saved, and wait until it ends. ${input}\n${RUN_REPORT}`,
    settings: { ...refer(task), loop_array: items && (hasRows(items) ? items : items.join(",")) },
    code: [],
    confirmed: { tools: ["execute_task"], taskId: task.id, savedCode: code.map(({ text }) => text) },
  };
}

export function runStepOperation(loop: Loop, task: TaskRef, step: CodeStep, code: string): Operation {
  const output =
    step.type === "sql"
      ? "rows: every row of the last result, each a list of values as text"
      : "output: exactly what it printed, or at least its whole last line";
  return {
    name: OPERATIONS.run,
    instruction: `Start one temporary run of this Studio task, and wait until it ends. Run the code below in place of its saved content, with no parameters, and do not save it.\n${RUN_REPORT} Also report ${output}.`,
    settings: { ...refer(task), ...loop.place },
    code: [{ label: step.name, language: step.type, text: code }],
    confirmed: { tools: ["execute_task"], taskId: task.id },
  };
}

export function runStatusOperation(task: TaskRef, runId: string): Operation {
  return {
    name: OPERATIONS.runStatus,
    instruction: `Look up this run. Do not start anything.\n${RUN_REPORT} If it has ended, also report its output, or the rows of its last result.`,
    settings: { ...refer(task), run_id: runId },
    code: [],
  };
}

export function taskStatusOperation(task: TaskRef): Operation {
  return {
    name: OPERATIONS.taskStatus,
    instruction:
      'Look up this Studio task. Do not change or run it. Report its task_id, and the run_id and run_status of its latest run if it has one. Report "failed" only if there is no such task.',
    settings: refer(task),
    code: [],
  };
}

function refer({ name, id, folder }: TaskRef): Operation["settings"] {
  return { name, task_id: id, folder };
}

function spell(loop: Loop, step: Step): { settings: Json; params: Record<string, string>; block?: CodeBlock } {
  const spelling = new StudioSpelling(loop);
  const block = isCodeStep(step)
    ? { label: step.name, language: step.type, text: spelling.text(step.code.parts) }
    : undefined;
  const cases =
    step.type === "branch" &&
    step.cases.map(({ when, run }) => ({ ...(when && { when: spelling.text(when.parts) }), run }));
  const params = spelling.parameters;
  const hasParams = Object.keys(params).length > 0;
  return {
    block,
    params,
    settings: {
      name: step.name,
      type: step.type,
      after: step.after,
      ...(hasParams && { params }),
      ...(cases && { cases }),
    },
  };
}
