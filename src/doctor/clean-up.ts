import { unlessAbsent } from "../pipes/remote/absence.ts";
import { quoteName } from "../sql/quote.ts";
import type { StudioApi } from "../studio/api.ts";
import { runJob } from "../studio/jobs/job.ts";
import { lookAwhile } from "../studio/pause.ts";
import { deleteFolder, findFolder } from "../studio/tasks/folders.ts";
import { offlineTask, readLiveSchedule } from "../studio/tasks/publishing.ts";
import { killRun, listRuns } from "../studio/tasks/runs.ts";
import { deleteTask, listTasks } from "../studio/tasks/tasks.ts";
import { messageOf } from "../support/failure.ts";
import { type Scratch, SQL_OBJECT_KINDS } from "./scratch.ts";

export interface LeftBehind {
  /** Such as "table dev.cz_doctor_1a2b3c4d_rows". */
  object: string;
  error: string;
}

/** Clean-up continues after an interrupt. */
const signal = new AbortController().signal;

/** Removes all that it can, and returns the rest. It touches only names that start with the scratch prefix. */
export async function cleanUp(api: StudioApi, scratch: Scratch): Promise<LeftBehind[]> {
  const left: LeftBehind[] = [];
  const attempt: TryToRemove = (object, remove) =>
    remove().catch((error) => void left.push({ object, error: messageOf(error) }));
  await Promise.all([dropSqlObjects(api, scratch, attempt), scratch.hasTasks && deleteTasks(api, scratch, attempt)]);
  scratch.close(left.length === 0);
  return left;
}

type TryToRemove = (object: string, remove: () => Promise<unknown>) => Promise<unknown>;

async function dropSqlObjects(api: StudioApi, scratch: Scratch, attempt: TryToRemove): Promise<void> {
  const { schema } = scratch;
  for (const kind of SQL_OBJECT_KINDS) {
    const drops = scratch.namesOf(kind).map((name) => {
      const sql = `DROP ${kind} IF EXISTS ${quoteName(schema)}.${quoteName(name)}`;
      const statement = { number: 0, sql, isRead: false, session: { schema, hints: {}, lines: [] } };
      return attempt(`${kind.toLowerCase()} ${schema}.${name}`, () =>
        runJob(api, statement, { signal }).catch(unlessAbsent(schema)),
      );
    });
    await Promise.all(drops);
  }
}

async function deleteTasks(api: StudioApi, { prefix }: Scratch, attempt: TryToRemove): Promise<void> {
  const ours = async (): ReturnType<typeof listTasks> =>
    (await listTasks(api, { name: prefix })).filter(({ name }) => name.startsWith(`${prefix}_`));
  await attempt(`task folder ${prefix}`, async () => {
    const errors = new Map<string, unknown>();
    // A task may have to wait for one that depends on it, and Studio's listing may lag behind.
    const deleteAll = async (): Promise<boolean> => {
      const tasks = await ours();
      await Promise.all(tasks.map(({ id }) => removeTask(api, id).catch((error) => errors.set(id, error))));
      return tasks.length === 0 || (await ours()).length === 0;
    };
    if (!(await lookAwhile(deleteAll, signal))) {
      for (const { id, name } of await ours())
        await attempt(`task ${name}`, () => Promise.reject(errors.get(id) ?? "Studio still lists it"));
      throw new Error("it is not empty");
    }
    const folderId = await findFolder(api, prefix);
    if (folderId) await deleteFolder(api, folderId);
    if (!(await lookAwhile(async () => !(await findFolder(api, prefix)), signal)))
      throw new Error("Studio still lists it");
  });
}

async function removeTask(api: StudioApi, id: string): Promise<void> {
  const runs = await listRuns(api, id).catch(() => []);
  // Only a run that is certainly this task's is stopped.
  const running = runs.filter(({ taskId, state, isWaiting }) => taskId === id && state === "running" && !isWaiting);
  await Promise.allSettled(running.map((run) => killRun(api, run.id)));
  if (await readLiveSchedule(api, id).catch(() => true)) await offlineTask(api, id).catch(() => {});
  await deleteTask(api, id);
}
