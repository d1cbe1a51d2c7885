import * as z from "zod/mini";
import { asFailure, badInput } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { MASK, redactJson } from "../../support/secrets/redact.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN } from "./admin.ts";
import { getConfigurationDetail } from "./schedules.ts";
import { getFlowDag, getTaskDetail, listTasks } from "./tasks.ts";

export interface TaskDescription {
  task_id: string;
  /** By path. A call that failed has `{ error }`. */
  replies: Record<string, unknown>;
}

const MOST_ALIKE = 10;
const SECRET_KEY = /passw|pwd|secret|token|credential|access_?key/i;
const PERSON_KEY = /owner|user|tenant|account|mail|phone|mobile|(created?|updated?)_?by|instance_?name/i;

/** The three replies that would show how Studio stores a kind of task, without secrets or people's names. */
export async function describeTask(api: StudioApi, name: string): Promise<TaskDescription> {
  const listed = await listTasks(api, { name });
  const ids = listed.filter((task) => task.name === name).map(({ id }) => id);
  const [id] = ids;
  if (!id) {
    const alike = listed.slice(0, MOST_ALIKE).map((task) => task.name);
    const hint =
      alike.length > 0 ? `Similar names: ${alike.join(", ")}.` : "Give a task's name, and check the workspace.";
    throw badInput(`Studio has no task named ${name}`, hint);
  }
  if (ids.length > 1) throw badInput(`${ids.length} tasks are named ${name}`, "Rename the one that you mean.");
  const whole = z.unknown();
  const calls = {
    "dataFile/getDetail": () =>
      api.read({ path: `${ADMIN}/dataFile/getDetail`, body: { id: numericId(id) }, reply: whole }),
    "dataFileConfiguration/getFileConfigurationDetail": async () =>
      getConfigurationDetail(api, id, api.scope.workspaceId ?? (await getTaskDetail(api, id)).workspaceId, whole),
    "flow/getDag": () => getFlowDag(api, id, whole),
  };
  const replies: TaskDescription["replies"] = {};
  for (const [path, call] of Object.entries(calls)) {
    replies[path] = await call().then(masked, (error) => {
      const failure = asFailure(error);
      if (failure.code === "TIMEOUT") throw failure;
      return { error: failure.message };
    });
  }
  return { task_id: id, replies: redactJson(replies) };
}

/** Keeps every key, since the shape is what is wanted. Studio holds some settings as JSON in text. */
function masked(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(masked);
  const inner = typeof value === "string" && /^\s*[[{]/.test(value) ? tryParseJson(value) : undefined;
  if (inner !== undefined) return JSON.stringify(masked(inner));
  if (!isRecord(value)) return value;
  const isSecretParameter = value.encrypt === true || SECRET_KEY.test(String(value.paramKey ?? ""));
  const entries = Object.entries(value).map(([key, item]) => {
    const isPrivate = SECRET_KEY.test(key) || PERSON_KEY.test(key) || (key === "paramValue" && isSecretParameter);
    return [key, isPrivate && item !== null && typeof item !== "boolean" ? MASK : masked(item)];
  });
  return Object.fromEntries(entries);
}
