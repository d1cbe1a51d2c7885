import { refusalOf } from "../../../agent/operations/reply.ts";
import { reportOfRun } from "../../../routes/agent/watch-run.ts";
import { DEFAULT_WAIT_SECONDS } from "../../../routes/follow-run.ts";
import type { EndedRun, TaskLookup, TaskRef } from "../../../routes/route.ts";
import { type Check, contradictionIn, verdictOf } from "../../../studio/evidence.ts";
import { badInput, Failure } from "../../../support/failure.ts";
import type { Hint } from "../../../support/hint.ts";
import type { Items } from "../../code/item-list.ts";
import { isPlain } from "../../code/quoting/places.ts";
import { textOf } from "../../code/values.ts";
import { parseItems, roundItems } from "../../spec/items.ts";
import type { Loop } from "../../spec/model.ts";
import { withOverrides } from "../../spec/overrides.ts";
import { checkCreatable } from "../check-loop.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import type { Ended, RunResult } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { requireOne, taskDiffers } from "../tasks.ts";
import { createNative } from "./create.ts";
import { foreignNotice, isOutdated, lookUpLoop } from "./look-up.ts";
import { loopCode, runLoopOperation } from "./operations.ts";
import { listFault, OTHER_MODES } from "./spelling.ts";

const SHOWN_LOG_LENGTH = 4000;
const ROUNDS_UNSEEN: Check = { name: "each round", status: "unchecked", detail: "no known API shows them" };
const UNSEEN_FAILURES =
  'Under onFailure: continue, Studio may report success although a round failed. Check the rounds in Studio. The live check "for-each-failure" shows what your Studio does';

/** One temporary run of a Studio For-each task, followed to its end. */
export async function runNative(
  context: LoopContext,
  { name, spec, isByName }: NamedLoop,
  request: RunRequest,
): Promise<Ended<RunResult>> {
  refuseFlags(name, request);
  const { route } = context;
  // A name runs the task as Studio has it, so its spec counts only while Studio agrees with that.
  const loop = spec && isByName && isOutdated(await lookUpLoop(context, spec.loop)) ? undefined : spec?.loop;
  const warnings = [...(loop?.warnings ?? [])];
  const items = loop ? await itemsOf(loop, request, warnings) : blindItems(request, warnings);
  const found = loop ? await ensureCurrent(context, loop, warnings) : await route.lookUpTask({ name });
  const task: TaskRef = { name, id: requireOne(name, found), folder: loop?.place.folder };

  context.progress(`Asking the agent to run ${name}`);
  const sentAt = Date.now();
  const reply = await route.askAgent(runLoopOperation(task, items, loop ? loopCode(loop) : []));
  if (reply.report?.status === "unsupported") throw refusalOf(reply).with({ hint: OTHER_MODES });
  const report = reportOfRun(reply);
  if (report.run_id) request.onRunId?.(report.run_id);
  const waitMs = (request.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000;
  const ended = await route.followReportedRun(report, { task, sentAt, waitMs });

  if (ended.state === "succeeded" && loop?.onFailure === "continue") warnings.push(UNSEEN_FAILURES);
  const checks = [...found.checks.slice(0, 1), ...ended.checks, ROUNDS_UNSEEN];
  const verdict = verdictOf(checks);
  const result: RunResult = {
    task_id: task.id ?? report.task_id,
    run_id: ended.runId,
    name,
    mode: "native",
    via: "agent",
    status: ended.state,
    run_status: ended.state,
    ...verdict,
    // That the task exists says nothing of a run that only the agent speaks of.
    ...(ended.checks.length === 0 && { evidence: "reported" }),
    warnings: [...warnings, ...verdict.warnings],
    log_tail: ended.logTail,
    output: (ended.report ?? report).output ?? (await logEnd(context, ended)),
  };
  const contradiction = contradictionIn(checks);
  if (contradiction || ended.state === "succeeded") return { result, failure: contradiction };
  const message = `The run failed: ${ended.error ?? "see content"}`;
  return {
    result,
    failure: new Failure("REMOTE_ERROR", "RUN_FAILED", message, { fields: { content: reply.content } }),
  };
}

/** The agent's tool gives no output, so the log's end stands for it. A failed run has that as `log_tail`. */
async function logEnd({ route }: LoopContext, { state, runId }: EndedRun): Promise<string | undefined> {
  if (state !== "succeeded" || !runId) return undefined;
  return (await route.readLog(runId).catch(() => undefined))?.slice(-SHOWN_LOG_LENGTH);
}

function refuseFlags(name: string, { resume, restart, at, failed, param }: RunRequest): void {
  if (resume || restart || at) throw badInput("--resume, --restart and --at are for driven loops");
  if (failed)
    throw badInput("Studio's API does not show a native For-each's rounds, so --failed cannot know which failed", {
      text: "Run the failed items with --items. To find them in the log, run:",
      command: ["loop", "logs", name],
    });
  if (param?.length)
    throw badInput("A native For-each runs with its saved parameters, so --param cannot change one", OTHER_MODES);
}

/** The saved task was written for its own items: their shape, and their number where the code uses `.length`. */
async function itemsOf(loop: Loop, { items, range }: RunRequest, warnings: Hint[]): Promise<Items | undefined> {
  const { loop: asRun } = await withOverrides(loop, { items, range });
  checkCreatable(asRun, {});
  warnings.push(...asRun.warnings);
  if (asRun !== loop && asRun.items?.length === 0) throw badInput("--items is empty");
  const stepsOf = (one: Loop): string => JSON.stringify(loopCode(one).slice(1));
  if (stepsOf(loop) !== stepsOf(asRun))
    throw badInput(
      "The saved code depends on the number or shape of the spec's items, and --items differs in that",
      OTHER_MODES,
    );
  return asRun.items && roundItems(loop, asRun.items);
}

/** With no spec the code is unknown, so an item must be harmless in any quotes. */
function blindItems({ items: text, range }: RunRequest, warnings: Hint[]): Items | undefined {
  if (range !== undefined)
    throw badInput("--range needs the loop's spec", "Run the spec file, or list the items with --items.");
  const items = text === undefined ? undefined : parseItems(text, (message) => warnings.push(message));
  if (items?.length === 0) throw badInput("--items is empty");
  for (const item of items ?? []) {
    const fault =
      listFault(item) ?? (!isPlain(textOf(item)) && "Studio does not escape values, so it could change the code");
    if (fault)
      throw badInput(`--items: the item «${textOf(item)}» is refused: ${fault}`, "Run the spec file, in mode: driven.");
  }
  return items;
}

/** Running a spec must run that spec: a missing task is made, and an outdated one is refused. */
async function ensureCurrent(context: LoopContext, loop: Loop, warnings: Hint[]): Promise<TaskLookup> {
  const existing = await lookUpLoop(context, loop);
  const { task, upstream } = existing;
  if (task.ids?.length === 0) {
    checkCreatable(loop, {});
    const created = await createNative(context, loop, {});
    warnings.push(`${loop.name} did not exist, and was created first`, ...created.warnings);
    return context.route.lookUpTask({ name: loop.name }, created.task_id);
  }
  const isAmbiguous = task.ids && !task.id;
  if (!isAmbiguous && isOutdated(existing)) throw taskDiffers(loop.name, [...task.checks, ...upstream.checks.slice(1)]);
  if (existing.unordered) warnings.push(existing.unordered);
  if (existing.isForeign) warnings.push(foreignNotice(loop));
  return task;
}
