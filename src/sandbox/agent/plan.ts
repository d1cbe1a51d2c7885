import * as z from "zod/mini";
import type { Operation } from "../../agent/operations/operation.ts";
import type { Report } from "../../agent/operations/report.ts";
import { idText } from "../../support/parsing/schema.ts";
import type { StoredTask } from "../task-store.ts";
import { findFolder } from "../tasks/folders.ts";
import type { World } from "../world.ts";

export interface PlannedToolCall {
  name: string;
  args: Record<string, unknown>;
}

/** What the stand-in agent will do. Planning changes nothing: it is repeated when an approval comes later. */
export interface AgentPlan<Result> {
  /** Raised as an interrupt first, unless there are none. */
  toolCalls: PlannedToolCall[];
  run(signal: AbortSignal): Promise<Result>;
}

export type OperationRequest = Pick<Operation, "name" | "instruction" | "settings" | "code">;

export type StandInReport = Partial<Report> & Pick<Report, "status"> & { columns?: string[] };

/** Plans one operation. An error that it throws becomes a `failed` report. */
export type Planner = (world: World, request: OperationRequest) => Promise<AgentPlan<StandInReport>>;

/** A plan that needs no approval. */
export function answer(report: StandInReport): AgentPlan<StandInReport> {
  return { toolCalls: [], run: async () => report };
}

const reference = z.object({ name: z.string(), task_id: z.optional(idText), folder: z.optional(z.string()) });

/** The task that the settings name, if there is one. */
export function findTask({ store }: World, settings: unknown): StoredTask | undefined {
  const { name, task_id, folder } = reference.parse(settings);
  const noFolder = -1;
  return store.tasks.get(task_id) ?? store.named(name, folder ? (findFolder(store, folder) ?? noFolder) : undefined);
}

export function requireTask(world: World, { settings }: OperationRequest): StoredTask {
  const task = findTask(world, settings);
  if (!task) throw new Error(`There is no task named ${settings.name}`);
  return task;
}
