import { refusalOf } from "../../agent/operations/operator.ts";
import { contradictionIn, verdictOf } from "../../studio/evidence.ts";
import { badInput, Failure } from "../../support/failure.ts";
import type { Items } from "../code/item-list.ts";
import { isPlain } from "../code/quoting/places.ts";
import { textOf } from "../code/values.ts";
import { roundItems } from "../spec/items.ts";
import type { Loop } from "../spec/model.ts";
import { checkCreatable, createLoop, isOutdated, type NativeStanding, nativeStanding, wantedLoop } from "./create.ts";
import { runLoopOperation, type TaskRef } from "./operations.ts";
import type { Remote } from "./remote.ts";
import { listFault, USE_DRIVEN } from "./studio-code.ts";
import { lookFor, type Sighting } from "./task-checks.ts";
import { reportOfRun, watchRun } from "./watch-run.ts";

export interface NativeRun {
  name: string;
  /** Without a spec, the task is run by its name alone. */
  loop?: Loop;
  /** The loop's task in Studio, if it was looked up already. */
  standing?: NativeStanding;
  /** In place of the task's own. */
  items?: Items;
  waitMs: number;
}

/** With no spec the code is unknown, so an item must be harmless in any quotes. */
export function checkBlindItems(items: Items): void {
  for (const item of items) {
    const fault =
      listFault(item) ?? (!isPlain(textOf(item)) && "Studio substitutes blindly, so it could change the code");
    if (fault)
      throw badInput(`--items: the item «${textOf(item)}» is refused: ${fault}`, "Run the spec file, in mode: driven.");
  }
}

/** The saved task was written for its own items: their shape, and their number where the code uses `.length`. */
export function checkOtherItems(loop: Loop, items: Items): void {
  const stepsOf = (one: Loop): string => JSON.stringify(wantedLoop(one).code.slice(1));
  if (stepsOf(loop) !== stepsOf({ ...loop, items, upstream: undefined })) {
    throw badInput("--items differ from the spec's in number or shape, on which the saved code depends", USE_DRIVEN);
  }
}

/** One temporary run of a Studio For-each task, followed to its end. */
export async function runNative(
  remote: Remote,
  { name, loop, standing, items, waitMs }: NativeRun,
): Promise<{ failure?: Failure; fields: object }> {
  const warnings: string[] = [];
  const sighting = loop
    ? await ensureCurrent(loop, standing ?? (await nativeStanding(loop, remote)), remote, warnings)
    : await lookFor(remote.api, name);
  const task: TaskRef = { name, id: requireOne(name, sighting), folder: loop?.place.folder };
  const given = items ?? loop?.items;
  const operation = runLoopOperation(
    task,
    given && loop ? roundItems(loop, given) : given,
    loop ? wantedLoop(loop).code : [],
  );

  remote.progress(`Asking the agent to run ${name}`);
  const sentAt = Date.now();
  const reply = await remote.operator.ask(operation);
  if (reply.report?.status === "unsupported") throw refusalOf(reply).with({ hint: USE_DRIVEN });
  const ended = await watchRun(remote, reportOfRun(reply), { task, sentAt, waitMs });
  const checks = [
    sighting.check,
    ...ended.checks,
    { name: "each round", status: "unchecked" as const, detail: "no known API shows them" },
  ];
  const verdict = verdictOf(checks);
  const fields = {
    task_id: task.id ?? ended.report.task_id,
    run_id: ended.runId,
    name,
    mode: "native",
    status: ended.state,
    run_status: ended.state,
    ...verdict,
    // That the task exists says nothing of a run that only the agent speaks of.
    ...(ended.checks.length === 0 && { evidence: "reported" }),
    warnings: [...warnings, ...verdict.warnings],
    log_tail: ended.logTail,
    output: ended.report.output,
  };
  const contradiction = contradictionIn(checks);
  if (contradiction || ended.state === "succeeded") return { fields, failure: contradiction };
  const failure = new Failure("REMOTE_ERROR", "RUN_FAILED", `The run failed: ${ended.error ?? "see content"}`, {
    fields: { content: reply.content },
  });
  return { fields, failure };
}

/** Running a spec must run that spec: a missing task is made, and an outdated one is refused. */
async function ensureCurrent(
  loop: Loop,
  standing: NativeStanding,
  remote: Remote,
  warnings: string[],
): Promise<Sighting> {
  if (standing.ids?.length === 0) {
    checkCreatable(loop, {});
    const created = await createLoop(loop, remote, {});
    warnings.push(`${loop.name} did not exist, and was created first`, ...created.warnings);
    return lookFor(remote.api, loop.name, created.task_id);
  }
  const isAmbiguous = standing.ids && !standing.id;
  if (!isAmbiguous && isOutdated(standing)) {
    throw new Failure("PROTOCOL_ERROR", "TASK_DIFFERS", `The task ${loop.name} in Studio differs from this spec`, {
      hint: `Update it with cz-studio loop create --replace, or run it as it is with cz-studio loop run ${loop.name}.`,
    });
  }
  warnings.push(...standing.notes);
  return standing;
}

function requireOne(name: string, { ids, id }: Sighting): string | undefined {
  if (!ids || id) return id;
  if (ids.length === 0)
    throw new Failure("PROTOCOL_ERROR", "TASK_NOT_FOUND", `Studio has no task named ${name}`, {
      hint: "Create it with loop create.",
    });
  throw new Failure(
    "PROTOCOL_ERROR",
    "TASK_AMBIGUOUS",
    `${ids.length} tasks are named ${name} (id ${ids.join(", ")})`,
    { hint: "Rename all but one." },
  );
}
