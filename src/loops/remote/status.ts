import { requireDone } from "../../agent/operations/operator.ts";
import { type Check, checking, contradiction, requireUncontradicted } from "../../studio/evidence.ts";
import { RUN_STATES, readRun } from "../../studio/runs.ts";
import { isPublished } from "../../studio/tasks.ts";
import { Journal } from "../engine/journal.ts";
import { isCodeStep, type Loop } from "../spec/model.ts";
import { taskNameOf, taskStatusOperation } from "./operations.ts";
import type { Remote } from "./remote.ts";
import { journalPath } from "./run-driven.ts";
import { lookFor } from "./task-checks.ts";
import { stateOf } from "./watch-run.ts";

export interface LoopStatus {
  name: string;
  task_id?: string;
  run_id?: string;
  run_status?: string;
  published?: boolean;
  /** A driven loop's last run from this computer. */
  last_run?: { status: string; succeeded_steps: number; failed_steps: number; unknown: string[] };
  content: string;
}

/** What the agent says of a task and its latest run, held against Studio's API. A driven loop answers by its last step. */
export async function loopStatus(remote: Remote, name: string, loop: Loop | undefined): Promise<LoopStatus> {
  const { api, operator } = remote;
  const lastStep = loop?.mode === "driven" ? loop.body.findLast(isCodeStep) : undefined;
  const taskName = loop && lastStep ? taskNameOf(loop, lastStep.name) : name;
  const reply = await operator.ask(taskStatusOperation({ name: taskName, folder: loop?.place.folder }));
  const { task_id, run_id, run_status } = requireDone(reply);
  const { id, check } = await lookFor(api, taskName, task_id);

  let runStatus = run_status && (stateOf(run_status) ?? run_status);
  const checkRun = async (runId: string | undefined): Promise<Check[]> => {
    if (!runId) throw new Error("the agent named no run");
    const run = await readRun(api, runId);
    const isOthers = id && run?.scheduleTaskId && run.scheduleTaskId !== id;
    if (!run || isOthers) return [contradiction("latest run", `${taskName} has no run ${runId}`)];
    const claim = runStatus;
    runStatus = RUN_STATES[run.instanceStatus] ?? run.instanceStatus;
    const isFalse = claim === "succeeded" && runStatus !== claim;
    return [
      isFalse
        ? contradiction("latest run", `run ${runId} is ${runStatus}`)
        : { name: "latest run", status: "confirmed" },
    ];
  };
  const checks = [check, ...(run_id || run_status ? await checking("latest run", () => checkRun(run_id)) : [])];
  return {
    name,
    task_id: id ?? task_id,
    run_id,
    run_status: runStatus,
    published: id ? await isPublished(api, id).catch(() => undefined) : undefined,
    last_run: lastStep && summarize(Journal.read(journalPath(remote, name))),
    ...requireUncontradicted(checks),
    content: reply.content,
  };
}

function summarize(journal: Journal | undefined): LoopStatus["last_run"] {
  if (!journal) return undefined;
  const count = (status: string): number =>
    [...journal.steps.values()].filter((entry) => entry.state === "ended" && entry.run.status === status).length;
  return {
    status: journal.ending ?? "unfinished",
    succeeded_steps: count("succeeded"),
    failed_steps: count("failed"),
    unknown: journal.unknownSteps,
  };
}
