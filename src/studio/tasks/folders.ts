import * as z from "zod/mini";
import { idText } from "../../support/parsing/schema.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN, listAll, optionalId, projectOf } from "./admin.ts";

export const ROOT_FOLDER = "0";

const folder = z.object({ id: idText, dataFolderName: z.string(), parentFolderId: optionalId });

export function folderNames(path: string): string[] {
  return path.split("/").flatMap((name) => name.trim() || []);
}

export async function findChildFolder(api: StudioApi, parentId: string, name: string): Promise<string | undefined> {
  const children = await listAll(api, "ai/mcp/listFolders", { parentFolderId: numericId(parentId) }, folder);
  return children.find((one) => one.dataFolderName === name && (one.parentFolderId ?? parentId) === parentId)?.id;
}

/** The id of a path such as `etl/daily`, or `undefined` if it is not there. */
export async function findFolder(api: StudioApi, path: string): Promise<string | undefined> {
  let id: string | undefined = ROOT_FOLDER;
  for (const name of folderNames(path)) id &&= await findChildFolder(api, id, name);
  return id;
}

/** No source shows what the reply holds, so the caller looks the folder up. */
export async function createFolder(api: StudioApi, parentId: string, name: string): Promise<void> {
  const body = {
    createdBy: api.scope.userId,
    projectId: projectOf(api),
    dataFolderName: name,
    parentFolderId: numericId(parentId),
    dataFolderType: 1,
  };
  await api.write({ path: `${ADMIN}/dataFolder/add`, body, reply: z.unknown() });
}

/** The folder must be empty. */
export async function deleteFolder(api: StudioApi, id: string): Promise<void> {
  const { tenantId, userId } = api.scope;
  const body = {
    id: numericId(id),
    tenantId: numericId(tenantId),
    projectId: projectOf(api),
    updateBy: userId,
    env: "prod",
  };
  await api.write({ path: `${ADMIN}/dataFolder/delete`, body, reply: z.unknown() });
}
