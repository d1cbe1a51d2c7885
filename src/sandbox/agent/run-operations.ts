import { once } from "node:events";
import * as z from "zod/mini";
import type { StoredRun } from "../task-store.ts";
import { RUN_STATUS, statusOf } from "../tasks/runs.ts";
import { startTemporaryRun } from "../tasks/start-run.ts";
import { answer, type OperationRequest, type Planner, requireTask, type StandInReport } from "./plan.ts";

/** How long execute_task waits before it answers that the run is still running. */
const EXECUTE_WAIT_MS = 300_000;

/** By Studio's status. get_task_instance_detail takes its labels from another table, so a failed run reads SUCCESS. */
const LABELS = {
  execute_task: { 1: "SUCCESS", 3: "FAILED", 4: "RUNNING" },
  get_task_instance_detail: { 1: "WAITING", 3: "SUCCESS", 4: "FAILED" },
};

const runSettings = z.object({
  cluster: z.optional(z.string()),
  schema: z.optional(z.string()),
  params: z.optional(z.record(z.string(), z.string())),
  loop_array: z.optional(z.unknown()),
});

export const RUN_OPERATIONS: Record<string, Planner> = {
  async "run task"(world, request) {
    const task = requireTask(world, request);
    const { cluster, schema, params, loop_array: loopArray } = runSettings.parse(request.settings);
    if (!cluster && !task.spec) return answer({ status: "question", message: "Which cluster should it run on?" });
    const code = request.code[0]?.text ?? task.code;
    const args = { data_task_id: task.id, data_task_content: code, adhoc_vc_code: cluster, params };
    return {
      toolCalls: [{ name: "execute_task", args }],
      async run(signal) {
        const id = await startTemporaryRun(world, task, { code, params, schema, loopArray });
        // Stopping the turn ends the wait, and the run continues.
        await Promise.race([world.runs.waitFor(id, EXECUTE_WAIT_MS), signal.aborted || once(signal, "abort")]);
        signal.throwIfAborted();
        const run = world.runs.get(id);
        const status = statusOf(run) === RUN_STATUS.failed ? "failed" : "done";
        return { ...reportOn(run, request, "execute_task"), status };
      },
    };
  },
  "read run status": async ({ runs }, request) =>
    answer(reportOn(runs.get(request.settings.run_id), request, "get_task_instance_detail")),
  async "read run log"({ runs }, { settings }) {
    const run = runs.get(settings.run_id);
    return answer({ status: "done", run_id: String(run.id), output: runs.log(run).text() });
  },
  async "read task status"(world, request) {
    const { id } = requireTask(world, request);
    const [run] = world.runs.list(id);
    return answer(run ? reportOn(run, request, "get_task_instance_detail") : { status: "done", task_id: String(id) });
  },
};

/** No tool gives a run's rows or output. Like a model, it passes on the tool's label unless it is asked for the number. */
function reportOn(run: StoredRun, { instruction }: OperationRequest, tool: keyof typeof LABELS): StandInReport {
  const number = statusOf(run) as keyof (typeof LABELS)[typeof tool];
  const run_status = /\bnum(ber|eric)\b/.test(instruction) ? String(number) : LABELS[tool][number];
  return { status: "done", task_id: String(run.taskId), run_id: String(run.id), run_status, message: run.error };
}
