import * as z from "zod/mini";
import { Failure } from "../support/failure.ts";
import { isRecord } from "../support/json.ts";
import { idText, lenient } from "../support/schema.ts";
import { numericId, type StudioApi } from "./api.ts";

export const ADMIN = "/ide-admin/v1";
export const FILE_TYPES = { sql: "4", shell: "5", python: "7" };

const PAGE_SIZE = 100;
const MOST_PAGES = 500;

const id = lenient(idText);
const text = lenient(z.string());
const listed = z.object({ id: idText, dataFileName: z.string() });
const page = z.union([
  z.pipe(
    z.array(listed),
    z.transform((list) => ({ list, total: undefined, totalPages: undefined })),
  ),
  z.object({ list: z.nullable(z.array(listed)), total: id, totalPages: id }),
]);

/** Some replies wrap their fields in one more object. */
export function unwrapping<Schema extends z.ZodMiniType>(key: string, schema: Schema): z.ZodMiniType<z.output<Schema>> {
  const unwrap = (value: unknown): unknown =>
    isRecord(value) && isRecord(value[key]) ? { ...value, ...value[key] } : value;
  return z.pipe(z.transform(unwrap), schema as z.ZodMiniType<z.output<Schema>>);
}

export function projectOf({ scope }: StudioApi): bigint | string | undefined {
  if (!scope.projectId) throw new Failure("PROTOCOL_ERROR", "API_UNAVAILABLE", "CZ_PROJECT_ID is not set");
  return numericId(scope.projectId);
}

/** The ids of the tasks with exactly this name. Studio's filter is fuzzy, so every page is read. */
export async function findTasks(api: StudioApi, name: string): Promise<string[]> {
  const seen = new Map<string, string>();
  for (let number = 1; number <= MOST_PAGES; number++) {
    const body = { projectId: projectOf(api), page: number, pageSize: PAGE_SIZE, fileName: name };
    const { list, total, totalPages } = await api.read({ path: `${ADMIN}/ai/mcp/listFiles`, body, reply: page });
    const before = seen.size;
    for (const task of list ?? []) seen.set(task.id, task.dataFileName);
    const hasMore = totalPages ? number < +totalPages : total ? seen.size < +total : seen.size - before >= PAGE_SIZE;
    if (!hasMore) return [...seen].filter(([, found]) => found === name).map(([taskId]) => taskId);
    if (seen.size === before) break;
  }
  throw new Failure("NETWORK_ERROR", "API_UNAVAILABLE", "The task listing could not be read to its end");
}

const detail = unwrapping("taskDetail", z.object({ fileType: id, fileContent: text }));

export type TaskDetail = z.output<typeof detail>;

/** `undefined` for any other kind of task. */
export function languageOf({ fileType }: Partial<TaskDetail>): string | undefined {
  return Object.entries(FILE_TYPES).find(([, type]) => type === fileType)?.[0];
}

export function readTask(api: StudioApi, taskId: string): Promise<TaskDetail> {
  return api.read({ path: `${ADMIN}/dataFile/getDetail`, body: { id: numericId(taskId) }, reply: detail });
}

/** The saved code of a composite task's nodes, by name. */
export async function readNodes(api: StudioApi, taskId: string): Promise<Map<string, string | undefined>> {
  const nodes = await api.read({
    path: `${ADMIN}/flow/getDag?dataFileId=${encodeURIComponent(taskId)}`,
    body: {},
    headers: { openApi: "false" },
    reply: z.array(z.object({ id: idText, fileName: text, name: text })),
  });
  const saved = new Map<string, string | undefined>();
  for (const node of nodes) {
    const body = { id: numericId(taskId), nodeId: numericId(node.id), collectType: 2 };
    const { fileContent } = await api.read({ path: `${ADMIN}/dataFile/getDetail`, body, reply: detail });
    saved.set(node.fileName ?? node.name ?? node.id, fileContent);
  }
  return saved;
}

export async function isPublished(api: StudioApi, taskId: string): Promise<boolean> {
  const schedule = await api.read({
    path: `${ADMIN}/scheduleTask/getDetail`,
    body: { scheduleTaskId: numericId(taskId), projectId: projectOf(api) },
    reply: unwrapping("scheduleTaskDetail", z.nullish(z.object({ publishTime: id, cronExpression: text }))),
  });
  return Boolean(schedule?.publishTime || schedule?.cronExpression);
}
