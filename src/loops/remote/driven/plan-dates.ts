// Where each date of a backfill starts from. A date that an earlier run left half done is repaired, not run twice.

import { isSameTable } from "../../../sql/describe/insert.ts";
import type { Failure } from "../../../support/failure.ts";
import type { ItemList } from "../../code/item-list.ts";
import { momentAt } from "../../code/time.ts";
import type { LoopFlow } from "../../flow/flow.ts";
import { outlineOf } from "../../flow/outline.ts";
import { planRepair, type RepairChoices, type RepairPlan } from "../../repair/plan-repair.ts";
import { refusalOf } from "../../repair/report.ts";
import { hasBegun, type RoundsState } from "../../repair/run-state.ts";
import type { Loop } from "../../spec/model.ts";
import { MOST_RANGE_ITEMS } from "../../spec/range.ts";
import { inputOfDate } from "../../spec/rounds.ts";
import type { LoopContext } from "../context.ts";
import type { Journal } from "../history/journal.ts";
import type { DateEntry } from "../history/journal-entries.ts";
import type { RunHistory } from "../history/run-history.ts";
import type { RunRecord } from "../history/run-record.ts";
import { stateOfJournal } from "../repair/from-journal.ts";
import { readFailedLog, stateOfLog } from "../repair/from-log.ts";
import type { DateAttempt, OtherRuns } from "../repair/other-runs.ts";
import { settle, unsettledSteps } from "../repair/settle.ts";
import type { RunRequest } from "../run-request.ts";
import { reopenedRounds } from "./begin.ts";

export interface DatesSetting {
  context: LoopContext;
  history: RunHistory;
  loop: Loop;
  flow: LoopFlow;
  schema: string | undefined;
  others: OtherRuns;
  request: RunRequest;
}

export interface DateChoices extends RepairChoices {
  /** The whole date runs again, with its items as they are now. */
  isWhole: boolean;
}

/** The repair of one date. */
export interface DateRepair {
  plannedAt: number;
  plan: RepairPlan;
  refusal?: Failure;
  /** Ends what was in progress, and gives the journal's line for the date. */
  begin(): Promise<DateEntry>;
}

/** The loop as it runs for one date. With `input`, an upstream is not asked again. */
export function loopOfDate(loop: Loop, plannedAt: number, input?: ItemList): Loop {
  const known = input ?? inputOfDate(loop, momentAt(plannedAt));
  if (!known) return loop;
  const maxIterations = input && loop.kind === "for-each" ? MOST_RANGE_ITEMS : loop.maxIterations;
  return { ...loop, items: known.items, itemNames: known.names, upstream: undefined, maxIterations };
}

export class DatePlanner {
  readonly #setting: DatesSetting;
  readonly #journals = new Map<string, Journal>();
  readonly #states = new Map<string, Promise<EarlierWork | undefined>>();
  #hasOpenDate = false;

  constructor(setting: DatesSetting) {
    this.#setting = setting;
  }

  /** `undefined` if the date can simply run. Call it in the order of running. */
  async repairOf(
    plannedAt: number,
    attempt: DateAttempt | undefined,
    choices: DateChoices,
    wholeRun: string[],
  ): Promise<DateRepair | undefined> {
    const { context, loop, flow, others, request } = this.#setting;
    const hasRunSince =
      this.#hasOpenDate ||
      !attempt ||
      this.#isOvertaken(attempt) ||
      others.hasRunSince({ id: attempt.runId, startedAt: attempt.startedAt });
    this.#hasOpenDate = true;
    const work = attempt && attempt.status !== "succeeded" ? await this.#workOf(attempt, choices) : undefined;
    if (!work?.state.rounds.some(hasBegun)) return undefined;
    const { input } = work;
    const state = choices.isWhole ? withoutSuccesses(work.state) : work.state;
    const own = loopOfDate(loop, plannedAt, input);
    const makePlan = (): RepairPlan => planRepair(state, own, { ...choices, hasRunSince }, flow);
    const first = makePlan();
    const refusalFor = (plan: RepairPlan): Failure | undefined =>
      refusalOf(plan, wholeRun, others.timetable.labelOf(plannedAt));
    return {
      plannedAt,
      plan: first,
      refusal: refusalFor(first),
      async begin() {
        await settle(context, loop.name, unsettledSteps(state, first), {
          unknown: request.unknown ?? (choices.isWhole ? "retry" : undefined),
        });
        const plan = makePlan();
        const refusal = refusalFor(plan);
        if (refusal) throw refusal;
        const at = Date.now();
        if (choices.isWhole) return { state: "date", at };
        const open = plan.rounds.filter(({ action }) => action !== "skip").map(({ index }) => index);
        const only = loop.kind === "do-while" ? [open[0] ?? plan.rounds.length] : open;
        return { state: "date", at, input, only, outline: outlineOf(loop), rounds: reopenedRounds(state, plan) };
      },
    };
  }

  /** Whether its run went on to another date afterwards. */
  #isOvertaken({ record, startedAt, round, inStudio }: DateAttempt): boolean {
    if (round !== undefined || inStudio || !record) return true;
    return [...this.#journalOf(record).dates.values()].some(({ date }) => (date?.startedAt ?? 0) > startedAt);
  }

  async #workOf(attempt: DateAttempt, { isWhole }: DateChoices): Promise<EarlierWork | undefined> {
    const { record, runId, plannedAt, round } = attempt;
    const { schema, loop } = this.#setting;
    // Only a job that may still be running matters then, and a run in Studio that has ended leaves none that we could follow.
    if (isWhole && record?.mode !== "driven") return undefined;
    if (record?.schema && schema && record.schema.toLowerCase() !== schema.toLowerCase()) return undefined;
    const key = record?.dates ? `${runId} ${plannedAt}` : runId;
    if (!this.#states.has(key)) this.#states.set(key, this.#read(attempt));
    const work = await this.#states.get(key);
    if (!work || isOfOtherTables(work.state, loop)) return undefined;
    const own = round === undefined ? undefined : work.state.rounds[round];
    if (round === undefined || !own) return round === undefined ? work : undefined;
    return { state: { ...work.state, rounds: [{ ...own, index: 0 }] } };
  }

  async #read({ record, inStudio, plannedAt }: DateAttempt): Promise<EarlierWork | undefined> {
    const { context, loop, request } = this.#setting;
    if (record?.mode === "driven") {
      const whole = this.#journalOf(record);
      const journal = whole.dates.get(plannedAt) ?? whole;
      return { state: stateOfJournal(record, journal, loop), input: (journal.date ?? record).input };
    }
    const log = inStudio && loop.mode !== "native" ? await readFailedLog(context, inStudio, request) : undefined;
    if (!log) return undefined;
    const input = log.items?.length && (loop.pack ?? 1) === 1 ? { items: log.items, names: log.names } : undefined;
    return {
      state: stateOfLog(log, loop, request),
      input: input ?? (log.items?.length ? { items: log.items.flat().flatMap((item) => item.split("#")) } : undefined),
    };
  }

  #journalOf(record: RunRecord): Journal {
    const journal = this.#journals.get(record.id) ?? this.#setting.history.journalOf(record);
    this.#journals.set(record.id, journal);
    return journal;
  }
}

interface EarlierWork {
  state: RoundsState;
  input?: ItemList;
}

function withoutSuccesses(state: RoundsState): RoundsState {
  return {
    ...state,
    rounds: state.rounds.map((round) => (round.status === "succeeded" ? { ...round, status: "failed" } : round)),
  };
}

/** Such as a trial into a scratch table. */
function isOfOtherTables({ outlines }: RoundsState, loop: Loop): boolean {
  const [before = [], now = []] = [outlines.flat(), outlineOf(loop)].map((outline) =>
    outline.flatMap(({ writes }) => writes),
  );
  return (
    before.length > 0 &&
    now.length > 0 &&
    !before.some(({ table }) => now.some((write) => isSameTable(write.table, table)))
  );
}
