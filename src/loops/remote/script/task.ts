import { isSameCode } from "../../../routes/compare-task.ts";
import type { TaskLookup, WantedTask } from "../../../routes/route.ts";
import { requireUncontradicted } from "../../../studio/evidence.ts";
import type { Hint } from "../../../support/hint.ts";
import { flowOf } from "../../flow/flow.ts";
import { compileScript } from "../../script/compile.ts";
import { inPlace } from "../../script/place.ts";
import { isScriptOf, replaceCommand, republishNotice } from "../../script/published.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import { readRecord, saveRecord } from "../history/loop-record.ts";
import type { CreateResult } from "../results.ts";
import { type LoopCreateOptions, publishedVersion, refuseOverwrite, unpublishedNotice } from "../tasks.ts";

export interface ScriptLookup extends TaskLookup {
  /** The same loop, but saving it again would change its code or its Rerun setting. */
  isOutdated?: boolean;
  /** What publishing it again would fix. */
  notices: Hint[];
}

/** The script retries its own steps. A retry by Studio would repeat the rounds that succeeded, and so does Rerun. */
export function scriptTask(loop: Loop): WantedTask {
  const schedule = loop.schedule
    ? {
        cron: loop.schedule,
        retries: 0,
        dependsOn: loop.dependsOn ?? [],
        allowsRerun: flowOf(loop).repeatable === true,
      }
    : undefined;
  return { name: loop.name, language: "python", ...loop.place, ...compileScript(loop), schedule };
}

/** Compares the saved task with the loop. Code that another release compiled from the same loop counts as the same. */
export async function lookUpScript(context: LoopContext, loop: Loop): Promise<ScriptLookup> {
  const { route } = context;
  const placed = inPlace(loop, context.configured);
  const wanted = scriptTask(placed);
  const found = await route.lookUpTask(wanted, readRecord(context, loop.name)?.taskId);
  const saved = found.same === false && found.id ? await route.readTask(found.id).catch(() => undefined) : undefined;
  if (!saved || isSameCode(saved.code, wanted.code) || !(await isScriptOf(saved.code, placed)))
    return { ...found, isOutdated: found.rerunDiffers, notices: rerunNotice(loop, wanted, found) };

  // A weekly script of version 1 takes the planned time only if its SQL uses time.
  const params = Object.entries(wanted.params ?? {}).filter(([name]) => saved.code.includes(`\${${name}}`));
  const asSaved = await route.lookUpTask({ ...wanted, code: saved.code, params: Object.fromEntries(params) }, found.id);
  const notices = asSaved.same ? republishNotice(loop.name, saved.code, loop) : [];
  return { ...asSaved, isOutdated: true, notices: notices.length > 0 ? notices : rerunNotice(loop, wanted, asSaved) };
}

function rerunNotice(loop: Loop, { schedule }: WantedTask, { same, rerunDiffers }: TaskLookup): Hint[] {
  if (!same || !rerunDiffers) return [];
  const fault = schedule?.allowsRerun
    ? `Studio's Rerun is off for ${loop.name}, though its rounds are safe to repeat`
    : `Studio's Rerun is on for ${loop.name}, though repeating a round may add its rows twice`;
  return [{ text: `${fault}. To change that, run:`, command: replaceCommand(loop) }];
}

/** Saves the loop as one Python task, and publishes it if asked. The same loop is saved again only with `replace`. */
export async function createScript(
  context: LoopContext,
  loop: Loop,
  { publish, replace }: LoopCreateOptions,
): Promise<CreateResult> {
  const { route, progress } = context;
  const { name, specPath } = loop;
  const placed = inPlace({ ...loop, warnings: [] }, context.configured);
  const existing = await lookUpScript(context, loop);
  refuseOverwrite(name, existing, { replace, publish });

  const isKept = existing.same && !(replace && existing.isOutdated);
  if (!isKept) progress(`Saving ${name}`);
  const { id, checks } = isKept ? existing : await route.saveTask(scriptTask(placed), existing.id);
  requireUncontradicted(checks);
  saveRecord(context, name, { specPath, mode: "script", taskId: id });

  const version = await publishedVersion(route, id);
  const needsPublishing = Boolean(publish && (version !== "current" || !isKept));
  if (needsPublishing) checks.push(...(await route.publishTask({ name, id, folder: loop.place.folder })).checks);
  else if (publish && id) checks.push(...(await route.checkPublished(name, id)));

  const verdict = requireUncontradicted(checks);
  const { published, warnings } = unpublishedNotice(loop, publish ? "current" : version);
  const changed = !isKept || needsPublishing;
  return {
    task_id: id,
    name,
    mode: "script",
    via: route.via,
    changed,
    published,
    ...verdict,
    warnings: [...placed.warnings, ...(isKept ? existing.notices : []), ...warnings, ...verdict.warnings],
  };
}
