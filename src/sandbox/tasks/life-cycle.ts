import { contentOf, type Schedule, type StoredContent, type StoredParameter, type StoredTask } from "../task-store.ts";
import type { World } from "../world.ts";
import { invalidParameters } from "./parameters.ts";

/** The scheduler keeps the published content until the task is published again. */
export async function saveContent({ store }: World, id: unknown, change: Partial<StoredContent>): Promise<void> {
  await store.tasks.update(store.task(id).id, (task) => ({ ...change, published: liveContent(task) }));
}

/** Parameters are stored with the content, so this cannot set them. Without them, as in Studio, it clears them. */
export async function saveSchedule(
  world: World,
  id: unknown,
  schedule: Schedule,
  parameters: StoredParameter[] | undefined,
): Promise<void> {
  if (schedule.cronExpress !== undefined) (await import("./cron.ts")).readCron(schedule.cronExpress);
  // The vendor's manual says that some instances do this.
  if (schedule.cronExpress?.trim().split(/\s+/)[2] === "*") throw new Error("The hour must not be *. Write 0-23");
  for (const upstream of upstreamIds(schedule)) world.store.task(upstream);
  await saveContent(world, id, { schedule, ...(!parameters && { parameters: [] }) });
}

export async function publish({ store }: World, id: unknown): Promise<void> {
  const task = store.task(id);
  const [invalid] = invalidParameters(task);
  if (invalid) throw new Error(`The parameter ${invalid.paramKey} is not valid: ${invalid.reason}`);
  if (!task.code && !task.spec) throw new Error(`The task ${task.name} has no content`);
  const draft = upstreamIds(task.schedule).find((upstream) => !store.task(upstream).publishedAt);
  if (draft) throw new Error(`The upstream task ${store.task(draft).name} is not published`);
  await store.tasks.update(task.id, ({ publishCount = 0 }) => ({
    publishedAt: Date.now(),
    publishCount: publishCount + 1,
    published: undefined,
  }));
}

/** Erases the task's runs permanently, as Studio does. */
export async function takeOffline({ store, runs }: World, id: unknown): Promise<void> {
  const task = store.task(id);
  if (!task.publishedAt) throw new Error(`The task ${task.name} is not published`);
  const downstream = store.tasks.all().find((other) => upstreamIds(liveContent(other)?.schedule).includes(task.id));
  if (downstream) throw new Error(`The published task ${downstream.name} depends on ${task.name}`);
  await store.tasks.update(task.id, () => ({ publishedAt: undefined, published: undefined }));
  await runs.erase(task.id);
}

/** What the scheduler would run. `undefined` for a task that is not published. */
export function liveContent(task: StoredTask): StoredContent | undefined {
  return task.publishedAt ? (task.published ?? contentOf(task)) : undefined;
}

export function upstreamIds(schedule: Schedule | undefined): number[] {
  return schedule?.dataFileInputListReqs?.map(({ dependencyFileId }) => dependencyFileId) ?? [];
}
