// What every mode does with a task in Studio: refuse to overwrite it, make sure which one is meant, and find its runs.
import type { LiveSchedule, Route, RunSummary, TaskLookup, TaskRef } from "../../routes/route.ts";
import type { Check } from "../../studio/evidence.ts";
import { badInput, Failure, type Hint } from "../../support/failure.ts";
import { SCRIPT_HEADER } from "../script/log.ts";
import type { Loop } from "../spec/model.ts";

export interface LoopCreateOptions {
  publish?: boolean;
  replace?: boolean;
  /** The same command goes on to run the loop. */
  isForRun?: boolean;
}

export function taskNameOf(loop: Loop, stepName: string): string {
  return `${loop.name}_${stepName}`;
}

export function refuseOverwrite(
  name: string,
  { ids = [], id, same, checks }: TaskLookup,
  { replace, publish }: LoopCreateOptions,
): void {
  if (ids.length === 0 || same || (replace && id)) return;
  const clash = id
    ? `A ${same === false ? "different " : ""}task named ${name} exists already`
    : `${ids.length} tasks are named ${name}`;
  const message = `${clash} (id ${ids.join(", ")})${id ? differenceIn(checks) : ""}`;
  throw new Failure("PROTOCOL_ERROR", "TASK_EXISTS", message, {
    hint: id
      ? `Choose another name. To overwrite that task, create the loop with --replace${publish ? " --publish" : ""}.`
      : "Choose another name.",
  });
}

export function taskDiffers(name: string, checks: Check[]): Failure {
  const message = `The task ${name} in Studio differs from this spec${differenceIn(checks)}`;
  return new Failure("PROTOCOL_ERROR", "TASK_DIFFERS", message, {
    hint: {
      text: "To update the task, create the loop again with --replace. To run the task as Studio has it, run:",
      command: ["loop", "run", name],
    },
  });
}

function differenceIn(checks: Check[]): string {
  const detail = checks.find(({ status }) => status === "contradicted")?.detail;
  return detail ? `: ${detail}` : "";
}

/** The id of the one task that is meant. `undefined` when the listing could not be read. */
export function requireOne(name: string, { ids, id }: TaskLookup): string | undefined {
  if (!ids || id) return id;
  if (ids.length === 0)
    throw new Failure("PROTOCOL_ERROR", "TASK_NOT_FOUND", `Studio has no task named ${name}`, {
      hint: {
        text: "Check the name and the workspace. To list the loops that this computer knows, run:",
        command: ["loop", "list"],
      },
    });
  const message = `${ids.length} tasks are named ${name} (id ${ids.join(", ")})`;
  throw new Failure("PROTOCOL_ERROR", "TASK_AMBIGUOUS", message, { hint: "Rename all but one." });
}

/** For what only the API shows. */
export async function requireTaskId(
  route: Route,
  { name, taskId }: { name: string; taskId?: string },
): Promise<string> {
  const found = await route.lookUpTask({ name }, taskId);
  const id = requireOne(name, found);
  if (id) return id;
  throw new Failure(
    "NETWORK_ERROR",
    "API_UNAVAILABLE",
    `Only Studio's API shows the runs of ${name}: ${found.checks[0]?.detail}`,
    {
      hint: { text: "To ask the agent for the latest run, run:", command: ["loop", "status", name] },
    },
  );
}

/** Studio makes a day's scheduled runs ahead of their time, and a backfill's all at once. Those are not yet runs. */
export function hasBegun({ isWaiting, kind, plannedAt = 0 }: RunSummary): boolean {
  return !isWaiting || (kind !== "backfill" && plannedAt <= Date.now());
}

export async function latestRun(route: Route, taskId: string): Promise<RunSummary | undefined> {
  return (await route.listRuns(taskId)).find(hasBegun);
}

/** The task's run with this id, or its latest. */
export async function findStudioRun(route: Route, task: TaskRef, runId: string | undefined): Promise<RunSummary> {
  const taskId = task.id ?? (await requireTaskId(route, task));
  const run = await (runId ? route.readRun(runId) : latestRun(route, taskId));
  if (run && (run.taskId ?? taskId) === taskId) return run;
  if (!runId) throw badInput(`${task.name} has not run`);
  throw badInput(`${task.name} has no run ${runId}`, {
    text: "To list its runs, run:",
    command: ["loop", "runs", task.name],
  });
}

/** What Studio's scheduler has of a task. `undefined` where the API cannot tell. */
export type PublishedVersion = "current" | "earlier" | "none" | undefined;

export async function publishedVersion(route: Route, id: string | undefined): Promise<PublishedVersion> {
  if (id === undefined) return undefined;
  return route.liveSchedule(id).then(versionOf, () => undefined);
}

export function versionOf(live: LiveSchedule | undefined): PublishedVersion {
  return live ? (live.isOutdated ? "earlier" : "current") : "none";
}

/** Warns when the spec has a schedule that Studio will not run, or Studio runs one that the spec does not have. */
export function unpublishedNotice(loop: Loop, version: PublishedVersion): { published?: boolean; warnings: Hint[] } {
  if (loop.mode === "script" && !loop.schedule && (version === "current" || version === "earlier"))
    return { published: true, warnings: [stillScheduled(loop.name, "has no schedule")] };
  if (version === "current") return { published: true, warnings: [] };
  if (version !== "earlier" && !loop.schedule) return { warnings: [] };
  const state = {
    earlier: `Studio's schedule still runs an earlier version of ${loop.name}`,
    none: `${loop.name} is not published, so its schedule will not run`,
    unseen: `${loop.name} was not published now, and its schedule will not run unless it is`,
  }[version ?? "unseen"];
  return { published: false, warnings: [`${state}. To publish it, create it with --publish`] };
}

export function stillScheduled(name: string, change: string): Hint {
  const text = `The spec ${change} now, but Studio still runs ${name} as it was published. To end that, run:`;
  return { text, command: ["loop", "unpublish", name] };
}

/** Whether we compiled the task. */
export async function isScript(route: Route, id: string | undefined): Promise<boolean> {
  const task = id ? await route.readTask(id).catch(() => undefined) : undefined;
  return task?.code.startsWith(SCRIPT_HEADER) ?? false;
}

/** The task of this name, if we compiled it. */
export async function findScript(route: Route, name: string): Promise<string | undefined> {
  const { id } = await route.lookUpTask({ name });
  return (await isScript(route, id)) ? id : undefined;
}
