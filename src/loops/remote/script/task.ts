import type { TaskLookup, WantedTask } from "../../../routes/route.ts";
import { requireUncontradicted } from "../../../studio/evidence.ts";
import { compileScript } from "../../script/compile.ts";
import { inPlace } from "../../script/place.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { readRecord, saveRecord } from "../history/loop-record.ts";
import type { CreateResult } from "../results.ts";
import { type CreateOptions, publishedVersion, refuseOverwrite, unpublishedNotice } from "../tasks.ts";

/** The script retries its own steps. A retry by Studio would repeat the rounds that succeeded. */
export function scriptTask(loop: Loop): WantedTask {
  const schedule = loop.schedule ? { cron: loop.schedule, retries: 0, dependsOn: loop.dependsOn ?? [] } : undefined;
  return { name: loop.name, language: "python", ...loop.place, ...compileScript(loop), schedule };
}

export function lookUpScript(context: LoopContext, loop: Loop): Promise<TaskLookup> {
  return context.route.lookUpTask(
    scriptTask(inPlace(loop, context.configured)),
    readRecord(context, loop.name)?.taskId,
  );
}

/** Saves the loop as one Python task, and publishes it if asked. What is there already is left alone. */
export async function createScript(
  context: LoopContext,
  loop: Loop,
  { publish, replace }: CreateOptions,
): Promise<CreateResult> {
  const { route, progress } = context;
  const { name, specPath } = loop;
  const placed = inPlace({ ...loop, warnings: [] }, context.configured);
  const existing = await lookUpScript(context, loop);
  refuseOverwrite(name, existing, { replace, publish });

  if (!existing.same) progress(`Saving ${name}`);
  const { id, checks } = existing.same ? existing : await route.saveTask(scriptTask(placed), existing.id);
  requireUncontradicted(checks);
  saveRecord(context, name, { specPath, mode: "script", taskId: id });

  const version = await publishedVersion(route, id);
  const needsPublishing = Boolean(publish && (version !== "current" || !existing.same));
  if (needsPublishing) checks.push(...(await route.publishTask({ name, id, folder: loop.place.folder })).checks);
  else if (publish && id) checks.push(...(await route.checkPublished(name, id)));

  const verdict = requireUncontradicted(checks);
  const { published, warnings } = unpublishedNotice(loop, publish ? "current" : version);
  const changed = !existing.same || needsPublishing;
  return {
    task_id: id,
    name,
    mode: "script",
    via: route.via,
    changed,
    published,
    ...verdict,
    warnings: [...placed.warnings, ...warnings, ...verdict.warnings],
  };
}
