import { OPERATION_NAMES } from "../../../agent/operations/names.ts";
import type { CodeBlock, Operation } from "../../../agent/operations/operation.ts";
import { IF_IT_EXISTS, PUBLISHING_TOOLS, RUN_REPORT, refer, SAVING_TOOLS } from "../../../routes/agent/operations.ts";
import type { TaskRef } from "../../../routes/route.ts";
import { withHourRange } from "../../../studio/tasks/cron.ts";
import { digest } from "../../../support/disk/files.ts";
import type { Json } from "../../../support/parsing/json.ts";
import { hasRows, type Items } from "../../code/item-list.ts";
import { roundItems } from "../../spec/items.ts";
import { asWritten, isCodeStep, type Loop, type Step } from "../../spec/model.ts";
import { ancestorsOf } from "../../spec/workflow.ts";
import { type LoopCreateOptions, taskNameOf } from "../tasks.ts";
import { codeThatLists, StudioSpelling } from "./spelling.ts";

/** A native loop. Its first code block is the upstream task, and the others are its steps. */
export function createLoopOperation(loop: Loop, { publish = false, replace = false }: LoopCreateOptions): Operation {
  const upstream = loop.upstream ? spell(loop, loop.upstream) : undefined;
  const listed = (): CodeBlock => ({ label: "items", ...codeThatLists(roundItems(loop, loop.items ?? [])) });
  const feed = upstream?.block ?? listed();
  const steps = loop.body.map((step) => spell(loop, step));
  return {
    name: OPERATION_NAMES.createLoop,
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
      schedule: loop.schedule && withHourRange(loop.schedule),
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
      ...laterSettings(loop),
      publish,
      replace,
    },
    code: [feed, ...steps.flatMap(({ block }) => block ?? [])],
    confirmed: { tools: [...SAVING_TOOLS, ...(publish ? PUBLISHING_TOOLS : [])] },
  };
}

function laterSettings({ strategy, concurrency, dependsOn }: Loop): Operation["settings"] {
  return { concurrency: strategy === "parallel" ? concurrency : undefined, depends_on: dependsOn };
}

/** Loop records of version 1 hold this, so it leaves out the settings that `laterSettingsOf` covers. */
export function fingerprintOf(loop: Loop): string {
  const { settings, code } = createLoopOperation(asWritten(loop), {});
  return digest({ ...settings, schedule: loop.schedule, concurrency: undefined, depends_on: undefined }, code);
}

export function laterSettingsOf(loop: Loop): string {
  return digest(laterSettings(asWritten(loop)));
}

/** A native loop's upstream, then its steps. */
export function loopCode(loop: Loop): CodeBlock[] {
  return createLoopOperation(loop, {}).code;
}

export function publishOperation(task: TaskRef): Operation {
  return {
    name: OPERATION_NAMES.publish,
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
    name: OPERATION_NAMES.run,
    instruction: `Start one temporary run of this Studio For-each task, as it is saved, and wait until it ends. ${input}\n${RUN_REPORT}`,
    settings: { ...refer(task), loop_array: items && (hasRows(items) ? items : items.join(",")) },
    code: [],
    confirmed: { tools: ["execute_task"], taskId: task.id, savedCode: code.map(({ text }) => text) },
  };
}

/** Studio has one kind of dependency, and a skip would spread along it. */
function mayBeSkipped({ body }: Loop, name: string): boolean {
  const before = body.filter((step) => ancestorsOf(body).get(name)?.has(step.name));
  const closed = before.flatMap((step) => (step.type === "merge" ? step.closes : []));
  return before.some((step) => step.type === "branch" && !closed.includes(step.name));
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
      after: [...step.after, ...(step.needs ?? []).filter((name) => !mayBeSkipped(loop, name))],
      ...(hasParams && { params }),
      ...(cases && { cases }),
    },
  };
}
