import type { StudioApi } from "../../studio/api.ts";
import type { Check } from "../../studio/evidence.ts";
import { lookAwhile } from "../../studio/pause.ts";
import { studioCron } from "../../studio/tasks/cron.ts";
import { createFolder, findChildFolder, findFolder, folderNames, ROOT_FOLDER } from "../../studio/tasks/folders.ts";
import { offlineTask, requirePublishable, submitTask } from "../../studio/tasks/publishing.ts";
import { type ScheduleChange, saveSchedule } from "../../studio/tasks/schedules.ts";
import * as tasks from "../../studio/tasks/tasks.ts";
import { asFailure, badInput, badSpec, Failure } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { checkPublished, isSameCode, lookUpTask } from "../compare-task.ts";
import type { StudioLink } from "../link.ts";
import type { ChangedTask, TaskRef, WantedTask } from "../route.ts";
import { lostAnswer, writeOnce } from "./read-back.ts";

/** Whatever can be refused is refused before the first write. */
export async function saveTask(link: StudioLink, task: WantedTask, existingId?: string): Promise<ChangedTask> {
  const { api, signal } = link;
  if (task.schedule) studioCron(task.schedule.cron);
  const dependencies = await findDependencies(api, task);
  const before = existingId ? await overwritable(api, task, existingId) : undefined;
  link.progress(`Saving the task ${task.name}`);
  const id = existingId ?? (await createTask(link, task));
  await fillTask(link, task, id, before, dependencies).catch((error) => {
    const hint = `${task.name} is only partly saved. Fix the cause, then run the command again with --replace.`;
    const failure = asFailure(error);
    throw existingId ? failure : failure.with({ hint, delivery: "sent", fields: { task_id: id } });
  });
  const lookUp = async (): Promise<Check[]> => (await lookUpTask(api, task, id)).checks;
  return { id, checks: await onceShown(lookUp, signal) };
}

async function fillTask(
  { api, signal }: StudioLink,
  task: WantedTask,
  id: string,
  before: tasks.TaskDetail | undefined,
  dependencies: ScheduleChange["dependencies"],
): Promise<void> {
  const { name, code, params, schedule, schema, cluster } = task;
  const parameters = params ? tasks.parameterList(params) : before?.paramValueList;
  if (schedule) {
    const change = { ...schedule, retries: schedule.retries ?? 0, dependencies, schema, cluster, parameters };
    const isSaved = async (): Promise<boolean> => (await lookUpTask(api, { name, schedule }, id)).same === true;
    await confirmedWrite(`schedule ${name}`, signal, () => saveSchedule(api, id, change), isSaved);
  }
  // The content comes last, since saving a schedule can reset the parameters.
  const content = { code, parameters, adhocConfigs: adhocConfigsOf(task, before) };
  const isSaved = async (): Promise<boolean> => isSameCode((await tasks.readTask(api, id)).code, code);
  await confirmedWrite(`save ${name}`, signal, () => tasks.saveContent(api, id, content), isSaved);
}

async function confirmedWrite(
  what: string,
  signal: AbortSignal,
  write: () => Promise<void>,
  hasHappened: () => Promise<boolean>,
): Promise<void> {
  await writeOnce(what, signal, () => write().then(() => true), hasHappened);
}

function adhocConfigsOf({ schema, cluster }: WantedTask, before: tasks.TaskDetail | undefined): object | undefined {
  if (!schema && !cluster) return undefined;
  const kept = tryParseJson(before?.adhocConfigs ?? "");
  const ours = { ...(schema && { schema }), ...(cluster && { adhocVcCode: cluster, adhocVcId: undefined }) };
  return { multiDataSource: [], ...(isRecord(kept) && kept), ...ours };
}

async function findDependencies(
  api: StudioApi,
  { name: taskName, schedule }: WantedTask,
): Promise<ScheduleChange["dependencies"]> {
  if (!schedule?.dependsOn) return undefined;
  const found = [];
  for (const name of new Set(schedule.dependsOn)) {
    const [id, ...others] = await tasks.findTasks(api, name);
    if (!id || others.length > 0) {
      const count = id ? `${others.length + 1} tasks` : "no task";
      throw badSpec(`${taskName} depends on ${name}, but Studio has ${count} of that name`);
    }
    found.push({ id, name });
  }
  return found;
}

/** No known call changes a task's type or moves it, and deleting it would lose its history. */
async function overwritable(api: StudioApi, wanted: WantedTask, id: string): Promise<tasks.TaskDetail> {
  const detail = await tasks.getTaskDetail(api, id);
  const { language, folderId } = tasks.existingTask(id, detail);
  const refuse = (what: string, hint: string): Failure =>
    new Failure("PROTOCOL_ERROR", "TASK_DIFFERS", `${wanted.name} (id ${id}) is not ${what}`, { hint });
  if (detail.fileType !== undefined && language !== wanted.language)
    throw refuse(`a ${wanted.language} task`, "A task keeps its type. Delete it in Studio, or choose another name.");
  if (wanted.folder && folderId !== undefined && folderId !== (await findFolder(api, wanted.folder)))
    throw refuse(`in the folder ${wanted.folder}`, "Move it in Studio, or change the spec's folder or name.");
  return detail;
}

async function createTask(link: StudioLink, { name, language, folder = "" }: WantedTask): Promise<string> {
  const { api, signal } = link;
  let folderId = ROOT_FOLDER;
  for (const child of folderNames(folder)) folderId = await findOrCreateFolder(link, folderId, child);
  const findOurs = async (): Promise<string | undefined> => (await tasks.findTasks(api, name, folderId))[0];
  // Studio leaves this check to its clients. It also makes sure that a task found after a lost answer is ours.
  const clash = await findOurs();
  if (clash) {
    throw new Failure("PROTOCOL_ERROR", "TASK_EXISTS", `A task named ${name} already exists (id ${clash})`, {
      hint: "Choose another name, or overwrite it with --replace.",
    });
  }
  const findEmpty = async (): Promise<string | false | undefined> => {
    const id = await findOurs();
    return id && (await tasks.readTask(api, id)).code === "" && id;
  };
  return writeOnce(`create ${name}`, signal, () => tasks.createTask(api, name, language, folderId), findEmpty);
}

async function findOrCreateFolder({ api, signal }: StudioLink, parentId: string, name: string): Promise<string> {
  const find = (): Promise<string | undefined> => findChildFolder(api, parentId, name);
  const found = await find();
  if (found) return found;
  const what = `create the folder ${name}`;
  await confirmedWrite(
    what,
    signal,
    () => createFolder(api, parentId, name),
    async () => Boolean(await find()),
  );
  const id = await lookAwhile(find, signal);
  if (!id) throw lostAnswer(what, "Studio does not list it");
  return id;
}

export async function idOf(api: StudioApi, { name, id, folder }: TaskRef): Promise<string> {
  if (id) return id;
  const ids = await tasks.findTasks(api, name);
  const only = ids.length > 1 ? (await lookUpTask(api, { name, folder })).id : ids[0];
  if (only) return only;
  if (ids.length > 0)
    throw new Failure("PROTOCOL_ERROR", "TASK_EXISTS", `${ids.length} tasks are named ${name} (id ${ids.join(", ")})`);
  throw new Failure("REMOTE_ERROR", "NO_SUCH_TASK", `Studio has no task named ${name}`, {
    hint: "Check the name and the workspace.",
  });
}

export async function publishTask(link: StudioLink, task: TaskRef): Promise<ChangedTask> {
  const { api } = link;
  const id = await idOf(api, task);
  const { hasConfig } = await tasks.getTaskDetail(api, id);
  if (hasConfig === false || hasConfig === 0)
    throw badInput(`${task.name} has no schedule, and Studio publishes only a task that has one`, "Add a schedule.");
  await requirePublishable(api, id);
  link.progress(`Publishing the task ${task.name}`);
  return setPublished(link, task.name, id, true);
}

export async function unpublishTask(link: StudioLink, task: TaskRef): Promise<ChangedTask> {
  const id = await idOf(link.api, task);
  link.progress(`Taking the task ${task.name} offline`);
  return setPublished(link, task.name, id, false);
}

async function setPublished({ api, signal }: StudioLink, name: string, id: string, on: boolean): Promise<ChangedTask> {
  const check = (): Promise<Check[]> => checkPublished(api, name, id, on);
  await confirmedWrite(
    `${on ? "publish" : "unpublish"} ${name}`,
    signal,
    () => (on ? submitTask : offlineTask)(api, id),
    async () => (await check())[0]?.status === "confirmed",
  );
  return { id, checks: await onceShown(check, signal) };
}

/** Studio may answer a write before its listings and its scheduler have it. */
async function onceShown(check: () => Promise<Check[]>, signal: AbortSignal): Promise<Check[]> {
  let checks: Check[] = [];
  await lookAwhile(async () => {
    checks = await check();
    return checks[0]?.status !== "contradicted";
  }, signal);
  return checks;
}
