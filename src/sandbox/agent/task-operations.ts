import { isDeepStrictEqual } from "node:util";
import * as z from "zod/mini";
import type { CodeBlock } from "../../agent/operations/operation.ts";
import type { Schedule, StoredParameter, StoredTask } from "../task-store.ts";
import { makeFolder } from "../tasks/folders.ts";
import { readForEach } from "../tasks/for-each.ts";
import { publish, saveContent, saveSchedule, takeOffline } from "../tasks/life-cycle.ts";
import type { World } from "../world.ts";
import { throughCronTool } from "./cron-tool.ts";
import {
  type AgentPlan,
  findTask,
  type OperationRequest,
  type Planner,
  requireTask,
  type StandInReport,
} from "./plan.ts";

const text = z.optional(z.string());
const params = z.optional(z.record(z.string(), z.string()));
const taskSettings = z.object({
  name: z.string(),
  folder: text,
  schema: text,
  cluster: text,
  params,
  schedule: text,
  retries: z.optional(z.number()),
  retry_delay_seconds: z.optional(z.number()),
  rerun_property: z.optional(z.number()),
  depends_on: z.optional(z.array(z.string())),
  replace: z.optional(z.boolean()),
  publish: z.optional(z.boolean()),
});
const loopSettings = z.object({
  upstream: z.object({ name: z.string(), params }),
  steps: z.array(z.looseObject({ name: z.string() })),
});

type TaskSettings = z.output<typeof taskSettings>;
type NewTask = Pick<StoredTask, "name" | "type" | "code" | "spec" | "parameters" | "schedule">;

export const TASK_OPERATIONS: Record<string, Planner> = {
  async "create task"(world, request) {
    const settings = taskSettings.parse(request.settings);
    const schedule = settings.schedule ? scheduleOf(world, settings, throughCronTool(settings.schedule)) : undefined;
    return planSave(world, request, [{ ...plainTask(settings, request.code[0]), schedule }]);
  },
  /** No source shows that the real agent can do this. */
  "create for-each task": async (world, request) => planSave(world, request, await loopTasks(world, request)),
  "publish task": async (world, request) => planChange(world, request, "publish_task", publish),
  "unpublish task": async (world, request) => planChange(world, request, "unpublish_task", takeOffline),
};

function planChange(
  world: World,
  request: OperationRequest,
  tool: string,
  change: typeof publish,
): AgentPlan<StandInReport> {
  const { id } = requireTask(world, request);
  return {
    toolCalls: [{ name: tool, args: { task_id: id } }],
    run: () => change(world, id).then(() => ({ status: "done", task_id: String(id) })),
  };
}

function plainTask({ name, params = {} }: Pick<TaskSettings, "name" | "params">, block?: CodeBlock): NewTask {
  if (!block) throw new Error("The request has no code");
  const parameters = Object.entries(params).map(
    ([paramKey, paramValue]): StoredParameter => ({ paramKey, paramValue, paramType: "manual" }),
  );
  return { name, type: block.language, code: block.text, parameters };
}

function scheduleOf({ store }: World, settings: TaskSettings, cronExpress: string | undefined): Schedule {
  const { retries = 0, retry_delay_seconds = 60, depends_on = [] } = settings;
  const dependencies = depends_on.map((name) => {
    const upstream = store.named(name);
    if (!upstream) throw new Error(`There is no task named ${name}`);
    return { dependencyFileId: upstream.id, dependencyFileName: name };
  });
  return {
    cronExpress,
    retryCount: retries,
    retryIntervalTime: retry_delay_seconds,
    retryIntervalTimeUnit: "s",
    rerunProperty: String(settings.rerun_property ?? (retries > 0 ? 2 : 3)),
    schemaName: settings.schema,
    etlVcCode: settings.cluster,
    dataFileInputListReqs: dependencies,
  };
}

/** The upstream task, then the loop. */
async function loopTasks(world: World, { settings, code: [feed, ...blocks] }: OperationRequest): Promise<NewTask[]> {
  const { upstream, steps } = loopSettings.parse(settings);
  const task = taskSettings.parse(settings);
  const spec = JSON.parse(
    JSON.stringify({
      kind: "for-each",
      name: task.name,
      schedule: task.schedule,
      strategy: settings.strategy,
      concurrency: settings.concurrency,
      maxIterations: settings.max_iterations,
      onFailure: settings.on_failure,
      onEmpty: settings.on_empty,
      upstream: { name: "_upstream", type: feed?.language, code: feed?.text, params: upstream.params },
      body: steps.map((step) => ({
        ...step,
        file: undefined,
        code: blocks.find(({ label }) => label === step.name)?.text,
      })),
    }),
  );
  await readForEach(spec);
  const schedule = scheduleOf(world, task, task.schedule && throughCronTool(task.schedule));
  return [plainTask(upstream, feed), { name: task.name, type: "for-each", code: "", spec, schedule }];
}

function planSave(world: World, { settings }: OperationRequest, wanted: NewTask[]): AgentPlan<StandInReport> {
  const { name, folder, replace, publish: publishes } = taskSettings.parse(settings);
  const pairs = wanted.map((task) => ({
    task,
    old: findTask(world, task.name === name ? settings : { name: task.name, folder }),
  }));
  const isSame = ({ task, old }: (typeof pairs)[number]): boolean =>
    isDeepStrictEqual([old?.type, old?.code, old?.spec], [task.type, task.code, task.spec]);
  const different = pairs.find((pair) => pair.old && !isSame(pair));
  if (different && !replace) throw new Error(`A different task named ${different.task.name} exists`);

  const toolCalls = pairs.flatMap(({ task, old }) => [
    old
      ? { name: "save_non_integration_task_content", args: { task_id: old.id, task_content: task.code } }
      : { name: "create_task", args: { task_name: task.name, task_type: task.type } },
    ...(publishes ? [{ name: "publish_task", args: { task_name: task.name } }] : []),
  ]);
  return {
    toolCalls,
    async run() {
      let id = 0;
      for (const { task, old } of pairs) {
        id = old && !replace ? old.id : await save(world, task, old, folder);
        if (publishes) await publish(world, id);
      }
      return { status: "done", task_id: String(id) };
    },
  };
}

async function save(world: World, task: NewTask, old: StoredTask | undefined, folder = ""): Promise<number> {
  const { name, type, schedule, ...content } = task;
  const { tasks } = world.store;
  const { id } = old ?? (await tasks.add({ name, type, code: "", folderId: await makeFolder(world.store, folder) }));
  if (schedule) await saveSchedule(world, id, schedule, undefined);
  await saveContent(world, id, { spec: undefined, ...content });
  if (old && old.type !== type) await tasks.update(id, () => ({ type }));
  return id;
}
