import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import * as z from "zod/mini";
import type { CodeBlock } from "../../agent/operations/operation.ts";
import type { Report } from "../../agent/operations/report.ts";
import { momentOf } from "../../loops/code/time.ts";
import { runLoop } from "../../loops/engine/engine.ts";
import { DEFAULT_STEP_TIMEOUT_SECONDS, localExecutor } from "../../loops/engine/local-executor.ts";
import type { Executor, LoopRun } from "../../loops/engine/runs.ts";
import { OPERATIONS } from "../../loops/remote/operations.ts";
import { readLoop } from "../../loops/spec/read-loop.ts";
import { SpecFile } from "../../support/spec-file.ts";
import { taskRoutes } from "../api/task-routes.ts";
import type { Feature, OperationRequest, Plan, World } from "../feature.ts";
import { type StoredRun, type StoredTask, TaskStore } from "../task-store.ts";

const named = z.object({ name: z.string(), replace: z.optional(z.boolean()), publish: z.optional(z.boolean()) });
const loopSettings = z.object({
  upstream: z.object({ name: z.string(), params: z.unknown() }),
  steps: z.array(z.looseObject({ name: z.string() })),
});

type NewTask = Omit<StoredTask, "version" | "id">;
type Ran = Pick<StoredRun, "succeeded" | "output" | "rows" | "error">;

/** Stores tasks and really runs them, with the same engine as a rehearsal. It keeps no schedule. */
export function taskFeature(world: World): Feature {
  const store = new TaskStore(world.folder);
  const existing = ({ settings }: OperationRequest): StoredTask => {
    const task = store.named(named.parse(settings).name);
    if (!task) throw new Error(`There is no task named ${settings.name}`);
    return task;
  };
  const reading = (report: Partial<Report>): Plan<Report> => ({
    toolCalls: [],
    run: async () => ({ ...report, status: "done" }),
  });

  return {
    routes: taskRoutes(store),
    operations: {
      [OPERATIONS.createTask]: async (request) =>
        planSave(store, request, [plainTask(named.parse(request.settings).name, request.code[0])]),
      [OPERATIONS.createLoop]: async (request) => planSave(store, request, await loopTasks(request)),
      async [OPERATIONS.publish](request) {
        const task = existing(request);
        const run = async (): Promise<Report> => ({
          status: "done",
          task_id: String((await store.tasks.save({ ...task, publishedAt: Date.now() })).id),
        });
        return { toolCalls: [{ name: "publish_task", args: { task_id: task.id } }], run };
      },
      async [OPERATIONS.run](request) {
        const task = existing(request);
        const code = request.code[0]?.text ?? task.code;
        return {
          toolCalls: [{ name: "execute_task", args: { data_task_id: task.id, data_task_content: code } }],
          async run(signal) {
            const startedAt = Date.now();
            const ran = await runTask(task, code, request.settings.loop_array, executorIn(world, signal), signal);
            const run = await store.runs.save({ ...ran, taskId: task.id, startedAt, endedAt: Date.now() });
            return { ...reportOn(run), status: run.succeeded ? "done" : "failed" };
          },
        };
      },
      async [OPERATIONS.runStatus]({ settings }) {
        const run = store.runs.get(settings.run_id);
        if (!run) throw new Error(`There is no run ${settings.run_id}`);
        return reading(reportOn(run));
      },
      async [OPERATIONS.taskStatus](request) {
        const { id } = existing(request);
        const run = store.runs.all().find(({ taskId }) => taskId === id);
        return reading({ task_id: String(id), ...(run && reportOn(run)) });
      },
    },
  };
}

function plainTask(name: string, block: CodeBlock | undefined): NewTask {
  if (!block) throw new Error("The request holds no code");
  return { name, type: block.language, code: block.text };
}

/** The upstream task, then the loop. */
async function loopTasks({ settings, code: [feed, ...blocks] }: OperationRequest): Promise<NewTask[]> {
  const { upstream, steps } = loopSettings.parse(settings);
  const { name, schedule, strategy, max_iterations, on_failure, on_empty } = settings;
  const text = JSON.stringify({
    kind: "for-each",
    name,
    schedule,
    strategy,
    maxIterations: max_iterations,
    onFailure: on_failure,
    onEmpty: on_empty,
    upstream: { name: "_upstream", type: feed?.language, code: feed?.text, params: upstream.params },
    body: steps.map((step) => ({
      ...step,
      file: undefined,
      code: blocks.find(({ label }) => label === step.name)?.text,
    })),
  });
  await readLoop(new SpecFile("the request", text));
  return [plainTask(upstream.name, feed), { name: String(name), type: "for-each", code: "", spec: JSON.parse(text) }];
}

function planSave(store: TaskStore, { settings }: OperationRequest, wanted: NewTask[]): Plan<Report> {
  const { replace, publish } = named.parse(settings);
  const pairs = wanted.map((task) => ({ task, old: store.named(task.name) }));
  for (const { task, old } of pairs) {
    const isSame = isDeepStrictEqual([old?.type, old?.code, old?.spec], [task.type, task.code, task.spec]);
    if (old && !isSame && !replace) throw new Error(`A different task named ${task.name} exists`);
  }
  const toolCalls = pairs.flatMap(({ task, old }) => [
    old
      ? { name: "save_non_integration_task_content", args: { task_id: old.id, task_content: task.code } }
      : { name: "create_task", args: { task_name: task.name, task_type: task.type } },
    ...(publish ? [{ name: "publish_task", args: { task_name: task.name } }] : []),
  ]);
  return {
    toolCalls,
    async run() {
      let id: number | undefined;
      for (const { task, old } of pairs)
        ({ id } = await store.tasks.save({
          ...task,
          id: old?.id,
          publishedAt: publish ? Date.now() : old?.publishedAt,
        }));
      return { status: "done", task_id: String(id) };
    },
  };
}

function executorIn({ folder, env, lakehouse }: World, signal: AbortSignal): Executor {
  const work = join(folder, "work");
  mkdirSync(work, { recursive: true });
  const timeoutMs = DEFAULT_STEP_TIMEOUT_SECONDS * 1000;
  return localExecutor({
    env,
    folder: work,
    signal,
    timeoutMs,
    runSql: (script, options) => lakehouse.run(script, options),
  });
}

async function runTask(
  task: StoredTask,
  code: string,
  loopArray: unknown,
  execute: Executor,
  signal: AbortSignal,
): Promise<Ran> {
  if (task.type !== "for-each") {
    const step = { name: task.name, type: task.type, after: [], at: [], code: { text: code, parts: [code] } };
    const { status, output, rows, error } = await execute({ step, code, round: undefined, needsOutput: true });
    return { succeeded: status === "succeeded", output, rows, error };
  }
  const spec = loopArray === undefined ? task.spec : { ...task.spec, upstream: undefined, items: loopArray };
  const loop = await readLoop(new SpecFile(`task ${task.name}`, JSON.stringify(spec)));
  const run = await runLoop(loop, { execute, signal, moment: momentOf(undefined) });
  signal.throwIfAborted();
  return { succeeded: !run.failure, output: logOf(run), error: run.failure?.message };
}

function logOf({ iterations }: LoopRun): string {
  const lines = iterations.flatMap(({ index, steps }) =>
    steps.map(({ name, status, output, error }) => `round ${index + 1} ${name} ${status}: ${error ?? output}`),
  );
  return lines.join("\n");
}

function reportOn({ id, taskId, succeeded, output, rows, error }: StoredRun): Partial<Report> {
  const run_status = succeeded ? "succeeded" : "failed";
  return { task_id: String(taskId), run_id: String(id), run_status, output, rows, message: error };
}
