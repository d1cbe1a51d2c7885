import type { CodeBlock } from "../../agent/operations/operation.ts";
import type { StudioApi } from "../../studio/api.ts";
import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { findTasks, isPublished, languageOf, readNodes, readTask } from "../../studio/tasks.ts";
import { tryParseJson } from "../../support/json.ts";

/** A task as we asked for it. */
export interface WantedTask {
  name: string;
  isLoop: boolean;
  /** An ordinary task's one block; a loop's upstream, then its steps. */
  code: CodeBlock[];
}

export interface Sighting {
  /** `undefined` when the listing could not be read. */
  ids: string[] | undefined;
  /** The one meant: the only one, or the one whose id is known. */
  id?: string;
  check: Check;
}

export async function lookFor(api: StudioApi, name: string, knownId?: string): Promise<Sighting> {
  let ids: string[] | undefined;
  const label = `task ${name} exists`;
  const [check] = await checking(label, async () => {
    ids = await findTasks(api, name);
    return [
      ids.length > 0 ? { name: label, status: "confirmed" } : contradiction(label, `it lists no task named ${name}`),
    ];
  });
  const id = ids?.find((one) => one === knownId) ?? (ids?.length === 1 ? ids[0] : undefined);
  return { ids, id, check: check as Check };
}

export function checkSavedCode(api: StudioApi, task: WantedTask, id: string): Promise<Check[]> {
  const name = `code of ${task.name}`;
  return checking(name, async () => {
    const { fileType, fileContent = "" } = await readTask(api, id);
    const language = languageOf({ fileType });
    const [block] = task.code;
    if (!task.isLoop) {
      if (!isSameCode(fileContent, block?.text))
        return [contradiction(name, `the saved code of ${task.name} differs from ours`)];
      const isOtherType = language !== undefined && language !== block?.language;
      return [isOtherType ? contradiction(name, `${task.name} is a ${language} task`) : { name, status: "confirmed" }];
    }
    if (language) return [contradiction(name, `${task.name} is an ordinary ${language} task, not a For-each`)];
    return [await checkLoopCode(api, task, id, fileContent)];
  });
}

/** No source says how a For-each keeps its steps. They are looked for as a flow's nodes, then in its content. */
async function checkLoopCode(api: StudioApi, task: WantedTask, id: string, content: string): Promise<Check> {
  const name = `code of ${task.name}`;
  const steps = task.code.slice(1);
  const nodes = await readNodes(api, id).catch(() => new Map<string, string | undefined>());
  if (nodes.size > 0) {
    const differing = steps.find(({ label, text }) => !isSameCode(nodes.get(label), text));
    return differing
      ? contradiction(name, `step ${differing.label} is missing or its saved code differs from ours`)
      : { name, status: "confirmed" };
  }
  const isCode = content.trim() !== "" && typeof tryParseJson(content) !== "object";
  const foreign = task.code.reduce((rest, { text }) => rest.replace(text.trim(), ""), content.replaceAll("\r\n", "\n"));
  if (isCode && foreign.trim()) return contradiction(name, `the saved code of ${task.name} differs from ours`);
  const holdsAll = isCode && steps.every(({ text }) => content.includes(text.trim()));
  return holdsAll
    ? { name, status: "confirmed" }
    : { name, status: "unchecked", detail: "Studio did not show the loop's steps" };
}

export function checkPublished(api: StudioApi, taskName: string, id: string): Promise<Check[]> {
  const name = `${taskName} is published`;
  return checking(name, async () => [
    (await isPublished(api, id)) ? { name, status: "confirmed" } : contradiction(name, `${taskName} is not published`),
  ]);
}

function isSameCode(saved: string | undefined, ours: string | undefined): boolean {
  return saved?.replaceAll("\r\n", "\n").trim() === ours?.trim();
}
