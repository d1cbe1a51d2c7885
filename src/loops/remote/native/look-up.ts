import type { CodeBlock } from "../../../agent/operations/operation.ts";
import { isSameCode } from "../../../routes/compare-task.ts";
import type { Route, TaskLookup } from "../../../routes/route.ts";
import { type Check, checking, contradiction, hasStatus, judge } from "../../../studio/evidence.ts";
import type { Hint } from "../../../support/hint.ts";
import { tryParseJson } from "../../../support/parsing/json.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { readRecord } from "../history/loop-record.ts";
import { taskNameOf } from "../tasks.ts";
import { fingerprintOf, laterSettingsOf, loopCode } from "./operations.ts";

/** A native loop as Studio has it now. */
export interface ExistingLoop {
  task: TaskLookup;
  upstream: TaskLookup & { name: string };
  /** Some other computer created it, so its settings may differ unseen. */
  isForeign: boolean;
  /** Set if an earlier release created it without the order that its tables call for. */
  unordered?: Hint;
}

/** A loop's settings cannot be read back, so only our own record can say that it is wholly the same. */
export async function lookUpLoop(context: LoopContext, loop: Loop): Promise<ExistingLoop> {
  const record = readRecord(context, loop.name);
  const { task, upstream } = await readBack(context.route, loop, record?.taskId);
  const known = !task.ids || record?.taskId === task.id ? record?.fingerprint : undefined;
  const isAsRecorded =
    known === fingerprintOf(loop) && (record?.laterSettings ?? laterSettingsOf(loop)) === laterSettingsOf(loop);
  const same = known && task.same !== false ? isAsRecorded : task.same;
  const lacksOrder = known && !record?.isOrdered && (loop.overruled || loop.body.some(({ needs }) => needs));
  const unordered = {
    text: `${loop.name} was created by an earlier release, which did not order steps and rounds that share a table. To correct that, run:`,
    command: ["loop", "create", loop.specPath, "--replace", ...(loop.schedule ? ["--publish"] : [])],
  };
  return {
    task: { ...task, same },
    upstream,
    isForeign: task.id !== undefined && !known,
    ...(lacksOrder && { unordered }),
  };
}

/** Whether Studio shows that the task is gone, or is no longer what its spec says. */
export function isOutdated({ task, upstream }: ExistingLoop): boolean {
  return task.ids?.length === 0 || task.same === false || upstream.same === false;
}

export function foreignNotice({ name, specPath }: Loop): Hint {
  return {
    text: `${name} was not created from this computer, so its settings and parameters may differ from the spec. To apply the spec's, run:`,
    command: ["loop", "create", specPath, "--replace"],
  };
}

export async function readBack(route: Route, loop: Loop, knownId?: string): Promise<Omit<ExistingLoop, "isForeign">> {
  const blocks = loopCode(loop);
  const { label, language, text } = blocks[0] as CodeBlock;
  const schedule = loop.schedule ? { cron: loop.schedule } : undefined;
  const found = await route.lookUpTask({ name: loop.name, folder: loop.place.folder, schedule }, knownId);
  const { id } = found;
  const code = id
    ? await checking(`code of ${loop.name}`, async () => [await checkCode(route, loop.name, id, blocks)])
    : [];
  const checks = [...found.checks, ...code];
  const differs = hasStatus(checks.slice(1), "contradicted");
  const same = differs ? false : code[0]?.status === "confirmed" || undefined;
  const name = taskNameOf(loop, label);
  return {
    task: { ...found, same, checks },
    upstream: { name, ...(await route.lookUpTask({ name, language, code: text })) },
  };
}

/** No source says how a For-each keeps its steps. They are looked for as a flow's nodes, then in its content. */
async function checkCode(route: Route, taskName: string, id: string, blocks: CodeBlock[]): Promise<Check> {
  const name = `code of ${taskName}`;
  const { language, code } = await route.readTask(id);
  if (language) return contradiction(name, `${taskName} is an ordinary ${language} task, not a For-each`);
  const steps = blocks.slice(1);
  const nodes = await route.readNodes(id).catch(() => new Map<string, string | undefined>());
  if (nodes.size > 0) {
    const differing = steps.find(({ label, text }) => !isSameCode(nodes.get(label), text));
    return judge(name, differing && `step ${differing.label} is missing or its saved code differs from ours`);
  }
  const isCode = code.trim() !== "" && typeof tryParseJson(code) !== "object";
  const foreign = blocks.reduce((rest, { text }) => rest.replace(text.trim(), ""), code.replaceAll("\r\n", "\n"));
  if (isCode && foreign.trim()) return contradiction(name, `the saved code of ${taskName} differs from ours`);
  return isCode && steps.every(({ text }) => code.includes(text.trim()))
    ? { name, status: "confirmed" }
    : { name, status: "unchecked", detail: "Studio did not show the loop's steps" };
}
