import * as z from "zod/mini";
import { parseInstant, STUDIO_OFFSET_MINUTES, studioClock } from "../../support/parsing/instant.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN, optionalId, optionalText, projectOf, unlessMissing, unwrapping } from "./admin.ts";
import { type StudioCron, studioCron, withHourRange } from "./cron.ts";
import { getTaskDetail, type Parameter, saveConfiguration, type TaskDetail } from "./tasks.ts";

const RERUN = { always: "1", afterFailure: "2", never: "3" };

const number = lenient(z.coerce.number());
const dependency = z.looseObject({ dependencyFileId: idText, dependencyFileName: optionalText });
const draftSchema = z.object({
  cronExpress: optionalText,
  activeStartTime: optionalId,
  activeEndTime: optionalId,
  retryCount: number,
  retryIntervalTime: number,
  retryIntervalTimeUnit: optionalText,
  rerunProperty: optionalId,
  selfDependsJob: number,
  executeTimeout: number,
  executeTimeoutUnit: optionalText,
  taskPriority: optionalId,
  schemaName: optionalText,
  etlVcCode: optionalText,
  etlVcId: optionalId,
  configProperties: z.optional(z.unknown()),
  dataFileDependencyDTOS: lenient(z.array(dependency)),
  fileOutputTableDTOS: lenient(z.array(z.unknown())),
});

/** A task's schedule as it is saved, published or not. */
export type DraftSchedule = z.output<typeof draftSchema>;

export function getConfigurationDetail<Schema extends z.ZodMiniType>(
  api: StudioApi,
  taskId: string,
  workspaceId: string | undefined,
  reply: Schema,
): Promise<z.output<Schema>> {
  const body = {
    projectId: projectOf(api),
    workspaceId: numericId(api.scope.workspaceId ?? workspaceId),
    dataFileId: numericId(taskId),
  };
  return api.read({ path: `${ADMIN}/dataFileConfiguration/getFileConfigurationDetail`, body, reply });
}

export async function readDraftSchedule(api: StudioApi, taskId: string, task: TaskDetail): Promise<DraftSchedule> {
  const reply = unwrapping(["taskConfigurationDetail"], z.nullish(draftSchema));
  const reading = getConfigurationDetail(api, taskId, task.workspaceId, reply);
  // Where a schedule exists, taking an error for none would overwrite what people have set in it.
  return (await (task.hasConfig ? reading : reading.catch(unlessMissing))) ?? {};
}

export interface ScheduleChange {
  cron: string;
  retries?: number;
  retryDelaySeconds?: number;
  /** Left out, the task keeps its setting. */
  allowsRerun?: boolean;
  /** Left out, the task keeps those that it has. */
  dependencies?: { id: string; name: string }[];
  schema?: string;
  cluster?: string;
  /** A schedule saved without them resets the task's parameters. */
  parameters?: Parameter[];
}

/** Studio wants every field each time, so what we do not set is sent back unchanged. */
export async function saveSchedule(api: StudioApi, taskId: string, change: ScheduleChange): Promise<void> {
  const { scope } = api;
  const task = await getTaskDetail(api, taskId);
  const draft = await readDraftSchedule(api, taskId, task);
  const cluster = change.cluster ?? draft.etlVcCode ?? scope.vcluster ?? "DEFAULT";
  const clusterId = (cluster === draft.etlVcCode && draft.etlVcId) || (await findCluster(api, cluster, task));
  const byHand = { parseType: "1", dependencyProjectId: projectOf(api) };
  const dependencies =
    change.dependencies?.map(({ id, name }) => ({ ...byHand, dependencyFileId: id, dependencyFileName: name })) ??
    draft.dataFileDependencyDTOS;
  await saveConfiguration(api, taskId, {
    onlySaveContent: 0,
    ...timeFields(studioCron(change.cron), draft, api.studioTime(Date.now())),
    ...retryFields(change, draft),
    selfDependsJob: draft.selfDependsJob ?? 0,
    executeTimeout: draft.executeTimeout ?? 0,
    executeTimeoutUnit: draft.executeTimeoutUnit ?? "m",
    taskPriority: draft.taskPriority ?? "1",
    ownerCnName: task.ownerCnName ?? scope.userId,
    ownerEnName: task.ownerEnName ?? scope.userId,
    schemaName: change.schema ?? draft.schemaName ?? scope.schema ?? "public",
    etlVcCode: cluster,
    etlVcId: clusterId,
    dataFileInputListReqs: (dependencies ?? []).map((row) => ({
      depStrategy: 0,
      ...row,
      dependencyFileId: numericId(row.dependencyFileId),
    })),
    dataFileOutputListReqs: draft.fileOutputTableDTOS ?? [],
    paramValueList: change.parameters,
    scheduleType: 1,
    fileCreateType: 1,
    scheduleCreatedType: "2",
    scheduleConfigType: "1",
  });
}

function timeFields(cron: StudioCron, draft: DraftSchedule, now: number): object {
  const firstDay = dayOf(draft.activeStartTime ?? String(now));
  const instantOf = (clock: string | undefined): string | undefined => {
    const time = clock && parseInstant(`${firstDay} ${clock}`, STUDIO_OFFSET_MINUTES);
    return time ? new Date(time.epochMs).toISOString() : undefined;
  };
  const { configProperties: kept } = draft;
  const properties = typeof kept === "string" ? tryParseJson(kept) : kept;
  const { scheduleStartTime: _start, scheduleEndTime: _end, ...others } = isRecord(properties) ? properties : {};
  return {
    cronExpress: withHourRange(cron.line),
    activeStartTime: `${firstDay}T00:00:00.000Z`,
    activeEndTime: `${dayOf(draft.activeEndTime ?? "2099-01-01")}T00:00:00.000Z`,
    scheduleRateType: 3,
    schedule: cron.days,
    frequency: cron.isRepeated ? "2" : "1",
    scheduleStartTime: instantOf(cron.start),
    scheduleEndTime: instantOf(cron.end),
    isScheduleRateTypeOff: false,
    useActiveEndTime: false,
    enableAutoMv: Boolean(others.enableAutoMv),
    configProperties: JSON.stringify(others),
  };
}

/** The date of an ISO time, or of epoch milliseconds in Studio's zone. */
function dayOf(time: string): string {
  return (/^\d+$/.test(time) ? studioClock(+time) : time).slice(0, 10);
}

/** The `rerunProperty` to save. Studio has one setting for both its automatic retries and its Rerun button. */
export function rerunSetting(
  { retries, allowsRerun }: Pick<ScheduleChange, "retries" | "allowsRerun">,
  { rerunProperty: saved = RERUN.never }: DraftSchedule,
): string {
  // A user's narrower choice, "only after a failure", is kept.
  const wanted = allowsRerun === false ? RERUN.never : allowsRerun && saved === RERUN.never ? RERUN.always : saved;
  return retries && wanted === RERUN.never ? RERUN.afterFailure : wanted;
}

function retryFields(change: ScheduleChange, draft: DraftSchedule): object {
  const { retries, retryDelaySeconds: seconds } = change;
  const [time, unit] =
    seconds === undefined
      ? [draft.retryIntervalTime || 1, draft.retryIntervalTimeUnit ?? "m"]
      : seconds > 0 && seconds % 60 === 0
        ? [seconds / 60, "m"]
        : [Math.max(1, Math.ceil(seconds)), "s"];
  return {
    retryCount: retries ?? draft.retryCount ?? 0,
    retryIntervalTime: time,
    retryIntervalTimeUnit: unit,
    rerunProperty: rerunSetting(change, draft),
  };
}

/** The vendor's client also saves a schedule without the id when it cannot find it. */
async function findCluster(api: StudioApi, name: string, task: TaskDetail): Promise<string | undefined> {
  const { instanceId, workspaceId = task.workspaceId } = api.scope;
  const body = { instanceId: numericId(instanceId), workspaceId: numericId(workspaceId) };
  const reply = z.array(z.object({ id: idText, name: z.string() }));
  const path = "/clickzetta-lakeconsole/api/v1/vcluster/list";
  const clusters = await api.read({ path, body, reply }).catch(() => []);
  return clusters.find((cluster) => cluster.name.toUpperCase() === name.toUpperCase())?.id;
}
