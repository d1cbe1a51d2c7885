import { momentOf, parseTime } from "../../loops/code/time.ts";
import { messageOf } from "../../support/failure.ts";
import type { StoredParameter, StoredTask } from "../task-store.ts";

/** Like Studio, it replaces plain text, also inside quotes and comments. Other names stay as written. */
export function substitute(code: string, values: Record<string, string>): string {
  return Object.entries(values).reduce((text, [name, value]) => text.replaceAll(`\${${name}}`, () => value), code);
}

/** The values that the scheduler gives a run. Nothing else works out time parameters. */
export function valuesAt(task: StoredTask, parameters: StoredParameter[], plannedAt: number): Record<string, string> {
  const moment = { ...momentOf(undefined), epochMs: plannedAt };
  const ofTask = new Map([
    ["sys_task_id", String(task.id)],
    ["sys_task_name", task.name],
    ["sys_task_owner", "sandbox"],
  ]);
  const resolve = (text: string): string => ofTask.get(text) ?? parseTime(text)?.at(moment) ?? text;
  return Object.fromEntries(
    parameters.map(({ paramKey, paramValue }) => {
      const text = paramValue ?? "";
      return [paramKey, text.includes("$[") ? text.replace(/\$\[[^\]]*\]/g, resolve) : resolve(text)];
    }),
  );
}

/** The parameters that the scheduler could not work out. */
export function invalidParameters(task: StoredTask): { paramKey: string; reason: string }[] {
  return (task.parameters ?? []).flatMap((parameter) => {
    try {
      valuesAt(task, [parameter], Date.now());
      return [];
    } catch (error) {
      return [{ paramKey: parameter.paramKey, reason: messageOf(error) }];
    }
  });
}
