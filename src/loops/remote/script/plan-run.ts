import type { TaskRef } from "../../../routes/route.ts";
import { badInput } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import { momentOf } from "../../code/time.ts";
import { compileScript, type LoopScript } from "../../script/compile.ts";
import { inPlace, schemaOf } from "../../script/place.ts";
import { replaceCommand, republishNotice } from "../../script/published.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { readRecord } from "../history/loop-record.ts";
import type { RunHistory } from "../history/run-history.ts";
import { type PlannedRun, planRun, type RunInputs } from "../history/run-inputs.ts";
import type { RunRequest } from "../run-request.ts";
import { requireOne, taskDiffers } from "../tasks.ts";
import { prepareScriptRepair } from "./repair.ts";
import { createScript, lookUpScript } from "./task.ts";

/** One temporary run, ready to be sent. */
export interface ScriptRun {
  task: TaskRef;
  script: LoopScript;
  inputs: RunInputs;
  loop?: Loop;
  warnings: Hint[];
}

/** The code and parameters of the run that was asked for. A missing task is created first. */
export async function planScriptRun(
  context: LoopContext,
  history: RunHistory,
  { name, spec, specFault, isByName }: NamedLoop,
  request: RunRequest,
): Promise<ScriptRun> {
  const isChanged = Boolean(request.failed || request.param?.length) || (request.items ?? request.range) !== undefined;
  if (!spec && isChanged)
    throw (
      specFault ?? badInput(`--failed, --items, --range and --param need the spec of ${name}`, "Give its spec file.")
    );
  if (!spec) return planSaved(context, name, request, []);

  const { loop } = spec;
  const fresh = request.failed ? undefined : await planRun(context, spec, request, momentOf(request.at));
  const existing = await lookUpScript(context, loop);
  const warnings = [...existing.notices];
  let id: string | undefined;
  if (existing.ids?.length === 0 && fresh && !isByName) {
    const created = await createScript(context, loop, {});
    warnings.push(`${name} did not exist, and was created first`, ...created.warnings);
    id = created.task_id;
  } else id = requireOne(name, existing);

  if (existing.same === false) {
    if (!isChanged && isByName)
      return planSaved(context, name, request, [
        `${name} in Studio differs from ${loop.specPath}, and ran as Studio has it`,
      ]);
    // A temporary run sends other code than the saved one. That is only right for a task of our own.
    if (!isChanged || (fresh && readRecord(context, name)?.taskId !== id)) throw taskDiffers(name, existing.checks);
    warnings.push({
      text: "The saved task still differs from the spec. To update it for later runs, run:",
      command: replaceCommand(loop),
    });
  }
  const repair = fresh ? undefined : await prepareScriptRepair(context, history, spec, id, request);
  if (repair?.preview.refusal) throw repair.preview.refusal;
  // A repair may cancel a job, so it needs the approval first.
  if (repair) await context.route.prepare();
  const { rerun, ...planned } = repair ? await repair.begin() : { ...(fresh as PlannedRun), rerun: undefined };
  const placed = inPlace({ ...planned.loop, warnings: [] }, context.configured);
  const script = compileScript(placed, rerun);
  if (existing.same === false && id && !loop.place.schema) await refuseOtherSchema(context, loop, id, script);
  return {
    ...planned,
    loop: placed,
    task: { name, id, folder: loop.place.folder },
    script,
    warnings: [...planned.warnings, ...placed.warnings, ...warnings],
  };
}

/** A repair from a computer with other settings would write other tables than the scheduled runs do. */
async function refuseOtherSchema({ route }: LoopContext, loop: Loop, id: string, { code }: LoopScript): Promise<void> {
  const [saved, ours] = [schemaOf((await route.readTask(id)).code), schemaOf(code)];
  if (!saved || saved.toLowerCase() === ours?.toLowerCase()) return;
  throw loop.error(
    ["schema"],
    `is missing, and this computer would use ${ours}, while the task in Studio uses ${saved}`,
    `Write schema: ${saved}, or the schema that you want.`,
  );
}

async function planSaved(context: LoopContext, name: string, { at }: RunRequest, warnings: Hint[]): Promise<ScriptRun> {
  const id = requireOne(name, await context.route.lookUpTask({ name }, readRecord(context, name)?.taskId));
  if (!id) throw badInput(`Without Studio's API, the code of ${name} cannot be read`, "Give its spec file.");
  const { code, params = {} } = await context.route.readTask(id);
  return {
    task: { name, id },
    script: { code, params },
    inputs: { moment: momentOf(at), overrides: {} },
    warnings: [...warnings, ...republishNotice(name, code)],
  };
}
