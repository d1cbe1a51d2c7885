// Runs the dates of a backfill on the one engine, with one limit on all their rounds.

import PQueue from "p-queue";
import { asFailure, type Failure } from "../../../support/failure.ts";
import { countOf } from "../../../support/text/text.ts";
import { momentAt } from "../../code/time.ts";
import type { LoopRun, RoundResult, Summary } from "../../engine/runs.ts";
import { addSummary, loopFailed, tally } from "../../engine/summary.ts";
import { orderWarnings } from "../../flow/arrange.ts";
import type { LoopFlow } from "../../flow/flow.ts";
import { asWritten, type Loop } from "../../spec/model.ts";
import { type DateOutcome, type RunResult, studioTime } from "../results.ts";
import type { RunRequest } from "../run-request.ts";
import { type DrivenRun, STAGGER_MS } from "./driven-run.ts";
import { loopOfDate } from "./plan-dates.ts";

export interface DatesWork {
  loop: Loop;
  flow: LoopFlow;
  times: number[];
  /** The dates that had succeeded before a resume. */
  done: Map<number, Summary | undefined>;
  labelOf(plannedAt: number): string;
  request: RunRequest;
}

export async function driveDates(
  run: DrivenRun,
  { loop, flow, times, done, labelOf, request }: DatesWork,
): Promise<LoopRun & Pick<RunResult, "dates">> {
  const { most, datesAtOnce, stops, warnings: ofOrder } = paceOf(loop, flow, run.record.concurrency);
  const queue = new PQueue({ concurrency: most });
  const outcomes = new Map<number, DateOutcome["status"]>([...done.keys()].map((time) => [time, "succeeded"]));
  const summary: Summary = { succeeded: 0, failed: 0, not_run: 0 };
  for (const earlier of done.values()) addSummary(summary, earlier);
  const failed = new Map<number, { rounds: RoundResult[]; failure: Failure }>();
  const warnings = new Set(ofOrder);
  let halt: Failure | undefined;

  const runDate = async (plannedAt: number, place: number): Promise<void> => {
    const journal = run.journal.ofDate(plannedAt);
    if (!journal.date?.startedAt) journal.add({ state: "date", at: Date.now() });
    const { input, only } = journal.date ?? {};
    const { failure, ...ended } = await run.rounds(loopOfDate(loop, plannedAt, input), journal, {
      moment: momentAt(plannedAt),
      only,
      onInput: (given) => input ?? journal.add({ state: "input", input: given }),
      // An earlier date goes first, so that dates end one after another.
      whenFree: (work) => queue.add(work, { priority: -place, throwOnTimeout: true }),
    });
    for (const warning of ended.warnings) warnings.add(warning);
    addSummary(summary, ended.summary);
    if (failure)
      failed.set(plannedAt, { rounds: ended.iterations.filter(({ status }) => status === "failed"), failure });
    // A date with a bad item fails alone. Anything else, such as a lost connection, ends the backfill.
    if (failure && !["LOOP_FAILED", "BAD_SPEC"].includes(failure.reason)) halt ??= failure;
    else if (journal.sent.length === 0) journal.add({ state: ended.status, summary: ended.summary, at: Date.now() });
    outcomes.set(plannedAt, ended.status);
    request.onDate?.({ plannedAt, status: ended.status }, outcomes.size, done.size + times.length);
  };

  const waiting = times.entries();
  const work = async (_: unknown, worker: number): Promise<void> => {
    if (worker > 0) await new Promise((resolve) => setTimeout(resolve, worker * STAGGER_MS));
    for (const [place, plannedAt] of waiting) {
      if (halt || (stops && failed.size > 0)) continue;
      await runDate(plannedAt, place).catch((error) => {
        halt ??= asFailure(error);
      });
    }
  };
  await Promise.all(Array.from({ length: Math.min(datesAtOnce, times.length) }, work));

  const dates = (run.record.dates ?? []).map((plannedAt) => ({
    plannedAt,
    status: outcomes.get(plannedAt) ?? "not_run",
  }));
  const iterations = dates.flatMap(({ plannedAt }) =>
    (failed.get(plannedAt)?.rounds ?? []).map((round) => ({ planned_time: studioTime(plannedAt), ...round })),
  );
  const first = dates.find(({ status }) => status === "failed");
  const cause =
    first && `${describeDates(dates)}. ${labelOf(first.plannedAt)}: ${failed.get(first.plannedAt)?.failure.message}`;
  const failure = halt ?? (cause ? loopFailed(cause) : undefined);
  return {
    status: failure ? "failed" : "succeeded",
    ...tally(iterations),
    summary,
    iterations,
    dates,
    warnings: [...warnings],
    failure,
  };
}

/** A failed night does not stop the next one, unless that builds on it. In a range, `onFailure` is about the dates. */
function paceOf(
  loop: Loop,
  { dates: order }: LoopFlow,
  asked: number | undefined,
): { most: number; datesAtOnce: number; stops: boolean; warnings: string[] } {
  const written = asWritten(loop);
  const most = asked ?? written.concurrency;
  const isRange = loop.range?.format !== undefined;
  const isSerial = order.dependsOnPast || order.stagingTables.length > 0;
  const continues = isRange ? written.onFailure === "continue" : !order.dependsOnPast;
  const mustStop = order.dependsOnPast && !order.canReplay;
  // A range's own warnings have said so already.
  const shouldWarn = isSerial && most > loop.concurrency && !(isRange && loop.overruled);
  return {
    most,
    datesAtOnce: isSerial ? 1 : most,
    stops: !continues || mustStop,
    warnings: orderWarnings("Dates", order, { isSerial: shouldWarn, stops: false }),
  };
}

function describeDates(dates: DateOutcome[]): string {
  const counts = (["succeeded", "failed", "not_run"] as const).flatMap((wanted) => {
    const count = dates.filter(({ status }) => status === wanted).length;
    return count > 0 || wanted === "succeeded" ? `${count} ${wanted.replace("_", " ")}` : [];
  });
  return `Of ${countOf(dates.length, "date")}, ${counts.join(", ")}`;
}
