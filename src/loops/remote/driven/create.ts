import type { TaskRef, WantedTask } from "../../../routes/route.ts";
import { type Check, requireUncontradicted } from "../../../studio/evidence.ts";
import { Failure } from "../../../support/failure.ts";
import { type CodeStep, codeSteps, type Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { saveRecord } from "../history/loop-record.ts";
import { StudioSpelling } from "../native/spelling.ts";
import type { CreateResult } from "../results.ts";
import { type LoopCreateOptions, refuseOverwrite, taskNameOf } from "../tasks.ts";

/** One step of a driven loop, as an ordinary task. */
export function stepTask(loop: Loop, step: CodeStep): WantedTask {
  const spelling = new StudioSpelling(loop);
  const code = spelling.text(step.code.parts);
  // Outside a For-each task the loop's built-ins mean nothing. Each run brings its own code.
  const plain = Object.entries(spelling.parameters).map(([name, value]) => [
    name,
    /^(dag_|\$\[output\])/.test(value) ? "" : value,
  ]);
  return {
    name: taskNameOf(loop, step.name),
    language: step.type,
    ...loop.place,
    code,
    params: Object.fromEntries(plain),
  };
}

/** Saves each step as a task. Every name is looked up before the first is made, so a clash leaves nothing half done. */
export async function createDriven(
  context: LoopContext,
  loop: Loop,
  { replace, isForRun }: LoopCreateOptions,
): Promise<CreateResult> {
  const { route } = context;
  const steps = codeSteps(loop);
  const planned = [];
  const outdated: string[] = [];
  for (const wanted of steps.map((step) => stepTask(loop, step))) {
    const existing = await route.lookUpTask(wanted);
    // A run brings its own code, so a task that differs is neither in its way nor overwritten.
    const isLeft = isForRun && !replace && existing.id !== undefined && existing.same === false;
    if (isLeft) outdated.push(wanted.name);
    else refuseOverwrite(wanted.name, existing, { replace });
    planned.push({ wanted, existing, kept: isLeft ? { id: existing.id, checks: [] } : existing.same && existing });
  }
  const checks: Check[] = [];
  const tasks = [];
  for (const { wanted, existing, kept } of planned) {
    const saved = kept || (await save(context, wanted, existing.id));
    checks.push(...saved.checks);
    tasks.push({ name: wanted.name, task_id: saved.id });
  }
  saveRecord(context, loop.name, { specPath: loop.specPath, mode: "driven" });
  const verdict = requireUncontradicted(checks);
  const notices = outdated.map((name) => ({
    text: `The task ${name} in Studio differs from the spec, and was left as it is. The run takes its code from the spec. To update the task, run:`,
    command: ["loop", "create", loop.specPath, "--replace"],
  }));
  return {
    task_id: tasks[steps.findIndex((step) => step !== loop.upstream)]?.task_id,
    name: loop.name,
    mode: "driven",
    via: route.via,
    changed: planned.some(({ kept }) => !kept),
    published: loop.schedule ? false : undefined,
    tasks,
    ...verdict,
    warnings: [...verdict.warnings, ...notices],
  };
}

/** A temporary run needs a task to carry it, so missing ones are made on the way. SQL jobs need none. */
export async function carrierTasks(context: LoopContext, loop: Loop): Promise<Map<string, TaskRef>> {
  const tasks = new Map<string, TaskRef>();
  for (const step of codeSteps(loop)) {
    const task = { name: taskNameOf(loop, step.name), folder: loop.place.folder };
    tasks.set(step.name, step.type === "sql" ? task : { ...task, id: await carrierId(context, loop, step) });
  }
  return tasks;
}

async function carrierId(context: LoopContext, loop: Loop, step: CodeStep): Promise<string | undefined> {
  const wanted = stepTask(loop, step);
  const { ids, id } = await context.route.lookUpTask({ name: wanted.name, folder: wanted.folder });
  if (ids?.length === 0) return (await save(context, wanted)).id;
  const language = id && (await context.route.readTask(id).catch(() => undefined))?.language;
  if (!language || language === step.type) return id;
  const message = `${wanted.name} is a ${language} task, and its step is ${step.type}`;
  throw new Failure("PROTOCOL_ERROR", "TASK_DIFFERS", message, {
    hint: "Rename the step, or delete that task in Studio.",
  });
}

async function save(
  { route, progress }: LoopContext,
  wanted: WantedTask,
  id?: string,
): Promise<{ id?: string; checks: Check[] }> {
  progress(`Saving ${wanted.name}`);
  const saved = await route.saveTask(wanted, id);
  requireUncontradicted(saved.checks);
  return saved;
}
