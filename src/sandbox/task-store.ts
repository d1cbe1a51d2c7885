import { join } from "node:path";
import * as z from "zod/mini";
import { studioCron } from "../studio/tasks/cron.ts";
import { Shelf } from "./tasks/shelf.ts";

const folderSchema = z.object({ version: z.literal(1), id: z.number(), name: z.string(), parentId: z.number() });

export const parameterSchema = z.looseObject({ paramKey: z.string(), paramValue: z.nullish(z.string()) });

/** In Studio's own field names. Fields that the sandbox does not use are stored and returned. */
export const scheduleSchema = z.looseObject({
  cronExpress: z.optional(z.string()),
  retryCount: z.optional(z.number()),
  schemaName: z.optional(z.string()),
  etlVcCode: z.optional(z.string()),
  dataFileInputListReqs: z.optional(z.array(z.looseObject({ dependencyFileId: z.coerce.number() }))),
});

/** What publishing hands to the scheduler. */
const contentSchema = z.object({
  /** An ordinary task's code. */
  code: z.string(),
  /** A For-each, as a loop spec. */
  spec: z.optional(z.looseObject({ body: z.array(z.looseObject({ name: z.string(), code: z.optional(z.string()) })) })),
  parameters: z.optional(z.array(parameterSchema)),
  schedule: z.optional(scheduleSchema),
  /** The schema and cluster for a run by hand, as JSON. */
  adhocConfigs: z.optional(z.string()),
});

const taskSchema = z.extend(contentSchema, {
  version: z.literal(1),
  id: z.number(),
  name: z.string(),
  type: z.enum(["sql", "python", "shell", "for-each"]),
  /** Optional in version 1. A task without one is found in any folder. */
  folderId: z.optional(z.number()),
  publishedAt: z.optional(z.number()),
  publishCount: z.optional(z.number()),
  /** The published content, once the task has been saved again. */
  published: z.optional(contentSchema),
});

const runSchema = z.object({
  version: z.literal(1),
  id: z.number(),
  taskId: z.number(),
  isScheduled: z.optional(z.boolean()),
  /** A backfill's runs have the id of its first run as their job's id. They wait until their turn. */
  backfillId: z.optional(z.number()),
  isWaiting: z.optional(z.boolean()),
  /** What a scheduled or backfill run was started with, which Rerun runs again. */
  content: z.optional(contentSchema),
  /** Lists leave the run out after this time. */
  keptUntil: z.optional(z.number()),
  plannedAt: z.optional(z.number()),
  startedAt: z.number(),
  params: z.optional(z.record(z.string(), z.string())),
  /** When each attempt began. Each has a log file beside this record. */
  attempts: z.optional(z.array(z.number())),
  /** The sandbox's process, and the script's. */
  owner: z.optional(z.string()),
  script: z.optional(z.string()),
  endedAt: z.optional(z.number()),
  succeeded: z.optional(z.boolean()),
  error: z.optional(z.string()),
  /** In version 1, a run without attempts has this in place of a log. */
  output: z.optional(z.string()),
});

export type StoredFolder = z.output<typeof folderSchema>;
export type StoredTask = z.output<typeof taskSchema>;
export type StoredRun = z.output<typeof runSchema>;
export type StoredContent = z.output<typeof contentSchema>;
export type StoredParameter = z.output<typeof parameterSchema>;
export type Schedule = z.output<typeof scheduleSchema>;

export function contentOf(task: StoredTask): StoredContent {
  return contentSchema.parse(task);
}

/** In version 1, a For-each may have its cron line in its spec alone, and unchecked. */
function withSchedule(task: StoredTask): StoredTask {
  const line = task.spec?.schedule;
  if (task.schedule || typeof line !== "string") return task;
  try {
    return { ...task, schedule: { cronExpress: studioCron(line).line } };
  } catch {
    return { ...task, schedule: { cronExpress: line } };
  }
}

export class TaskStore {
  readonly folders: Shelf<StoredFolder>;
  readonly tasks: Shelf<StoredTask>;
  readonly runs: Shelf<StoredRun>;

  constructor(folder: string) {
    this.folders = new Shelf(join(folder, "folders"), folderSchema);
    this.tasks = new Shelf(join(folder, "tasks"), z.pipe(taskSchema, z.transform(withSchedule)));
    this.runs = new Shelf(join(folder, "runs"), runSchema);
  }

  /** The newest task of this name. */
  named(name: string, folderId?: number): StoredTask | undefined {
    return this.inFolder(folderId).find((task) => task.name === name);
  }

  inFolder(folderId: number | undefined): StoredTask[] {
    return this.tasks.all().filter((task) => folderId === undefined || (task.folderId ?? folderId) === folderId);
  }

  task(id: unknown): StoredTask {
    const task = this.tasks.get(id);
    if (!task) throw new Error(`There is no task ${id}`);
    return task;
  }
}
