import type { StudioApi } from "../studio/api.ts";
import { areConfirmed, type Check, checking, contradiction, hasStatus, judge } from "../studio/evidence.ts";
import { isSameCron } from "../studio/tasks/cron.ts";
import { findFolder } from "../studio/tasks/folders.ts";
import { readLiveSchedule } from "../studio/tasks/publishing.ts";
import { type DraftSchedule, readDraftSchedule, rerunSetting } from "../studio/tasks/schedules.ts";
import { existingTask, findTasks, getTaskDetail, type TaskDetail } from "../studio/tasks/tasks.ts";
import type { ExistingTask, TaskLookup, TaskRef, WantedSchedule, WantedTask } from "./route.ts";

type TaskToCompare = TaskRef & Partial<WantedTask>;

export async function lookUpTask(api: StudioApi, wanted: TaskToCompare, knownId = wanted.id): Promise<TaskLookup> {
  const found: Pick<TaskLookup, "ids" | "id"> = { ids: undefined };
  const name = `task ${wanted.name} exists`;
  const exists = await checking(name, async () => {
    const ids = await findTasks(api, wanted.name);
    found.ids = ids;
    found.id = ids.find((id) => id === knownId) ?? (ids.length > 1 ? await onlyOneInFolder(api, wanted) : ids[0]);
    if (ids.length === 0) return [contradiction(name, `Studio has no task named ${wanted.name}`)];
    return [judge(name, !found.id && `${ids.length} tasks are named ${wanted.name}`)];
  });
  const compared = found.id ? await compareTask(api, wanted, found.id) : [];
  const same = hasStatus(compared, "contradicted") ? false : areConfirmed(compared) || undefined;
  const rerunDiffers = found.id && (await hasOtherRerunSetting(api, found.id, wanted.schedule));
  return { ...found, same, ...(rerunDiffers && { rerunDiffers }), checks: [...exists, ...compared] };
}

async function hasOtherRerunSetting(api: StudioApi, id: string, wanted: WantedSchedule | undefined): Promise<boolean> {
  if (wanted?.allowsRerun === undefined) return false;
  const draft = await getTaskDetail(api, id)
    .then((detail) => readDraftSchedule(api, id, detail))
    .catch(() => undefined);
  return draft?.rerunProperty !== undefined && rerunSetting(wanted, draft) !== draft.rerunProperty;
}

async function onlyOneInFolder(api: StudioApi, { name, folder }: TaskToCompare): Promise<string | undefined> {
  const folderId = folder && (await findFolder(api, folder));
  const ids = folderId ? await findTasks(api, name, folderId) : [];
  return ids.length === 1 ? ids[0] : undefined;
}

async function compareTask(api: StudioApi, wanted: TaskToCompare, id: string): Promise<Check[]> {
  const { name, code, language, folder, params, schedule } = wanted;
  if ([code, language, folder, params, schedule].every((part) => part === undefined)) return [];
  return checking(`code of ${name}`, async () => {
    const detail = await getTaskDetail(api, id);
    const task = existingTask(id, detail);
    return [
      ...(code !== undefined || language ? [checkCode(wanted, task, detail)] : []),
      ...(folder ? await checkFolder(api, name, folder, task) : []),
      ...(params ? [checkParams(name, params, task)] : []),
      ...(schedule ? await checkSchedule(api, { ...wanted, schedule }, id, detail) : []),
    ];
  });
}

function notShown(name: string): Check {
  return { name, status: "unchecked", detail: "Studio did not show it" };
}

export function isSameCode(saved: string | undefined, ours: string | undefined): boolean {
  const [one, other] = [saved, ours].map((code) => code?.replaceAll("\r\n", "\n").trim());
  return one === other;
}

function checkCode({ name, code, language }: TaskToCompare, task: ExistingTask, { fileType }: TaskDetail): Check {
  const isOtherType = language && fileType !== undefined && task.language !== language;
  const isOtherCode = code !== undefined && !isSameCode(task.code, code);
  const fault = isOtherCode
    ? `the saved code of ${name} differs from ours`
    : isOtherType && `${name} is ${task.language ? `a ${task.language}` : "another kind of"} task`;
  return judge(`code of ${name}`, fault);
}

function checkFolder(api: StudioApi, taskName: string, folder: string, { folderId }: ExistingTask): Promise<Check[]> {
  const name = `folder of ${taskName}`;
  return checking(name, async () => {
    if (folderId === undefined) return [notShown(name)];
    return [judge(name, (await findFolder(api, folder)) !== folderId && `${taskName} is not in the folder ${folder}`)];
  });
}

function checkParams(taskName: string, wanted: Record<string, string>, { params }: ExistingTask): Check {
  const name = `parameters of ${taskName}`;
  if (!params) return Object.keys(wanted).length > 0 ? notShown(name) : judge(name, false);
  const show = (all: Record<string, string>, key: string): string =>
    Object.hasOwn(all, key) ? JSON.stringify(all[key]) : "absent";
  const key = Object.keys({ ...wanted, ...params }).find((one) => show(wanted, one) !== show(params, one));
  return judge(name, key && `the parameter ${key} of ${taskName} is ${show(params, key)}, not ${show(wanted, key)}`);
}

function checkSchedule(
  api: StudioApi,
  wanted: TaskToCompare & { schedule: WantedSchedule },
  id: string,
  detail: TaskDetail,
): Promise<Check[]> {
  const name = `schedule of ${wanted.name}`;
  return checking(name, async () => {
    const fault = scheduleFault(wanted, await readDraftSchedule(api, id, detail));
    return [judge(name, fault && `${wanted.name} ${fault}`)];
  });
}

function scheduleFault(wanted: TaskToCompare & { schedule: WantedSchedule }, draft: DraftSchedule): string | undefined {
  const { cron, retries, retryDelaySeconds, dependsOn } = wanted.schedule;
  if (!draft.cronExpress) return "has no schedule";
  if (!isSameCron(draft.cronExpress, cron)) return `has the schedule "${draft.cronExpress}", not "${cron}"`;
  const names = (all: (string | undefined)[]): string => [...new Set(all)].sort().join(", ") || "none";
  const upstreams = names((draft.dataFileDependencyDTOS ?? []).map((row) => row.dependencyFileName));
  const delay = draft.retryIntervalTime && draft.retryIntervalTime * (draft.retryIntervalTimeUnit === "s" ? 1 : 60);
  const pairs: [string, unknown, unknown][] = [
    ["the dependencies", upstreams, dependsOn && names(dependsOn)],
    ["the retry count", draft.retryCount, retries],
    ["the retry delay", delay, retries && retryDelaySeconds ? Math.ceil(retryDelaySeconds) : undefined],
    ["the cluster", draft.etlVcCode?.toUpperCase(), wanted.cluster?.toUpperCase()],
    ["the schema", draft.schemaName?.toLowerCase(), wanted.schema?.toLowerCase()],
  ];
  const [what, found, ours] =
    pairs.find(([, one, other]) => one !== undefined && other !== undefined && one !== other) ?? [];
  return what && `has ${what} ${found}, not ${ours}`;
}

/** That the scheduler has the task as it is saved now, or that it no longer has it. */
export function checkPublished(api: StudioApi, taskName: string, id: string, isWanted = true): Promise<Check[]> {
  const name = `${taskName} is ${isWanted ? "published" : "offline"}`;
  return checking(name, async () => {
    const live = await readLiveSchedule(api, id);
    if (!isWanted) return [judge(name, live && `${taskName} is still published`)];
    if (!live) return [contradiction(name, `${taskName} is not published`)];
    if (live.isOutdated) return [contradiction(name, `only an older version of ${taskName} is published`)];
    const draft = await readDraftSchedule(api, id, await getTaskDetail(api, id)).catch(() => undefined);
    const [saved, running] = [draft?.cronExpress, live.cron];
    const differs = saved && running && !isSameCron(saved, running);
    return [judge(name, differs && `${taskName} is published with the schedule "${running}", not "${saved}"`)];
  });
}
