import { folderNames } from "../../studio/tasks/folders.ts";
import type { TaskStore } from "../task-store.ts";

export const ROOT_FOLDER = 0;

export function requireFolder({ folders }: TaskStore, id: number): void {
  if (id !== ROOT_FOLDER && !folders.get(id)) throw new Error(`There is no folder ${id}`);
}

export async function addFolder(store: TaskStore, parentId: number, name: string): Promise<number> {
  requireFolder(store, parentId);
  const requireNew = (): void => {
    if (childOf(store, parentId, name)) throw new Error(`文件夹 ${name} 已经存在`);
  };
  return (await store.folders.add({ name, parentId }, requireNew)).id;
}

/** The id of a path such as `etl/daily`, if it is there. */
export function findFolder(store: TaskStore, path: string): number | undefined {
  let id: number | undefined = ROOT_FOLDER;
  for (const name of folderNames(path)) id = id === undefined ? id : childOf(store, id, name);
  return id;
}

export async function makeFolder(store: TaskStore, path: string): Promise<number> {
  let id = ROOT_FOLDER;
  for (const name of folderNames(path)) id = childOf(store, id, name) ?? (await addFolder(store, id, name));
  return id;
}

function childOf({ folders }: TaskStore, parentId: number, name: string): number | undefined {
  return folders.all().find((folder) => folder.parentId === parentId && folder.name === name)?.id;
}
