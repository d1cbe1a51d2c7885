import { LOG_TAIL_LENGTH } from "../../../routes/follow-run.ts";
import type { RouteName } from "../../../routes/route.ts";
import type { RoundResult, StepResult, Tally } from "../../engine/runs.ts";
import { tally } from "../../engine/summary.ts";
import { readScriptLog } from "../../script/log.ts";
import type { LoopContext } from "../context.ts";
import type { NamedLoop } from "../find-loop.ts";
import { roundsIn } from "../history/journal-rounds.ts";
import { RunHistory } from "../history/run-history.ts";
import { listingOf, type RunRecord, runIdOf } from "../history/run-record.ts";
import type { RunListing } from "../results.ts";
import { failureIn, roundName, roundsOf, unknownRounds } from "../script/rounds.ts";
import { findStudioRun, latestRun } from "../tasks.ts";
import { isLaterThan, studioListing, taskIdOf } from "./list-runs.ts";

/** In a result, `error` means that the command failed. So the run's own error is `run_error`. */
export interface LogsResult extends Omit<RunListing, "error">, Partial<Tally> {
  name: string;
  via: RouteName;
  task_id?: string;
  run_error?: string;
  upstream?: StepResult;
  iterations?: RoundResult[];
  unknown?: string[];
  log_tail?: string;
  /** Studio's own log of the run. */
  content?: string;
}

/** One run, by default the latest: its rounds where they are known, and Studio's log where it has one. */
export async function readRunLog(
  context: LoopContext,
  named: NamedLoop,
  runId: string | undefined,
): Promise<LogsResult> {
  const { route } = context;
  const { name } = named;
  const history = new RunHistory(context, name);
  const about = ({ error, ...listing }: RunListing): LogsResult => {
    const repair = history.lastRepairOf(listing.run_id);
    return { name, via: route.via, ...listing, run_error: error, mended_by: repair && runIdOf(repair) };
  };
  const ofRecord = (record: RunRecord): LogsResult => {
    const journal = history.journalOf(record);
    const { upstream, iterations, summary } = roundsIn(record, journal);
    return {
      ...about(listingOf(record)),
      ...(summary ? { summary } : tally(iterations)),
      unknown: journal.unknownSteps,
      upstream,
      iterations,
    };
  };
  const records = history.list();
  const own = records.find(({ id, mode }) => mode === "driven" && id === (runId ?? id));
  const id = runId && own ? undefined : await taskIdOf(route, named, records);
  if (!id) return ofRecord(history.driven(runId));
  const latest = own && (await latestRun(route, id));
  if (own && (!latest || isLaterThan(own, latest))) return ofRecord(own);

  const run = await findStudioRun(route, { name, id }, runId);
  const content = run.isWaiting ? "" : await route.readLog(run.id);
  const listed = {
    ...about(studioListing(run, records)),
    via: "api",
    task_id: id,
    content,
  } as const;
  const log = readScriptLog(content);
  // A result that is cut keeps the start of its content, and a failure's cause is at the end.
  const tail = run.state === "failed" && !log?.end && content.length > LOG_TAIL_LENGTH;
  const told = { ...listed, log_tail: tail ? content.slice(-LOG_TAIL_LENGTH) : undefined };
  if (!log) return told;
  // A round that is in progress has not failed.
  const seen =
    run.state === "running" ? { ...log, rounds: log.rounds.filter(({ status }) => status !== "unknown") } : log;
  const isDoWhile = named.spec?.loop.kind === "do-while";
  const iterations = roundsOf(seen, isDoWhile);
  return {
    ...told,
    run_error: failureIn(log, isDoWhile)?.message ?? told.run_error,
    ...tally(iterations),
    unknown: unknownRounds(log).map(roundName),
    iterations,
  };
}
