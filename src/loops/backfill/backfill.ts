// `loop backfill`: plan the dates, get one approval for all of them, and run them from here or in Studio.
import type { ChangePlan } from "../../routes/route.ts";
import { Failure } from "../../support/failure.ts";
import type { LoopContext } from "../remote/context.ts";
import type { NamedLoop } from "../remote/find-loop.ts";
import type { Ended } from "../remote/results.ts";
import { codeSteps, loopIdentity } from "../spec/model.ts";
import type { BackfillWatch } from "./in-studio.ts";
import { type BackfillPlan, type BackfillRequest, planBackfill } from "./plan-backfill.ts";
import { type BackfillResult, chosenTimes, type DateOutcomes, dryRunOf, rangesIn, reportOf } from "./report.ts";
import { type LoopSubject, subjectOf } from "./subject.ts";
import { someRanges } from "./timetable.ts";

/** An approval that took longer than this came from a person, and other runs may have ended meanwhile. */
const STALE_PLAN_MS = 2000;

export interface BackfillOptions extends BackfillRequest, BackfillWatch {
  dryRun?: boolean;
}

export async function backfill(
  context: LoopContext,
  named: NamedLoop,
  options: BackfillOptions,
): Promise<Ended<BackfillResult> & { plan: BackfillPlan }> {
  const { route } = context;
  const makePlan = async (): Promise<BackfillPlan> =>
    planBackfill(context, await subjectOf(context, named, options), options);
  const plan = await makePlan();
  if (options.dryRun) return { plan, result: dryRunOf(plan, route.via) };
  if (plan.refusal) throw plan.refusal;
  if (chosenTimes(plan).length === 0) return { plan, result: reportOf(plan, route.via, "nothing_to_do", new Map()) };

  route.announce(changePlanOf(plan, options));
  const askedAt = Date.now();
  await route.prepare();
  if (Date.now() - askedAt > STALE_PLAN_MS) requireSame(plan, await makePlan());
  const { subject } = plan;
  if (subject.where === "here") return { plan, ...(await backfillHere(context, plan, subject, options)) };
  return { plan, ...(await (await import("./in-studio.ts")).backfillInStudio(context, plan, subject, options)) };
}

function changePlanOf(plan: BackfillPlan, { param = [], redo, newestFirst, concurrency }: BackfillOptions): ChangePlan {
  const { name, where, loop } = plan.subject;
  const dates = someRanges(rangesIn(plan, ({ isChosen }) => isChosen) ?? []);
  const details = [dates, ...param, where === "studio" && "in Studio", redo && "dates that succeeded too"].filter(
    Boolean,
  );
  return {
    summary: `backfill ${name} (${details.join(", ")})`,
    code: loop && codeSteps(loop).map(({ code }) => code.text),
    identity: [loop && loopIdentity(loop), chosenTimes(plan), newestFirst, concurrency],
  };
}

function requireSame(approved: BackfillPlan, now: BackfillPlan): void {
  if (now.refusal) throw now.refusal;
  if (String(chosenTimes(approved)) === String(chosenTimes(now))) return;
  throw new Failure(
    "PROTOCOL_ERROR",
    "BUSY",
    "Another run changed the missing dates while this backfill waited for approval",
    {
      hint: "Nothing was sent. Run the command again.",
    },
  );
}

async function backfillHere(
  context: LoopContext,
  plan: BackfillPlan,
  { spec }: LoopSubject,
  { newestFirst, concurrency, param, redo, waitSeconds, onStarted, onDates }: BackfillOptions,
): Promise<Ended<BackfillResult>> {
  const { runDates } = await import("../remote/driven/dates.ts");
  const { via } = context.route;
  const times = chosenTimes(plan);
  const counts = { total: times.length, succeeded: 0, failed: 0 };
  const { result, failure } = await runDates(
    context,
    spec,
    { times: newestFirst ? times.toReversed() : times, concurrency },
    {
      param,
      range: plan.range,
      repeatInserts: redo,
      waitSeconds,
      onRunId(run_id) {
        onDates?.(counts);
        onStarted?.({ ...reportOf(plan, via, "running", new Map(times.map((time) => [time, "running"]))), run_id });
      },
      onDate({ status }) {
        if (status !== "not_run") counts[status]++;
        onDates?.({ ...counts });
      },
    },
  );
  const { run_id, status, summary, iterations, unknown, evidence, checks, warnings, dates = [] } = result;
  const outcomes: DateOutcomes = new Map(dates.map((date) => [date.plannedAt, date.status]));
  const report = reportOf(plan, result.via, status, outcomes);
  return {
    result: {
      ...report,
      run_id,
      summary,
      evidence,
      checks,
      unknown,
      iterations,
      warnings: [...report.warnings, ...warnings],
    },
    failure,
  };
}
