import * as z from "zod/mini";
import { asFailure, badInput } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/json.ts";
import { redactJson } from "../../support/redact.ts";
import { numericId, type StudioApi } from "../api.ts";
import { ADMIN } from "./admin.ts";
import { getConfigurationDetail } from "./schedules.ts";
import { findTasks, getFlowDag, getTaskDetail } from "./tasks.ts";

export interface TaskDescription {
  task_id: string;
  /** By path. A call that failed has `{ error }`. */
  replies: Record<string, unknown>;
}

const MASK = "***";
const SECRET_KEY = /passw|pwd|secret|token|credential|access_?key/i;
const PERSON_KEY = /owner|user|tenant|account|mail|phone|mobile|(created?|updated?)_?by|instance_?name/i;

/** The three replies that would show how Studio stores a kind of task, without secrets or people's names. */
export async function describeTask(api: StudioApi, name: string): Promise<TaskDescription> {
  const ids = await findTasks(api, name);
  const [id] = ids;
  if (!id) throw badInput(`Studio has no task named ${name}`, "Check the name and the workspace.");
  if (ids.length > 1) throw badInput(`${ids.length} tasks are named ${name}`, "Give the one meant a name of its own.");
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
