import type { Operation } from "../../../agent/operations/operation.ts";
import { requireDone } from "../../../agent/operations/reply.ts";
import type { Report } from "../../../agent/operations/report.ts";
import { type Check, requireUncontradicted } from "../../../studio/evidence.ts";
import { asFailure } from "../../../support/failure.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { saveRecord } from "../history/loop-record.ts";
import type { CreateResult } from "../results.ts";
import { type LoopCreateOptions, publishedVersion, refuseOverwrite, unpublishedNotice } from "../tasks.ts";
import { type ExistingLoop, foreignNotice, lookUpLoop, readBack } from "./look-up.ts";
import { createLoopOperation, fingerprintOf, laterSettingsOf, publishOperation } from "./operations.ts";
import { nativeWarnings, OTHER_MODES } from "./spelling.ts";

const UNSEEN: Check = { name: "loop settings and parameters", status: "unchecked", detail: "no known API shows them" };

/** What is in Studio after the request, if one was needed. */
interface Made extends Pick<ExistingLoop, "task" | "upstream"> {
  id?: string;
  changed: boolean;
}

/** Only the agent can make a For-each task, so this asks it and then reads back all that the API shows. */
export async function createNative(
  context: LoopContext,
  loop: Loop,
  options: LoopCreateOptions,
): Promise<CreateResult> {
  const before = await lookUpLoop(context, loop);
  refuseOverwrite(loop.name, before.task, options);
  refuseOverwrite(before.upstream.name, before.upstream, options);

  const isThere = before.task.id && before.task.same && before.upstream.same !== false && !options.replace;
  const made = await (isThere ? keep(context, loop, before, options) : make(context, loop, options));
  const verdict = requireUncontradicted(await checksOn(context, loop, made, options));

  const isForeign = isThere && before.isForeign;
  const unordered = isThere ? before.unordered : undefined;
  const { specPath, name } = loop;
  const fingerprints = {
    fingerprint: fingerprintOf(loop),
    laterSettings: laterSettingsOf(loop),
    isOrdered: !unordered,
  };
  if (!isForeign) saveRecord(context, name, { specPath, mode: "native", ...fingerprints, taskId: made.id });

  const { published, warnings } = options.publish
    ? { published: true, warnings: [] }
    : unpublishedNotice(loop, await publishedVersion(context.route, made.task.id));
  return {
    task_id: made.id,
    name,
    mode: "native",
    via: "agent",
    changed: made.changed,
    published,
    ...verdict,
    warnings: [
      ...warnings,
      ...verdict.warnings,
      ...(isForeign ? [foreignNotice(loop)] : []),
      ...(unordered ? [unordered] : []),
      ...nativeWarnings(loop),
    ],
  };
}

async function make(context: LoopContext, loop: Loop, options: LoopCreateOptions): Promise<Made> {
  const { task_id } = await perform(context, createLoopOperation(loop, options));
  const after = await readBack(context.route, loop, task_id);
  return { ...after, id: after.task.id ?? task_id, changed: true };
}

async function keep(
  context: LoopContext,
  loop: Loop,
  existing: ExistingLoop,
  { publish }: LoopCreateOptions,
): Promise<Made> {
  const { id } = existing.task;
  if (!publish || (await publishedVersion(context.route, id)) === "current") return { ...existing, id, changed: false };
  await perform(context, publishOperation({ name: loop.name, id }));
  return { ...existing, id, changed: true };
}

async function checksOn(
  { route }: LoopContext,
  loop: Loop,
  { task, upstream }: Made,
  { publish }: LoopCreateOptions,
): Promise<Check[]> {
  return [
    ...task.checks,
    ...(upstream.id ? upstream.checks : [{ name: `upstream ${upstream.name}`, status: "unchecked" as const }]),
    ...(publish && task.id ? await route.checkPublished(loop.name, task.id) : []),
    UNSEEN,
  ];
}

async function perform({ route, progress }: LoopContext, operation: Operation): Promise<Report> {
  progress(`Asking the agent to ${operation.name} ${operation.settings.name}`);
  try {
    return requireDone(await route.askAgent(operation));
  } catch (error) {
    const failure = asFailure(error);
    throw failure.reason === "UNSUPPORTED" ? failure.with({ hint: OTHER_MODES }) : failure;
  }
}
