import * as z from "zod/mini";
import { idText } from "../../support/parsing/schema.ts";
import { parameterSchema, type StoredTask, scheduleSchema } from "../task-store.ts";
import { addFolder, ROOT_FOLDER, requireFolder } from "../tasks/folders.ts";
import { saveContent, saveSchedule } from "../tasks/life-cycle.ts";
import type { World } from "../world.ts";
import { ADMIN, checked, type Endpoints, endpoint, envelope, numeric, pageOf, paging } from "./endpoint.ts";

/** A task's `fileType`, and the number that its runs show. A For-each's real ones are unpublished; these are a flow's. */
export const TASK_TYPES = {
  sql: { file: 4, run: 23 },
  shell: { file: 5, run: 24 },
  python: { file: 7, run: 26 },
  "for-each": { file: 500, run: 500 },
};
const EDIT_STATE = { unsaved: 10, unpublished: 20, changedSincePublishing: 80, published: 100 };

const name = z.string().check(z.minLength(1));
const listing = { projectId: idText, page: paging.page, pageSize: paging.pageSize };
const contentFields = z.object({
  dataFileContent: z.string(),
  replace_escaped_chars: z.optional(z.boolean()),
  adhocConfigs: z.optional(z.string()),
});

/** The calls for folders, and for creating and saving tasks. */
export function taskEndpoints(world: World): Endpoints {
  const { store } = world;
  return {
    [`${ADMIN}/ai/mcp/listFolders`]: endpoint(
      { ...listing, parentFolderId: z.optional(numeric), folderName: z.optional(z.string()) },
      (body) => {
        const all = store.folders.all();
        const found = all.filter(
          ({ parentId, name }) => parentId === (body.parentFolderId ?? ROOT_FOLDER) && isLike(name, body.folderName),
        );
        const rows = found.map(({ id, name, parentId }) => ({
          id,
          dataFolderName: name,
          parentFolderId: parentId,
          hasChildren: all.some((other) => other.parentId === id),
        }));
        return listed(rows, body);
      },
    ),
    [`${ADMIN}/dataFolder/add`]: endpoint(
      { createdBy: idText, projectId: idText, dataFolderName: name, parentFolderId: numeric },
      async (body) => envelope(await addFolder(store, body.parentFolderId, body.dataFolderName)),
    ),
    [`${ADMIN}/dataFolder/delete`]: endpoint(
      { id: numeric, tenantId: idText, projectId: idText, updateBy: idText },
      async ({ id }) => {
        requireFolder(store, id);
        const hasFolders = store.folders.all().some(({ parentId }) => parentId === id);
        if (hasFolders || store.tasks.all().some(({ folderId }) => folderId === id))
          throw new Error(`The folder ${id} is not empty`);
        await store.folders.remove([id]);
        return envelope(true);
      },
    ),
    [`${ADMIN}/dataFile/deleteFile`]: endpoint(
      { id: idText, tenantId: idText, userId: idText, updateBy: idText },
      async (body) => {
        const { id, name, publishedAt } = store.task(body.id);
        if (publishedAt) throw new Error(`The task ${name} is published. Take it offline first`);
        await world.runs.erase(id);
        await store.tasks.remove([id]);
        return envelope(true);
      },
    ),
    [`${ADMIN}/ai/mcp/listFiles`]: endpoint(
      { ...listing, folderId: z.optional(numeric), fileName: z.optional(z.string()), fileType: z.optional(numeric) },
      (body) => {
        const rows = store.inFolder(body.folderId).map(summaryOf);
        const isWanted = ({ dataFileName, fileType }: TaskSummary): boolean =>
          isLike(dataFileName, body.fileName) && fileType === (body.fileType ?? fileType);
        return listed(rows.filter(isWanted), body);
      },
    ),
    // A duplicate name is accepted. The vendor's client checks for duplicates itself.
    [`${ADMIN}/dataFile/addAndReturnId`]: endpoint(
      { fileType: numeric, createdBy: idText, projectId: idText, dataFileName: name, dataFolderId: numeric },
      async ({ fileType, dataFileName, dataFolderId }) => {
        const type = (["sql", "shell", "python"] as const).find((one) => TASK_TYPES[one].file === fileType);
        if (!type) throw new Error(`The sandbox supports only SQL, shell and Python tasks, not the type ${fileType}`);
        requireFolder(store, dataFolderId);
        const task = { name: dataFileName, type, code: "", parameters: [], folderId: dataFolderId };
        return envelope((await store.tasks.add(task)).id);
      },
    ),
    [`${ADMIN}/dataFile/getDetail`]: endpoint({ id: idText, nodeId: z.optional(numeric) }, ({ id, nodeId }) => {
      const task = store.task(id);
      const fileContent = nodeId ? task.spec?.body[nodeId - 1]?.code : task.code;
      return envelope({ ...detailOf(task), fileContent: fileContent || null });
    }),
    [`${ADMIN}/flow/getDag`]: async (_, query) => {
      const { spec, name } = store.task(query.get("dataFileId"));
      if (!spec) throw new Error(`The task ${name} has no nodes`);
      return envelope(spec.body.map(({ name }, at) => ({ id: at + 1, fileName: name })));
    },
    [`${ADMIN}/dataFileConfiguration/saveDataFileConfiguration`]: endpoint(
      {
        dataFileId: idText,
        projectId: idText,
        updateBy: idText,
        instanceName: z.string(),
        onlySaveContent: z.literal([0, 1]),
        paramValueList: z.optional(z.array(parameterSchema)),
      },
      async ({ onlySaveContent, paramValueList: parameters, ...body }) => {
        const id = body.dataFileId;
        if (onlySaveContent) await saveContent(world, id, { ...contentIn(body), ...(parameters && { parameters }) });
        else await saveSchedule(world, id, checked(scheduleSchema, body), parameters);
        return envelope(true);
      },
    ),
  };
}

/** Unless told not to, Studio turns `\n` and `\t` in the code into the characters. */
function contentIn(body: unknown): { code: string; adhocConfigs?: string } {
  const { dataFileContent: text, replace_escaped_chars: unescapes = true, adhocConfigs } = checked(contentFields, body);
  const code = unescapes ? text.replaceAll("\\n", "\n").replaceAll("\\t", "\t") : text;
  return { code, ...(adhocConfigs !== undefined && { adhocConfigs }) };
}

function isLike(name: string, filter = ""): boolean {
  return name.toLowerCase().includes(filter.toLowerCase());
}

function listed(rows: object[], { page, pageSize }: { page: number; pageSize: number }): object {
  const total = rows.length;
  return envelope({ list: pageOf(rows, page, pageSize), total, totalPages: Math.ceil(total / pageSize) });
}

interface TaskSummary {
  id: number;
  dataFileName: string;
  fileType: number;
  dataFolderId: number | undefined;
  fileFlowStatus: number;
}

function summaryOf({ id, name, type, folderId, code, spec, publishedAt, published }: StoredTask): TaskSummary {
  const draftState = code || spec ? EDIT_STATE.unpublished : EDIT_STATE.unsaved;
  const liveState = published ? EDIT_STATE.changedSincePublishing : EDIT_STATE.published;
  return {
    id,
    dataFileName: name,
    fileType: TASK_TYPES[type].file,
    dataFolderId: folderId,
    fileFlowStatus: publishedAt ? liveState : draftState,
  };
}

function detailOf(task: StoredTask): object {
  return {
    ...summaryOf(task),
    paramValueList: task.parameters,
    inputParamValueList: [],
    outputParamValueList: [],
    adhocConfigs: task.adhocConfigs ?? null,
    hasConfig: task.schedule !== undefined,
    currentVersion: task.publishCount ?? 0,
    deployStatus: task.publishedAt ? 1 : 0,
    defaultVcName: "DEFAULT",
    defaultSchemaName: "public",
    ownerCnName: "sandbox",
    ownerEnName: "sandbox",
  };
}
