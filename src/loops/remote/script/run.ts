import { DEFAULT_WAIT_SECONDS } from "../../../routes/follow-run.ts";
import type { EndedRun, RunMark, TaskRef } from "../../../routes/route.ts";
import { type Check, checking, contradiction, contradictionIn, verdictOf } from "../../../studio/evidence.ts";
import { asFailure, badInput, Failure } from "../../../support/failure.ts";
import { ownProcessMark } from "../../../support/processes.ts";
import { redactJson } from "../../../support/redact.ts";
import { momentOf } from "../../code/time.ts";
import { failureOfRounds, loopFailed, tally } from "../../engine/summary.ts";
import { compileScript, type LoopScript, paramsAt } from "../../script/compile.ts";
import { readScriptLog, type ScriptLog } from "../../script/log.ts";
import type { Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { readRecord } from "../history/loop-record.ts";
import { RunHistory, type RunRecord } from "../history/run-history.ts";
import { planRun, type RunInputs } from "../history/run-inputs.ts";
import { runAlone } from "../history/run-lock.ts";
import { type Ended, type RunResult, studioTime } from "../results.ts";
import { type RunRequest, unknownOutcome } from "../run-request.ts";
import { requireOne, taskDiffers } from "../tasks.ts";
import { planMend } from "./mend.ts";
import { readEndedLog, roundName, roundsOf, unknownRounds } from "./rounds.ts";
import { createScript, lookUpScript } from "./task.ts";

/** One temporary run, ready to be sent. */
interface ScriptRun {
  task: TaskRef;
  script: LoopScript;
  inputs: RunInputs;
  loop?: Loop;
  warnings: string[];
}

/** Runs a script loop once, now, and reads its rounds back from the log. */
export function runScript(context: LoopContext, named: NamedLoop, request: RunRequest): Promise<Ended<RunResult>> {
  if (request.resume || request.restart)
    throw badInput("--resume and --restart are for driven loops", "--failed runs the rounds that a script's run left.");
  const history = new RunHistory(context, named.name);
  return runAlone(context, named.name, async () => {
    history.tidy();
    await refuseWhileRunning(context, history);
    return send(context, history, await plan(context, history, named, request), request);
  });
}

/** A run goes on in Studio after the process that started it has ended. */
async function refuseWhileRunning({ route }: LoopContext, history: RunHistory): Promise<void> {
  const [{ studioRunId, status } = {} as RunRecord] = history.list(1);
  const run = studioRunId && !status ? await route.readRun(studioRunId).catch(() => undefined) : undefined;
  if (run?.state !== "running") return;
  throw new Failure("PROTOCOL_ERROR", "BUSY", `Run ${run.id} of ${history.name} is still going on in Studio`, {
    hint: "Wait for it, or end it with cz-studio loop stop.",
  });
}

async function plan(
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
  const fresh = request.failed ? undefined : await planRun(spec, request, momentOf(request.at));
  const existing = await lookUpScript(context, loop);
  const warnings: string[] = [];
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
    // Other code runs in place of the saved one, which would be a misuse of somebody else's task.
    if (!isChanged || (fresh && readRecord(context, name)?.taskId !== id)) throw taskDiffers(name, existing.checks);
    warnings.push(
      `The saved task still differs from the spec. For later runs: cz-studio loop create ${loop.specPath} --replace${loop.schedule ? " --publish" : ""}`,
    );
  }
  const planned = fresh ?? (await planMend(context, history, spec, id, request));
  const { input, only } = planned.inputs;
  const script = compileScript(planned.loop, input && only && { ...input, indexes: only });
  return {
    ...planned,
    task: { name, id, folder: loop.place.folder },
    script,
    warnings: [...planned.warnings, ...warnings],
  };
}

async function planSaved(
  context: LoopContext,
  name: string,
  { at }: RunRequest,
  warnings: string[],
): Promise<ScriptRun> {
  const id = requireOne(name, await context.route.lookUpTask({ name }, readRecord(context, name)?.taskId));
  if (!id) throw badInput(`Without Studio's API, the code of ${name} cannot be read`, "Give its spec file.");
  const { code, params = {} } = await context.route.readTask(id);
  return { task: { name, id }, script: { code, params }, inputs: { moment: momentOf(at), overrides: {} }, warnings };
}

async function send(
  context: LoopContext,
  history: RunHistory,
  run: ScriptRun,
  request: RunRequest,
): Promise<Ended<RunResult>> {
  const { task, script, inputs, loop } = run;
  let record: RunRecord = { ...inputs, id: history.newId(), mode: "script", startedAt: Date.now() };
  const note = (changes: Partial<RunRecord>): void => {
    record = { ...record, ...changes };
    history.save(record);
  };
  context.progress(`Running ${task.name}`);
  const ended = await context.route
    .runTask({
      task,
      language: "python",
      code: script.code,
      params: paramsAt(script.params, inputs.moment),
      schema: loop?.place.schema,
      cluster: loop?.place.cluster,
      waitMs: (request.waitSeconds ?? DEFAULT_WAIT_SECONDS) * 1000,
      needsOutput: true,
      onMark: ({ runId }: RunMark) => note({ studioRunId: runId, process: ownProcessMark() }),
    })
    .catch((error) => {
      const failure = asFailure(error);
      if (!record.process) throw failure;
      if (!record.studioRunId && failure.delivery === "not_sent") history.remove(record);
      else note({ process: undefined });
      const hint = `The run may be going on in Studio. See cz-studio loop runs ${task.name}; loop stop ends it.`;
      throw record.studioRunId ? failure.with({ hint, fields: { run_id: record.studioRunId } }) : failure;
    });
  const outcome = await outcomeOf(context, run, ended);
  const { status, summary, evidence } = outcome.result;
  note({
    process: undefined,
    endedAt: Date.now(),
    status,
    summary,
    evidence,
    error: outcome.failure && redactJson(outcome.failure.message),
  });
  return outcome;
}

async function outcomeOf(
  context: LoopContext,
  { task, inputs, loop, warnings }: ScriptRun,
  ended: EndedRun,
): Promise<Ended<RunResult>> {
  const { state, runId } = ended;
  let log: ScriptLog | undefined = readScriptLog(ended.output ?? "");
  const name = "each round";
  const rounds = await checking(name, async (): Promise<Check[]> => {
    if (!runId || ended.isUntraced) throw new Error("the run's id is not known");
    log = (await readEndedLog(context, runId)) ?? log;
    if (state === "succeeded" && !log?.end) throw new Error(`the log of run ${runId} does not show the loop's end`);
    const isFalse = state === "succeeded" && log?.end?.status === "failed";
    return [
      isFalse
        ? contradiction(name, `the log of run ${runId} says that it failed`)
        : { name, status: log ? "confirmed" : "unchecked" },
    ];
  });
  const checks = [
    ...ended.checks.map((check) => (check.status === "confirmed" ? { ...check, detail: undefined } : check)),
    ...rounds,
  ];
  const verdict = verdictOf(checks);
  const iterations = log && roundsOf(log, loop?.kind === "do-while");
  const unknown = log ? unknownRounds(log).map(roundName) : [];
  const status = state === "succeeded" && log?.end?.status !== "failed" ? "succeeded" : "failed";
  const isEmpty = status === "succeeded" && log?.items?.length === 0;
  const result: RunResult = {
    task_id: task.id,
    run_id: runId,
    name: task.name,
    mode: "script",
    via: context.route.via,
    status,
    run_status: status,
    planned_time: studioTime(inputs.moment.epochMs),
    mends: inputs.mends,
    ...(iterations && { ...tally(iterations), iterations }),
    ...(unknown.length > 0 && { unknown }),
    ...verdict,
    warnings: [...warnings, ...(isEmpty ? ["The input is empty, so no round ran"] : []), ...verdict.warnings],
    log_tail: log?.end ? undefined : ended.logTail,
  };
  return {
    result,
    failure: contradictionIn(checks) ?? (status === "failed" ? causeOf(result, log, ended) : undefined),
  };
}

function causeOf(
  { name, run_id, iterations = [], unknown }: RunResult,
  log: ScriptLog | undefined,
  ended: EndedRun,
): Failure {
  const command = `cz-studio loop run ${name} ${run_id} --failed`;
  if (unknown)
    return unknownOutcome(
      unknown,
      `Look in Studio. Then: ${command}, with --skip-unknown if they ran, or --retry-unknown if they did not.`,
    );
  if (!log?.end?.error)
    return new Failure("REMOTE_ERROR", "RUN_FAILED", `The run failed: ${ended.error ?? "see log_tail"}`);
  const ofRounds = log.rounds.some(({ status }) => status === "failed") ? failureOfRounds(iterations) : undefined;
  return (ofRounds ?? loopFailed(log.end.error)).with({ hint: `Mend the cause, then: ${command}` });
}
