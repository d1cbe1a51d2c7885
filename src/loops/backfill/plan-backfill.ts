// Which dates a backfill runs, and why it may not. The plan is data: a dry run shows it, and a real run carries it out.

import { badInput, Failure, type Hint } from "../../support/failure.ts";
import { momentAt } from "../code/time.ts";
import { type Destructive, destructiveIn } from "../plan/destructive.ts";
import { firstRound } from "../plan/first-round.ts";
import type { LoopContext } from "../remote/context.ts";
import { withOverrides } from "../spec/overrides.ts";
import { windowRead } from "../spec/rounds.ts";
import { type AskedDate, rangeDates, readSpan, scheduledDates } from "./asked-dates.ts";
import { type CoveredDate, coverage, isOpen } from "./coverage.ts";
import { type KnownRuns, knownRuns } from "./known-runs.ts";
import { type DateHistory, type DueDate, dateHistory } from "./open-dates.ts";
import { dateRangeOf, hasBatches } from "./own-range.ts";
import { type BackfillSubject, buildsOnPast } from "./subject.ts";
import { DAILY, rangesOf, someRanges, type Timetable } from "./timetable.ts";

export interface BackfillRequest {
  /** FROM..TO. With `missing` it may be left out, and is then the loop's whole known history. */
  range?: string;
  planned?: boolean;
  missing?: boolean;
  newestFirst?: boolean;
  concurrency?: number;
  /** The user's word that dates may run again, though the loop is not known to be repeatable. */
  redo?: boolean;
  allowFuture?: boolean;
  inStudio?: boolean;
  param?: string[];
}

export interface PlannedDate extends DueDate {
  isChosen: boolean;
}

export interface BackfillPlan {
  subject: BackfillSubject;
  timetable: Timetable;
  /** Every scheduled time of the range, oldest first. */
  dates: PlannedDate[];
  /** In place of the spec's own range of dates. */
  range?: string;
  destructive?: Destructive[];
  warnings: Hint[];
  /** Why it must not run as it is. A dry run shows this, and is not stopped by it. */
  refusal?: Failure;
}

export async function planBackfill(
  context: LoopContext,
  subject: BackfillSubject,
  request: BackfillRequest,
): Promise<BackfillPlan> {
  const { name, loop, cron, task } = subject;
  checkFlags(subject, request);
  const known = knownRuns(context, { name, loop, cron, param: request.param }, task);
  const { dates, ...found } =
    request.range === undefined
      ? wholeHistory(context, subject, request)
      : askedDates(subject, known, request.range, request);
  const plan = { ...found, subject, dates: choose(subject, dates, request) };
  const warnings = [...subject.warnings, ...leftAlone(plan, request), ...aboutLaterDates(plan, known)];
  return { ...plan, destructive: await destructiveOf(plan, request), warnings, refusal: refusalOf(plan, request) };
}

type FoundDates = DateHistory & Pick<BackfillPlan, "range">;

function askedDates(
  { loop, cron, safety }: BackfillSubject,
  known: KnownRuns,
  text: string,
  request: BackfillRequest,
): FoundDates {
  const { timetable, runs, forgottenBefore } = known;
  const { planned: isPlanned = false, allowFuture, missing } = request;
  const own = dateRangeOf(loop);
  const span = readSpan(text);
  const { dates: asked, range } =
    own && loop
      ? rangeDates(own, span, { isPlanned, readsWindow: windowRead(loop) !== undefined })
      : { dates: scheduledDates(timetable, span, isPlanned), range: undefined };
  if (asked.length === 0) {
    const hint = isPlanned ? undefined : "A run's business date is the day before it. --planned takes planned times.";
    throw badInput(`The schedule "${cron ?? DAILY}" has no run for ${text}`, hint);
  }
  // A date that has not ended is not missing, so --missing can be given the present month.
  const ended = allowFuture ? asked : asked.filter(({ endsAt }) => endsAt <= Date.now());
  if (ended.length < asked.length && !(missing && ended.length > 0)) refuseUnended(timetable, asked);
  const times = ended.map(({ plannedAt }) => plannedAt);
  const dates = coverage(
    { times, slotOf: timetable.slotOf, forgottenBefore, buildsOnPast: buildsOnPast(safety) },
    runs,
  );
  return { timetable, range, dates: dates.map((date) => ({ ...date, isDue: true })) };
}

function wholeHistory(context: LoopContext, subject: BackfillSubject, { param }: BackfillRequest): FoundDates {
  const history = dateHistory(context, { ...subject, param }, subject.task);
  if (!history)
    throw badInput(`${subject.name} has no known run, so its first date is not known`, "Give the dates as FROM..TO.");
  const { timetable, dates } = history;
  const own = dateRangeOf(subject.loop);
  if (!own || dates.length === 0) return history;
  const span = readSpan([dates[0], dates.at(-1)].map((date) => timetable.labelOf(date?.plannedAt ?? 0)).join(".."));
  return { ...history, range: rangeDates(own, span, { isPlanned: false, readsWindow: false }).range };
}

type ChosenDates = Pick<BackfillPlan, "subject" | "timetable" | "dates" | "range">;

function checkFlags({ name, where, safety, loop }: BackfillSubject, request: BackfillRequest): void {
  const { newestFirst, concurrency = 1, param, missing } = request;
  const range = dateRangeOf(loop);
  if (safety.dependsOnPast && (newestFirst || concurrency > 1))
    throw badInput(
      `Each date of ${name} builds on the dates before it, so they must run one at a time, oldest first`,
      `Leave out ${newestFirst ? "--newest-first" : "--concurrency"}.`,
    );
  if (missing && loop && hasBatches(loop))
    throw badInput(
      `${name} loads its dates in batches, so --missing cannot tell which of them are filled`,
      "Give the dates without --missing, or repair the run that failed with --failed.",
    );
  if (where === "here") return;
  const fromHere = "Only a backfill from this computer, with the loop's spec, can do that.";
  if (newestFirst) throw badInput("Studio's backfill job cannot take the newest date first", fromHere);
  if (param?.length) throw badInput("Studio's backfill job cannot change a parameter", fromHere);
  if (range) throw badInput(`Studio's backfill job cannot replace the range of ${name}`, "Leave out --in-studio.");
  if (concurrency > 1 && safety.stagingTables.length > 0)
    throw badInput(
      `Every date of ${name} fills the staging table ${safety.stagingTables.join(", ")}, so dates cannot run at the same time`,
      "Leave out --concurrency.",
    );
}

function refuseUnended(timetable: Timetable, asked: AskedDate[]): void {
  const now = Date.now();
  const [unended] = rangesOf(timetable, asked, ({ endsAt }) => endsAt > now);
  if (!unended) return;
  const last = asked.findLast(({ endsAt }) => endsAt <= now);
  const isTime = timetable.kind === "planned_time";
  const remedy = last
    ? `End the range at ${timetable.labelOf(last.plannedAt)}${isTime ? ", with --planned" : ""}, or add`
    : "Add";
  throw badInput(
    `${isTime ? `The runs planned for ${unended} are` : `The business date ${unended} has`} not ${isTime ? "due yet" : "ended"}, so the data is not complete`,
    `${remedy} --allow-future to run it anyway.`,
  );
}

/** Where dates build on each other, those after a hole were worked out from it, and so run again. */
function choose(subject: BackfillSubject, dates: DueDate[], { missing }: BackfillRequest): PlannedDate[] {
  const isWanted = (date: CoveredDate): boolean =>
    isOpen(date) && !isAhead(subject, date) && (subject.safety.repeatable === true || !date.hasSucceeded);
  const from = subject.safety.dependsOnPast ? (dates.find(isWanted)?.plannedAt ?? Infinity) : Infinity;
  return dates.map((date) => ({
    ...date,
    isChosen: !missing || isWanted(date) || (date.isDue && date.plannedAt > from && !isAhead(subject, date)),
  }));
}

/** Its scheduled run is still to come. */
function isAhead({ task }: BackfillSubject, { plannedAt, runId }: CoveredDate): boolean {
  return task?.live !== undefined && plannedAt > Date.now() && runId === undefined;
}

function leftAlone({ subject, timetable, dates }: ChosenDates, { missing }: BackfillRequest): Hint[] {
  const say = (isWanted: (date: PlannedDate) => boolean, text: (ranges: string) => string): string[] => {
    const ranges = rangesOf(timetable, dates, isWanted);
    return ranges.length > 0 ? [text(someRanges(ranges))] : [];
  };
  const forgotten = (ranges: string): string =>
    `The runs of ${ranges} may have been forgotten: Studio keeps runs for about 32 days, and this computer for 90`;
  if (!missing)
    return subject.safety.repeatable
      ? []
      : say(
          ({ state }) => state === "unknown",
          (ranges) => `${forgotten(ranges)}. If they succeeded then, this backfill may add their rows again`,
        );
  return [
    ...say(
      ({ state, isDue, isChosen }) => state === "unknown" && isDue && !isChosen,
      (ranges) =>
        `${forgotten(ranges)}. --missing skips those dates. Check the table, and backfill any that it lacks without --missing`,
    ),
    ...say(
      ({ state, isChosen }) => state === "running" && !isChosen,
      (ranges) => `Another run is working on ${ranges}, so --missing skips that`,
    ),
    ...say(
      (date) => isOpen(date) && date.hasSucceeded && !date.isChosen,
      (ranges) =>
        `${ranges} succeeded once, in an earlier run or with other parameters. Another run could add rows twice, so --missing skips that. Check the table`,
    ),
    ...say(
      (date) => date.isDue && isAhead(subject, date),
      (ranges) => `The scheduled run of ${ranges} is still to come, so --missing skips that`,
    ),
    ...say(
      ({ state, isChosen }) => state === "succeeded" && isChosen,
      (ranges) => `Each date builds on the dates before it, so ${ranges} must run again after the missing ones`,
    ),
  ];
}

function aboutLaterDates({ subject, timetable, dates }: ChosenDates, { runs }: KnownRuns): Hint[] {
  const last = dates.at(-1);
  if (!subject.safety.dependsOnPast || !last || !dates.some(({ isChosen }) => isChosen)) return [];
  const latest = runs.reduce(
    (time, { plannedAt, status }) => (status === "succeeded" ? Math.max(time, plannedAt) : time),
    0,
  );
  if (timetable.slotOf(latest) <= timetable.slotOf(last.plannedAt)) return [];
  return [
    `Each date builds on the dates before it, and the dates up to ${timetable.labelOf(latest)} have already run. They stay as they are unless the range goes on to that date`,
  ];
}

function refusalOf(
  { subject, timetable, dates }: ChosenDates,
  { redo, missing }: BackfillRequest,
): Failure | undefined {
  const { name, where, safety } = subject;
  const chosen = (isWanted: (date: PlannedDate) => boolean): string[] =>
    rangesOf(timetable, dates, (date) => date.isChosen && isWanted(date));
  const running = dates.find(({ isChosen, state }) => isChosen && state === "running");
  if (running)
    return new Failure(
      "PROTOCOL_ERROR",
      "BUSY",
      `Run ${running.runId} of ${name} is working on ${timetable.labelOf(running.plannedAt)}`,
      {
        hint: { text: "Wait for it to end. To see its progress, run:", command: ["loop", "status", name] },
        fields: { run_id: running.runId },
      },
    );
  if (redo) return undefined;

  const refuse = (ranges: string[], cause: string, hint: string): Failure =>
    new Failure("PROTOCOL_ERROR", "WOULD_REPEAT", `${someRanges(ranges)} ${cause}`, {
      hint,
      fields: { would_repeat_dates: ranges },
    });
  const harm = safety.repeatable === false ? `${name} is not repeatable` : `${name} is not known to be repeatable`;
  const onceGone = "If a second run does no harm, or the rows of those dates are deleted, add --redo.";
  const filled = chosen(({ hasSucceeded }) => hasSucceeded);
  // The dates after a hole were worked out without it.
  const hole = dates.findIndex((date) => date.isChosen && isOpen(date) && !date.hasSucceeded);
  const hasHole = hole >= 0 && hole < dates.findLastIndex(({ hasSucceeded }) => hasSucceeded);
  if (filled.length > 0 && safety.dependsOnPast && !safety.canReplay && (missing || hasHole || !safety.repeatable))
    return refuse(
      filled,
      `already succeeded. Each date of ${name} builds on the dates before it, and running them again would not undo what they did`,
      "Restore the table to its state before the first date of this backfill, and then add --redo.",
    );
  if (safety.repeatable || (safety.dependsOnPast && safety.canReplay)) return undefined;
  if (filled.length > 0)
    return refuse(
      filled,
      `already succeeded, and ${harm}, so rows could be added twice`,
      `Add --missing to run only the other dates. ${onceGone}`,
    );
  const ahead = chosen((date) => isAhead(subject, date));
  if (ahead.length > 0)
    return refuse(
      ahead,
      `will still have its scheduled run, and ${harm}, so rows could be added twice`,
      "End the range before that date, or add --redo.",
    );
  // From here, a date that failed half-way continues where it stopped. Studio runs it from its start.
  const halfDone = where === "studio" && !safety.isAtomic ? chosen(({ state }) => state === "failed") : [];
  return halfDone.length > 0
    ? refuse(halfDone, `failed, perhaps half-way, and ${harm}, so rows could be added twice`, onceGone)
    : undefined;
}

/** The first chosen date stands for all, since the others differ only in their values. */
async function destructiveOf(
  { subject, dates, range }: ChosenDates,
  { param }: BackfillRequest,
): Promise<Destructive[] | undefined> {
  const first = dates.find(({ isChosen }) => isChosen);
  const loop =
    subject.where === "here"
      ? (await withOverrides(subject.spec.loop, { range, param, isBackfill: true })).loop
      : subject.loop;
  if (!loop || !first) return loop && [];
  const steps = firstRound(loop, momentAt(first.plannedAt));
  return destructiveIn(loop, steps).filter(({ effect }) => effect !== "publishes");
}
