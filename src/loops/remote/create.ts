import type { Operation } from "../../agent/operations/operation.ts";
import { requireDone } from "../../agent/operations/operator.ts";
import type { Report } from "../../agent/operations/report.ts";
import { type Check, contradiction, requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { asFailure, badInput, Failure } from "../../support/failure.ts";
import { digest } from "../../support/files.ts";
import { momentOf } from "../code/time.ts";
import { examineLoop } from "../plan/plan.ts";
import { type CodeStep, codeSteps, type Loop } from "../spec/model.ts";
import {
  type CreateOptions,
  createLoopOperation,
  createStepOperation,
  publishOperation,
  taskNameOf,
} from "./operations.ts";
import { type Remote, readRecord, saveRecord } from "./remote.ts";
import { nativeWarnings, USE_DRIVEN } from "./studio-code.ts";
import { checkPublished, checkSavedCode, lookFor, type Sighting, type WantedTask } from "./task-checks.ts";

export interface Created extends Verdict {
  task_id?: string;
  name: string;
  mode: Loop["mode"];
  /** `false` when all was there already. */
  changed: boolean;
  published?: boolean;
  tasks?: { name: string; task_id?: string }[];
}

/** A task of our name as Studio has it now. `same` is `undefined` where nothing can tell. */
export interface Standing extends Sighting {
  same?: boolean;
  checks: Check[];
}

export interface NativeStanding extends Standing {
  upstream: Standing;
  notes: string[];
}

/** Refuses what cannot be created as the spec means it. Nothing is sent. */
export function checkCreatable(loop: Loop, { publish }: CreateOptions): void {
  const { problem } = examineLoop(loop, momentOf(undefined));
  if (problem) throw problem;
  if (publish && loop.mode === "driven") {
    throw badInput(
      "A driven loop cannot be published: its steps would be scheduled alone, without their items",
      "Schedule cz-studio loop run instead.",
    );
  }
}

export function createLoop(loop: Loop, remote: Remote, options: CreateOptions): Promise<Created> {
  return loop.mode === "native"
    ? createNative(loop, remote, options)
    : createDriven(loop, remote, options, codeSteps(loop));
}

/** A loop's settings cannot be read back, so only our own record can say that it is wholly the same. */
export async function nativeStanding(loop: Loop, remote: Remote): Promise<NativeStanding> {
  const record = readRecord(remote, loop.name);
  const standing = await standingOf(remote, wantedLoop(loop), record?.taskId);
  const upstream = await standingOf(remote, wantedUpstream(loop));
  const known = !standing.ids || record?.taskId === standing.id ? record?.fingerprint : undefined;
  const same = known && standing.same !== false ? known === fingerprintOf(loop) : standing.same;
  const unknown = `${loop.name} was not created from this computer, so its settings and parameters may differ from the spec. cz-studio loop create --replace applies them`;
  return { ...standing, same, upstream, notes: standing.id && !known ? [unknown] : [] };
}

/** Whether Studio shows that the task is gone, or is no longer what its spec says. */
export function isOutdated({ ids, same, upstream }: NativeStanding): boolean {
  return ids?.length === 0 || same === false || upstream.same === false;
}

function wantedUpstream(loop: Loop): WantedTask {
  const code = wantedLoop(loop).code.slice(0, 1);
  return { name: taskNameOf(loop, code[0]?.label ?? ""), isLoop: false, code };
}

async function createNative(loop: Loop, remote: Remote, options: CreateOptions): Promise<Created> {
  const wanted = wantedLoop(loop);
  const upstream = wantedUpstream(loop);
  const before = await nativeStanding(loop, remote);
  refuseOverwrite(wanted, before, options);
  refuseOverwrite(upstream, before.upstream, options);

  const isThere = before.id !== undefined && before.same === true && before.upstream.same !== false && !options.replace;
  const wasPublished =
    isThere &&
    options.publish &&
    (await checkPublished(remote.api, loop.name, before.id ?? ""))[0]?.status === "confirmed";
  const publishing =
    options.publish && !wasPublished ? publishOperation({ name: loop.name, id: before.id }) : undefined;
  const operation = isThere ? publishing : createLoopOperation(loop, options);
  const report = operation && (await perform(remote, operation, loop));

  const after = isThere ? before : await standingOf(remote, wanted, report?.task_id);
  const upstreamAfter = isThere ? before.upstream : await standingOf(remote, upstream);
  const id = after.id ?? report?.task_id;
  const checks: Check[] = [
    ...after.checks,
    ...(upstreamAfter.id
      ? upstreamAfter.checks
      : [{ name: `upstream ${upstream.name}`, status: "unchecked" as const }]),
    ...(options.publish && after.id ? await checkPublished(remote.api, loop.name, after.id) : []),
    { name: "loop settings, parameters and folder", status: "unchecked", detail: "no known API shows them" },
  ];
  const verdict = requireUncontradicted(checks);
  const notes = isThere ? before.notes : [];
  if (notes.length === 0)
    saveRecord(remote, loop.name, {
      specPath: loop.specPath,
      mode: "native",
      fingerprint: fingerprintOf(loop),
      taskId: id,
    });
  const warnings = [...verdict.warnings, ...notes, ...nativeWarnings(loop)];
  return {
    task_id: id,
    name: loop.name,
    mode: "native",
    changed: operation !== undefined,
    published: options.publish,
    ...verdict,
    warnings,
  };
}

/** Every name is looked up before the first task is made, so a clash leaves nothing half done. */
export async function createDriven(
  loop: Loop,
  remote: Remote,
  options: CreateOptions,
  steps: CodeStep[],
): Promise<Created> {
  const planned = [];
  for (const step of steps) {
    const wanted = { name: taskNameOf(loop, step.name), isLoop: false, code: createStepOperation(loop, step, {}).code };
    const standing = await standingOf(remote, wanted);
    refuseOverwrite(wanted, standing, options);
    planned.push({ step, wanted, standing });
  }
  const checks: Check[] = [];
  const tasks = [];
  for (const { step, wanted, standing } of planned) {
    const report = standing.same
      ? undefined
      : await perform(remote, createStepOperation(loop, step, { ...options, taskId: standing.id }), loop);
    const after = report ? await standingOf(remote, wanted, report.task_id) : standing;
    checks.push(...after.checks);
    requireUncontradicted(checks);
    tasks.push({ name: wanted.name, task_id: after.id ?? report?.task_id });
  }
  saveRecord(remote, loop.name, { specPath: loop.specPath, mode: "driven" });
  const changed = planned.some(({ standing }) => !standing.same);
  const mainId = tasks[steps.findIndex((step) => step !== loop.upstream)]?.task_id;
  return { task_id: mainId, name: loop.name, mode: "driven", changed, tasks, ...requireUncontradicted(checks) };
}

async function standingOf({ api }: Remote, task: WantedTask, knownId?: string): Promise<Standing> {
  const sighting = await lookFor(api, task.name, knownId);
  const { ids = [], id } = sighting;
  const ambiguity =
    ids.length > 1 && !id ? [contradiction(sighting.check.name, `${ids.length} tasks are named ${task.name}`)] : [];
  const code = id ? await checkSavedCode(api, task, id) : ambiguity;
  const same = code[0]?.status === "confirmed" ? true : code[0]?.status === "contradicted" ? false : undefined;
  return { ...sighting, same, checks: [sighting.check, ...code] };
}

function refuseOverwrite({ name }: WantedTask, { ids = [], id, same }: Standing, { replace }: CreateOptions): void {
  if (ids.length === 0 || same || (replace && id)) return;
  const clash = id
    ? `A ${same === false ? "different " : ""}task named ${name} exists already`
    : `${ids.length} tasks are named ${name}`;
  throw new Failure("PROTOCOL_ERROR", "TASK_EXISTS", `${clash} (id ${ids.join(", ")})`, {
    hint: id ? "Choose another name, or overwrite it with cz-studio loop create --replace." : "Choose another name.",
  });
}

async function perform({ operator, progress }: Remote, operation: Operation, loop: Loop): Promise<Report> {
  progress(`Asking the agent to ${operation.name} ${operation.settings.name}`);
  try {
    return requireDone(await operator.ask(operation));
  } catch (error) {
    const failure = asFailure(error);
    throw failure.reason === "UNSUPPORTED" && loop.mode === "native" ? failure.with({ hint: USE_DRIVEN }) : failure;
  }
}

export function wantedLoop(loop: Loop): WantedTask {
  return { name: loop.name, isLoop: true, code: createLoopOperation(loop, {}).code };
}

export function fingerprintOf(loop: Loop): string {
  const { settings, code } = createLoopOperation(loop, {});
  return digest(settings, code);
}
