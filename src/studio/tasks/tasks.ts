import * as z from "zod/mini";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN, listAll, optionalId, optionalText, projectOf, unwrapping } from "./admin.ts";

const FILE_TYPES = { sql: "4", shell: "5", python: "7" };

export type TaskLanguage = keyof typeof FILE_TYPES;

export interface ExistingTask {
  id: string;
  /** `undefined` for any other kind of task, such as a For-each. */
  language?: TaskLanguage;
  code: string;
  /** What Studio does not show is `undefined`. */
  folderId?: string;
  params?: Record<string, string>;
}

const parameter = z.looseObject({ paramKey: z.string(), paramValue: z.optional(z.unknown()) });
const detail = unwrapping(
  ["taskDetail"],
  z.object({
    fileType: optionalId,
    fileContent: optionalText,
    dataFolderId: optionalId,
    workspaceId: optionalId,
    paramValueList: lenient(z.array(parameter)),
    adhocConfigs: optionalText,
    hasConfig: lenient(z.union([z.boolean(), z.number()])),
    fileFlowStatus: optionalId,
    deployStatus: optionalId,
    ownerCnName: optionalText,
    ownerEnName: optionalText,
  }),
);

export type TaskDetail = z.output<typeof detail>;
export type Parameter = z.output<typeof parameter>;

/** Studio's filter on names is fuzzy. */
export async function listTasks(
  api: StudioApi,
  { name, folderId }: { name?: string; folderId?: string },
): Promise<{ id: string; name: string }[]> {
  const filter = { folderId: numericId(folderId), fileName: name };
  const tasks = await listAll(api, "ai/mcp/listFiles", filter, z.object({ id: idText, dataFileName: z.string() }));
  return tasks.map(({ id, dataFileName }) => ({ id, name: dataFileName }));
}

/** The ids of the tasks with exactly this name. */
export async function findTasks(api: StudioApi, name: string, folderId?: string): Promise<string[]> {
  return (await listTasks(api, { name, folderId })).filter((task) => task.name === name).map(({ id }) => id);
}

export function getTaskDetail(api: StudioApi, taskId: string, nodeId?: string): Promise<TaskDetail> {
  const body = { id: numericId(taskId), ...(nodeId && { nodeId: numericId(nodeId), collectType: 2 }) };
  return api.read({ path: `${ADMIN}/dataFile/getDetail`, body, reply: detail });
}

export function existingTask(id: string, detail: TaskDetail): ExistingTask {
  const { fileType, fileContent = "", dataFolderId, paramValueList } = detail;
  // A full reply may leave an empty list out.
  const list = paramValueList ?? (dataFolderId === undefined ? undefined : []);
  return {
    id,
    language: (Object.keys(FILE_TYPES) as TaskLanguage[]).find((language) => FILE_TYPES[language] === fileType),
    code: fileContent,
    folderId: dataFolderId,
    params: list && Object.fromEntries(list.map(({ paramKey, paramValue }) => [paramKey, String(paramValue ?? "")])),
  };
}

export async function readTask(api: StudioApi, taskId: string): Promise<ExistingTask> {
  return existingTask(taskId, await getTaskDetail(api, taskId));
}

export function getFlowDag<Schema extends z.ZodMiniType>(
  api: StudioApi,
  taskId: string,
  reply: Schema,
): Promise<z.output<Schema>> {
  const path = `${ADMIN}/flow/getDag?dataFileId=${encodeURIComponent(taskId)}`;
  return api.read({ path, body: {}, headers: { openApi: "false" }, reply });
}

/** The saved code of a composite task's nodes, by name. */
export async function readNodes(api: StudioApi, taskId: string): Promise<Map<string, string | undefined>> {
  const nodes = z.array(z.object({ id: idText, fileName: optionalText, name: optionalText }));
  const saved = new Map<string, string | undefined>();
  for (const { id, fileName, name } of await getFlowDag(api, taskId, nodes))
    saved.set(fileName ?? name ?? id, (await getTaskDetail(api, taskId, id)).fileContent);
  return saved;
}

export function createTask(api: StudioApi, name: string, language: TaskLanguage, folderId: string): Promise<string> {
  const body = {
    fileType: FILE_TYPES[language],
    createdBy: api.scope.userId,
    projectId: projectOf(api),
    dataFileName: name,
    dataFolderId: numericId(folderId),
  };
  return api.write({ path: `${ADMIN}/dataFile/addAndReturnId`, body, reply: idText });
}

/** The task must be offline. */
export async function deleteTask(api: StudioApi, id: string): Promise<void> {
  const { tenantId, userId } = api.scope;
  const body = { id: numericId(id), tenantId: numericId(tenantId), userId: numericId(userId), updateBy: userId };
  await api.write({ path: `${ADMIN}/dataFile/deleteFile`, body, reply: z.unknown() });
}

/** Constants and time parameters are both `manual`. Their ids are the client's to make up. */
export function parameterList(params: Record<string, string>): Parameter[] {
  const fixed = { paramType: "manual", encrypt: false, ignore: false, ref: 0 };
  const now = Date.now();
  return Object.entries(params).map(([paramKey, paramValue], at) => ({
    id: String(now + at),
    paramKey,
    paramValue,
    ...fixed,
  }));
}

/** One call saves a task's content or its schedule. */
export async function saveConfiguration(api: StudioApi, taskId: string, fields: object): Promise<void> {
  const { userId, instanceName } = api.scope;
  const body = { dataFileId: numericId(taskId), projectId: projectOf(api), updateBy: userId, instanceName, ...fields };
  await api.write({ path: `${ADMIN}/dataFileConfiguration/saveDataFileConfiguration`, body, reply: z.unknown() });
}

export interface TaskContent {
  code: string;
  parameters?: Parameter[];
  /** The cluster and schema that Studio's page offers for a run by hand. */
  adhocConfigs?: object;
}

export function saveContent(api: StudioApi, taskId: string, content: TaskContent): Promise<void> {
  return saveConfiguration(api, taskId, {
    onlySaveContent: 1,
    collectType: 1,
    dataFileContent: content.code,
    replace_escaped_chars: false,
    paramValueList: content.parameters,
    adhocConfigs: content.adhocConfigs && JSON.stringify(content.adhocConfigs),
  });
}
