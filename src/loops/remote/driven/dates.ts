// How a backfill from this computer begins: afresh, or as the repair of an earlier one.

import { badInput, type Failure } from "../../../support/failure.ts";
import { momentAt } from "../../code/time.ts";
import { planRounds } from "../../engine/rounds.ts";
import type { Summary } from "../../engine/runs.ts";
import { flowOf } from "../../flow/flow.ts";
import { outlineRound } from "../../flow/outline.ts";
import { newTablesIn } from "../../repair/plan-repair.ts";
import { refusalOf, type ShownRound, showRounds } from "../../repair/report.ts";
import { roundItems } from "../../spec/items.ts";
import type { LoopContext } from "../context.ts";
import type { Journal } from "../history/journal.ts";
import { RunHistory } from "../history/run-history.ts";
import { type PlannedRun, planRun, repeatRun, type Spec } from "../history/run-inputs.ts";
import { type RunLock, runAlone } from "../history/run-lock.ts";
import type { RunRecord } from "../history/run-record.ts";
import { OtherRuns } from "../repair/other-runs.ts";
import { schemaRefusal, schemaWarnings } from "../repair/repair.ts";
import { type Ended, type RunResult, studioTime } from "../results.ts";
import { nothingToRepair, type RunRequest } from "../run-request.ts";
import { type Beginning, headerOf, type OpenRun, openNew } from "./begin.ts";
import { driveDates } from "./drive-dates.ts";
import { DrivenRun } from "./driven-run.ts";
import { DatePlanner, type DateRepair, loopOfDate } from "./plan-dates.ts";

export interface DatesToRun {
  /** Planned times, in the order to run. */
  times: number[];
  /** The most rounds at once, over all dates. By default, the spec's. */
  concurrency?: number;
}

export interface DatesBeginning extends Beginning {
  drive(lock: RunLock): Promise<Ended<RunResult>>;
}

/** Does for each planned time what that scheduled run would have done. */
export function runDates(
  context: LoopContext,
  spec: Spec,
  { times, concurrency }: DatesToRun,
  request: RunRequest,
): Promise<Ended<RunResult>> {
  const history = new RunHistory(context, spec.loop.name);
  return runAlone(context, history.name, async (lock) => {
    history.tidy();
    const moment = momentAt(Date.now());
    const planned = await planRun(
      context,
      spec,
      { range: request.range, param: request.param, isBackfill: true },
      moment,
    );
    const more = { dates: times, concurrency, startsOver: request.repeatInserts };
    const inputs = { ...planned.inputs, input: undefined, ...more };
    return (await beginDates(context, history, { ...planned, inputs }, request)).drive(lock);
  });
}

export async function repairDates(
  context: LoopContext,
  history: RunHistory,
  spec: Spec,
  record: RunRecord,
  request: RunRequest,
): Promise<DatesBeginning> {
  if (request.failed && record.status === "succeeded") throw nothingToRepair(history, request.runId, record.id);
  if ((request.items ?? request.range) !== undefined)
    throw badInput("A backfill keeps its dates, so --items and --range cannot be used with --resume");
  const planned = await repeatRun(spec, record, request.param);
  const journal = history.journalOf(record);
  if (request.resume && journal.header.code !== headerOf(planned).code && journal.ending !== "failed")
    throw badInput(
      "The spec has changed since that run, so it cannot be resumed",
      "Undo the change, or use --failed to run what is left with the new code.",
    );
  const { dates, concurrency, startsOver } = record;
  const inputs = { ...planned.inputs, dates, concurrency, startsOver };
  const warnings = [...planned.warnings, ...schemaWarnings(context, planned)];
  return beginDates(context, history, { ...planned, inputs, warnings }, request, { record, journal });
}

async function beginDates(
  context: LoopContext,
  history: RunHistory,
  planned: PlannedRun,
  request: RunRequest,
  earlier?: OpenRun,
): Promise<DatesBeginning> {
  const { loop, inputs, warnings } = planned;
  const { dates: all = [], startsOver } = inputs;
  const flow = flowOf(loop, all);
  if (flow.dates.dependsOnPast && all.some((time, at) => time < (all[at - 1] ?? time)))
    throw badInput(`Each date of ${loop.name} builds on the dates before it, so they must run oldest first`);
  const others = await OtherRuns.read(context, history, loop);
  const schema = loop.place.schema ?? inputs.schema;
  const planner = new DatePlanner({ context, history, loop, flow, schema, others, request });
  const { labelOf, kind } = others.timetable;
  const ends = all.toSorted((one, other) => one - other).filter((_, at) => at === 0 || at === all.length - 1);
  const wholeRun = [
    "loop",
    "backfill",
    loop.specPath,
    `${labelOf(ends[0] ?? 0)}..${labelOf(ends.at(-1) ?? 0)}`,
    "--redo",
    ...(kind === "planned_time" ? ["--planned"] : []),
  ];

  const times: number[] = [];
  const repairs: DateRepair[] = [];
  const shown: ShownRound[] = [];
  let refusal: Failure | undefined;
  for (const plannedAt of all) {
    const show = (action: ShownRound["action"], why: string): void =>
      void (earlier && shown.push({ planned_time: studioTime(plannedAt), action, why }));
    const [attempt] = others.attemptsAt(plannedAt);
    const isOwn =
      attempt !== undefined &&
      earlier !== undefined &&
      (attempt.runId === earlier.record.id || attempt.startedAt > earlier.record.startedAt);
    const isStale = isOwn && flow.dates.dependsOnPast && times.length > 0;
    if (isOwn && attempt.status === "succeeded" && !isStale) {
      show(
        "skip",
        attempt.runId === earlier.record.id ? "It succeeded" : `Run ${attempt.runId} has done its work since`,
      );
      continue;
    }
    times.push(plannedAt);
    const isWhole = isOwn ? isStale && flow.dates.canReplay : flow.repeatable === true || startsOver === true;
    const choices = {
      prefers: request.resume ? "continue" : "restart",
      startsOver: isWhole || (isOwn && request.repeatInserts),
    } as const;
    const repair = await planner.repairOf(plannedAt, attempt, { ...choices, isWhole }, wholeRun);
    if (repair) repairs.push(repair);
    refusal ??= repair?.refusal;
    if (isStale && attempt.status === "succeeded" && !isWhole && !request.repeatInserts) {
      const past = {
        index: 0,
        item: labelOf(plannedAt),
        action: "refuse",
        why: "",
        refusal: { cause: "past", tables: flow.writes },
      } as const;
      refusal ??= refusalOf({ rounds: [past], newTables: [], warnings: [] }, wholeRun);
      show("refuse", "It ran after an earlier date had failed, and running again would not undo that");
    } else if (isStale) show("restart", "It builds on a date that did not succeed");
    else if (repair && !isWhole && earlier)
      shown.push(...showRounds(repair.plan).map((round) => ({ planned_time: studioTime(plannedAt), ...round })));
    else show("run", "It recorded no progress to continue from");
  }
  others.refuseIfRunning(times, flow.stagingTables.length > 0 || flow.dependsOnPast);
  if (earlier && times.length < all.length) refusal ??= targetRefusal(planned, earlier, flow, wholeRun);
  for (const plannedAt of times.slice(0, 1)) {
    const own = loopOfDate(loop, plannedAt);
    planRounds(own, roundItems(own, own.items ?? []), momentAt(plannedAt));
  }

  const done = new Map<number, Summary | undefined>();
  const beginning: DatesBeginning = {
    ...planned,
    preview: { runId: earlier?.record.id ?? "", rounds: shown, refusal, warnings: [] },
    async open(guard) {
      if (earlier && request.failed && times.length === 0)
        throw nothingToRepair(history, request.runId, earlier.record.id, [], "Later runs have filled its dates");
      const entries = await Promise.all(
        repairs.map(async ({ plannedAt, begin }) => ({ plannedAt, entry: await begin() })),
      );
      warnings.push(...new Set(repairs.flatMap(({ plan }) => plan.warnings)));
      const opened =
        earlier && request.resume
          ? earlier
          : openNew(history, planned, { dates: times, schema, mends: earlier?.record.id });
      const { journal, record } = opened;
      journal.guardWith(guard);
      if (opened === earlier)
        for (const time of all.filter((one) => !times.includes(one)))
          done.set(time, journal.dates.get(time)?.date?.summary);
      // The last first: until the first open date is reset, a crash still leaves the later ones to be redone.
      for (const plannedAt of times.toReversed()) {
        const entry = entries.find((one) => one.plannedAt === plannedAt)?.entry;
        if (entry || journal.dates.has(plannedAt))
          journal.ofDate(plannedAt).add(entry ?? { state: "date", at: Date.now() });
      }
      if (opened !== earlier) return opened;
      const { code, outline } = headerOf(planned);
      journal.add({ state: "resumed", code, outline });
      return {
        journal,
        record: { ...record, overrides: inputs.overrides, resumed: { at: Date.now(), done: done.size } },
      };
    },
    async drive(lock) {
      const run = await DrivenRun.open(context, history, lock, beginning, request);
      return run.finish(await driveDates(run, { loop, flow, times, done, labelOf, request }));
    },
  };
  return beginning;
}

/** The dates that succeeded are not run again, so they must have written what the spec writes now. */
function targetRefusal(
  { loop, inputs }: PlannedRun,
  { record, journal }: { record: RunRecord; journal: Journal },
  flow: ReturnType<typeof flowOf>,
  wholeRun: string[],
): Failure | undefined {
  const newTables = newTablesIn(outlineRound(loop), journal.outline, [{}], flow);
  return (
    schemaRefusal(record.id, { loop, inputs }, wholeRun) ?? refusalOf({ rounds: [], newTables, warnings: [] }, wholeRun)
  );
}
