import { DEFAULT_WAIT_SECONDS } from "../../../routes/follow-run.ts";
import type { RunMark } from "../../../routes/route.ts";
import { asFailure, badInput, Failure } from "../../../support/failure.ts";
import { ownProcessMark } from "../../../support/processes.ts";
import { redactJson } from "../../../support/secrets/redact.ts";
import { paramsAt } from "../../script/compile.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { RunHistory } from "../history/run-history.ts";
import { runAlone } from "../history/run-lock.ts";
import type { RunRecord } from "../history/run-record.ts";
import type { RepairPreview } from "../repair/repair.ts";
import type { Ended, RunResult } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { requireOne } from "../tasks.ts";
import { outcomeOf } from "./outcome.ts";
import { planScriptRun, type ScriptRun } from "./plan-run.ts";
import { prepareScriptRepair } from "./repair.ts";
import { lookUpScript } from "./task.ts";

/** Runs a script loop once, now, and reads its rounds back from the log. */
export function runScript(context: LoopContext, named: NamedLoop, request: RunRequest): Promise<Ended<RunResult>> {
  refuseDrivenFlags(request);
  const history = new RunHistory(context, named.name);
  return runAlone(context, named.name, async () => {
    history.tidy();
    await refuseWhileRunning(context, history);
    return send(context, history, await planScriptRun(context, history, named, request), request);
  });
}

export async function previewScript(
  context: LoopContext,
  { name, spec, specFault }: NamedLoop,
  request: RunRequest,
): Promise<RepairPreview> {
  refuseDrivenFlags(request);
  if (!spec) throw specFault ?? badInput(`--failed needs the spec of ${name}`, "Give its spec file.");
  const id = requireOne(name, await lookUpScript(context, spec.loop));
  return (await prepareScriptRepair(context, new RunHistory(context, name), spec, id, request)).preview;
}

function refuseDrivenFlags({ resume, restart }: RunRequest): void {
  if (resume || restart)
    throw badInput(
      "--resume and --restart are for driven loops",
      "Use --failed to run the rounds that a script's run did not finish.",
    );
}

/** A run continues in Studio after the process that started it has ended. */
async function refuseWhileRunning({ route }: LoopContext, history: RunHistory): Promise<void> {
  const [{ studioRunId, status } = {} as RunRecord] = history.list(1);
  const run = studioRunId && !status ? await route.readRun(studioRunId).catch(() => undefined) : undefined;
  if (run?.state !== "running") return;
  throw new Failure("PROTOCOL_ERROR", "BUSY", `Run ${run.id} of ${history.name} is still running in Studio`, {
    hint: { text: "Wait for it to end, or stop it:", command: ["loop", "stop", history.name, run.id] },
    fields: { run_id: run.id },
  });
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
      isLive: true,
      onMark({ runId }: RunMark) {
        note({ studioRunId: runId, process: ownProcessMark() });
        if (runId) request.onRunId?.(runId);
      },
    })
    .catch((error) => {
      const failure = asFailure(error);
      if (!record.process) throw failure;
      if (!record.studioRunId && failure.delivery === "not_sent") history.remove(record);
      else note({ process: undefined });
      const hint = {
        before: {
          text: "The run may still be running in Studio. To end it, run:",
          command: ["loop", "stop", task.name],
        },
        text: "To see its status, run:",
        command: ["loop", "runs", task.name],
      };
      throw record.studioRunId ? failure.with({ hint, fields: { run_id: record.studioRunId } }) : failure;
    });
  const outcome = await outcomeOf(context, run, ended);
  const { status, summary, evidence, iterations = [] } = outcome.result;
  const succeeded = iterations.flatMap((round) => (round.status === "succeeded" ? round.index : []));
  note({
    process: undefined,
    endedAt: Date.now(),
    status,
    summary,
    evidence,
    succeededRounds: inputs.dateFormat && status === "failed" ? succeeded : undefined,
    error: outcome.failure && redactJson(outcome.failure.message),
  });
  return outcome;
}
