import type { RouteName } from "../../../routes/route.ts";
import { requireUncontradicted, type Verdict } from "../../../studio/evidence.ts";
import type { Tally } from "../../engine/runs.ts";
import { describeSummary, tally } from "../../engine/summary.ts";
import { readScriptLog } from "../../script/log.ts";
import { isCodeStep, type Loop } from "../../spec/model.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import type { Journal } from "../history/journal.ts";
import { roundsIn } from "../history/journal-rounds.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf } from "../history/run-record.ts";
import { failureIn, roundsOf } from "../script/rounds.ts";
import { isScriptScheduled, publishedVersion, stillScheduled, taskNameOf, unpublishedNotice } from "../tasks.ts";

export interface LoopStatus extends Verdict, Partial<Tally> {
  name: string;
  mode?: Loop["mode"];
  via: RouteName;
  task_id?: string;
  run_id?: string;
  run_status?: string;
  published?: boolean;
  /** A driven loop's last run from this computer. */
  last_run?: { status: string; succeeded_steps: number; failed_steps: number; unknown: string[] };
  content: string;
}

export function loopStatus(context: LoopContext, named: NamedLoop): Promise<LoopStatus> {
  return named.mode === "driven" ? drivenStatus(context, named) : taskStatus(context, named);
}

/** Only the journal knows the whole loop: in Studio, the latest job may have succeeded after an earlier round failed. */
async function drivenStatus(context: LoopContext, { name, spec }: NamedLoop): Promise<LoopStatus> {
  const { route } = context;
  const lastStep = spec?.loop.body.findLast(isCodeStep);
  const task = spec && lastStep && (await route.lookUpTask({ name: taskNameOf(spec.loop, lastStep.name) }));
  const published = await isScriptScheduled(route, name);
  const warnings = published ? [stillScheduled(name, "is driven")] : [];
  const about = { name, mode: "driven" as const, via: route.via, task_id: task?.id, published, checks: [], warnings };
  const history = new RunHistory(context, name);
  const record = history.list().find(({ mode }) => mode === "driven");
  if (!record)
    return {
      ...about,
      evidence: "reported",
      content: `${name} has not run from this computer`,
    };

  const journal = history.journalOf(record);
  const { run_id, status, error, evidence = "reported" } = listingOf(record);
  const rounds = tally(roundsIn(record, journal).iterations);
  return {
    ...about,
    run_id,
    run_status: status,
    ...rounds,
    last_run: { status: journal.ending ?? "unfinished", ...countSteps(journal), unknown: journal.unknownSteps },
    evidence,
    content: `Run ${run_id} ${status === "running" || status === "unfinished" ? "is " : ""}${status}: ${error ?? describeSummary(rounds.summary)}`,
  };
}

function countSteps({ steps }: Journal): { succeeded_steps: number; failed_steps: number } {
  const count = (status: string): number =>
    [...steps.values()].filter((entry) => entry.state === "ended" && entry.run.status === status).length;
  return { succeeded_steps: count("succeeded"), failed_steps: count("failed") };
}

async function taskStatus({ route }: LoopContext, { name, mode, spec, taskId: id }: NamedLoop): Promise<LoopStatus> {
  const { taskId, runId, runStatus, published, checks, content } = await route.taskStatus({
    name,
    id,
    folder: spec?.loop.place.folder,
  });
  const verdict = requireUncontradicted(checks);
  const hasEnded = runStatus === "succeeded" || runStatus === "failed";
  const log =
    runId && hasEnded && mode !== "native" ? readScriptLog(await route.readLog(runId).catch(() => "")) : undefined;
  const version = spec && (await publishedVersion(route, taskId));
  const notice = spec && version ? unpublishedNotice(spec.loop, version).warnings : [];
  const isDoWhile = spec?.loop.kind === "do-while";
  const cause = failureIn(log, isDoWhile)?.message;
  const latest = content ?? (runId ? `The latest run of ${name} is ${runId}: ${runStatus}` : `${name} has not run`);
  return {
    name,
    mode,
    via: route.via,
    task_id: taskId,
    run_id: runId,
    run_status: runStatus,
    published,
    ...(log && tally(roundsOf(log, isDoWhile))),
    ...verdict,
    warnings: [...notice, ...verdict.warnings],
    content: cause ? `${latest}. ${cause}` : latest,
  };
}
