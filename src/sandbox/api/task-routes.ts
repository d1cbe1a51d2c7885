import * as z from "zod/mini";
import { ADMIN, FILE_TYPES } from "../../studio/tasks.ts";
import { idText, lenient } from "../../support/schema.ts";
import { envelope, type Route } from "../feature.ts";
import type { StoredRun, TaskStore } from "../task-store.ts";

/** A For-each's real type is unpublished; this is a flow's. */
const COMPOSITE = 500;
const RUN_STATUS = { succeeded: 1, failed: 3 };

const id = lenient(idText);
const count = lenient(z.number());
const bodySchema = z.object({
  id,
  nodeId: id,
  scheduleTaskId: id,
  taskInstanceId: id,
  tempInstanceId: id,
  fileName: lenient(z.string()),
  queryStartPlanTime: id,
  page: count,
  pageIndex: count,
  pageSize: count,
});

type Body = z.output<typeof bodySchema>;

/** The REST calls that read tasks and runs, in the shapes that the vendor's client reads. */
export function taskRoutes({ tasks, runs }: TaskStore): Record<string, Route> {
  const paged = <Item>(items: Item[], { page, pageIndex, pageSize = 10 }: Body): Item[] =>
    items.slice(((page ?? pageIndex ?? 1) - 1) * pageSize).slice(0, pageSize);

  const handlers: Record<string, (body: Body, query: URLSearchParams) => object> = {
    "ai/mcp/listFiles": (body) => {
      const found = tasks.all().filter(({ name }) => name.includes(body.fileName ?? ""));
      const list = paged(found, body).map((task) => ({ id: task.id, dataFileName: task.name }));
      return envelope({ list, total: found.length, totalPages: Math.ceil(found.length / (body.pageSize ?? 10)) });
    },
    "dataFile/getDetail": (body) => {
      const task = tasks.get(body.id);
      if (!task) throw new Error(`There is no task ${body.id}`);
      const fileContent = body.nodeId ? task.spec?.body[Number(body.nodeId) - 1]?.code : task.code;
      const fileType = task.type === "for-each" ? COMPOSITE : Number(FILE_TYPES[task.type]);
      return envelope({ id: task.id, dataFileName: task.name, fileType, fileContent });
    },
    "flow/getDag": (_, query) =>
      envelope(
        tasks.get(query.get("dataFileId"))?.spec?.body.map(({ name }, at) => ({ id: at + 1, fileName: name })) ?? [],
      ),
    "scheduleTask/getDetail": (body) => {
      const task = tasks.get(body.scheduleTaskId);
      return envelope(
        task?.publishedAt ? { publishTime: task.publishedAt, cronExpression: task.spec?.schedule ?? null } : null,
      );
    },
    "taskInst/list": (body) => {
      const isWanted = (run: StoredRun): boolean =>
        String(run.taskId) === (body.scheduleTaskId ?? String(run.taskId)) &&
        run.startedAt >= Number(body.queryStartPlanTime ?? 0);
      const found = runs.all().filter(isWanted);
      return envelope(paged(found, body).map(describeRun), { count: found.length });
    },
    "taskInst/getDetail": (body) => {
      const run = runs.get(body.taskInstanceId);
      return envelope(run ? describeRun(run) : null);
    },
    "taskInst/execute/logs": (body) => envelope(runs.get(body.taskInstanceId) ? [{ executeLogId: 1 }] : []),
    "adhoc/queryTempLogResults": (body) => {
      const run = runs.get(body.tempInstanceId);
      return envelope({ logContent: [run?.output, run?.error].filter(Boolean).join("\n"), hasNext: false });
    },
  };
  return Object.fromEntries(
    Object.entries(handlers).map(([path, handle]): [string, Route] => [
      `${ADMIN}/${path}`,
      async (body, query) => handle(bodySchema.parse(body ?? {}), query),
    ]),
  );
}

function describeRun(run: StoredRun): object {
  return {
    taskInstanceId: run.id,
    scheduleTaskId: run.taskId,
    instanceStatus: run.succeeded ? RUN_STATUS.succeeded : RUN_STATUS.failed,
    executeStartTime: run.startedAt,
    executeEndTime: run.endedAt,
    failMsg: run.error ?? null,
  };
}
