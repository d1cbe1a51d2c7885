// The loop's other runs, in Studio and from this computer. A repair must not meet one, or undo one.
import type { RunSummary } from "../../../routes/route.ts";
import { digest } from "../../../support/disk/files.ts";
import { Failure } from "../../../support/failure.ts";
import { dateRangeOf, timesOfRun } from "../../backfill/own-range.ts";
import { DAILY, type Timetable, timetableOf, timetableOfRange } from "../../backfill/timetable.ts";
import { textOf } from "../../code/values.ts";
import type { RoundState } from "../../repair/run-state.ts";
import type { Loop } from "../../spec/model.ts";
import { plannedTimeOf } from "../../spec/range.ts";
import type { LoopContext } from "../context.ts";
import { type LocalDate, localDates } from "../history/local-dates.ts";
import { readRecord } from "../history/loop-record.ts";
import type { RunHistory } from "../history/run-history.ts";
import type { RunInputs } from "../history/run-inputs.ts";
import { type RunRecord, runIdOf } from "../history/run-record.ts";

const MOST_RUNS = 3000;

/** One run's work on one date. */
export interface DateAttempt extends Omit<LocalDate, "record"> {
  record?: RunRecord;
  /** Set if it is a script's run. */
  inStudio?: RunSummary;
}

export class OtherRuns {
  readonly timetable: Timetable;
  readonly #name: string;
  readonly #records: RunRecord[];
  readonly #inStudio: RunSummary[];
  /** By slot, the latest first. */
  readonly #attempts = new Map<number, DateAttempt[]>();

  /** Without Studio's API, only this computer's runs are known. */
  static async read(context: LoopContext, history: RunHistory, loop: Loop): Promise<OtherRuns> {
    const { route } = context;
    const { id } = await route.lookUpTask(
      { name: loop.name, folder: loop.place.folder },
      readRecord(context, loop.name)?.taskId,
    );
    return new OtherRuns(history, loop, id ? await route.listRuns(id, { limit: MOST_RUNS }) : []);
  }

  private constructor(history: RunHistory, loop: Loop, inStudio: RunSummary[]) {
    const range = dateRangeOf(loop);
    this.timetable = range ? timetableOfRange(range) : timetableOf(loop.schedule ?? DAILY);
    this.#name = loop.name;
    this.#records = history.list();
    this.#inStudio = inStudio.filter(({ isWaiting }) => !isWaiting);
    const byId = new Map(inStudio.map((run) => [run.id, run]));
    const local = localDates(history).map((date): DateAttempt => {
      const run = date.record.mode === "script" ? byId.get(date.runId) : undefined;
      // It went on after the command had stopped waiting.
      return { ...date, inStudio: run, ...(run?.state && !date.record.status && { status: run.state }) };
    });
    const scheduled = this.#inStudio.flatMap((run) => {
      const { id: runId, kind, state: status = "running", plannedAt, startedAt } = run;
      if (kind === "temporary" || plannedAt === undefined) return [];
      const about = { runId, status, startedAt: startedAt ?? plannedAt, inStudio: run };
      return timesOfRun(range, plannedAt).map(
        (time, at): DateAttempt => ({ ...about, plannedAt: time, round: range && at }),
      );
    });
    for (const attempt of [...local, ...scheduled].sort((one, other) => other.startedAt - one.startedAt)) {
      const slot = this.timetable.slotOf(attempt.plannedAt);
      if (attempt.status !== "not_run") this.#attempts.set(slot, [...(this.#attempts.get(slot) ?? []), attempt]);
    }
  }

  /** The latest first. */
  attemptsAt(plannedAt: number): DateAttempt[] {
    return this.#attempts.get(this.timetable.slotOf(plannedAt)) ?? [];
  }

  /** With `sharesTables`, a run for any date is in the way. Studio does not show the date of another computer's temporary run. */
  refuseIfRunning(times: number[], sharesTables: boolean): void {
    const atThoseTimes = new Set(times.flatMap((time) => this.attemptsAt(time)).map(({ runId }) => runId));
    const isOfOtherDate = ({ id, kind }: RunSummary): boolean =>
      !atThoseTimes.has(id) &&
      (kind !== "temporary" || [...this.#attempts.values()].flat().some(({ runId }) => runId === id));
    const run = this.#inStudio.find((one) => one.state === "running" && (sharesTables || !isOfOtherDate(one)));
    if (!run) return;
    throw new Failure(
      "PROTOCOL_ERROR",
      "BUSY",
      `Run ${run.id} of ${this.#name} is running in Studio, and may write the same rows`,
      {
        hint: { text: "Wait for it to end. To see its progress, run:", command: ["loop", "logs", this.#name, run.id] },
        fields: { run_id: run.id },
      },
    );
  }

  hasRunSince({ id, startedAt }: { id: string; startedAt: number }): boolean {
    const records = this.#records.map((record) => ({
      id: runIdOf(record),
      startedAt: record.resumed?.at ?? record.startedAt,
    }));
    return [...records, ...this.#inStudio].some((run) => run.id !== id && (run.startedAt ?? 0) > startedAt);
  }

  /** The later run that did this round's work, or a backfill that took it over and failed too. */
  laterWorkOn(
    run: { id: string; startedAt: number; inputs: RunInputs; loop: Loop },
    { item }: RoundState,
  ): { runId: string; hasSucceeded: boolean } | undefined {
    const { id, startedAt, inputs } = run;
    const isAlike = (record: RunRecord | undefined): boolean =>
      digest(record?.overrides?.param ?? []) === digest(inputs.overrides?.param ?? []) &&
      (record?.schema ?? inputs.schema) === (inputs.schema ?? record?.schema);
    const ofDate = this.attemptsAt(timeOfRound(run.loop, inputs, item)).find(
      (attempt) =>
        attempt.runId !== id &&
        attempt.startedAt > startedAt &&
        isAlike(attempt.record) &&
        (attempt.status === "succeeded" || attempt.record?.dates),
    );
    const isWholeDate = dateRangeOf(run.loop) || (inputs.overrides?.items ?? inputs.overrides?.range) === undefined;
    if (ofDate && isWholeDate) return { runId: ofDate.runId, hasSucceeded: ofDate.status === "succeeded" };
    const hasItem = ({ input, only }: RunRecord): boolean =>
      input?.items.some((other, at) => textOf(other) === textOf(item ?? "") && (only?.includes(at) ?? true)) ?? false;
    const ofItem = this.#records.find(
      (record) =>
        record.startedAt > startedAt &&
        record.status === "succeeded" &&
        record.times === inputs.times &&
        (inputs.dateFormat ||
          this.timetable.slotOf(record.moment.epochMs) === this.timetable.slotOf(inputs.moment.epochMs)) &&
        !record.dates &&
        isAlike(record) &&
        hasItem(record),
    );
    return ofItem && { runId: runIdOf(ofItem), hasSucceeded: true };
  }

  /** The last planned time after this one that has succeeded in a run which began after `sinceMs`. */
  lastSuccessAfter(plannedAt: number, sinceMs: number): number | undefined {
    const later = [...this.#attempts]
      .filter(([slot]) => slot > this.timetable.slotOf(plannedAt))
      .flatMap(
        ([, attempts]) =>
          attempts.find(({ status, startedAt }) => status === "succeeded" && startedAt > sinceMs)?.plannedAt ?? [],
      );
    return later.sort((one, other) => one - other).at(-1);
  }
}

export function timeOfRound(loop: Loop, { moment }: Pick<RunInputs, "moment">, item: RoundState["item"]): number {
  const range = dateRangeOf(loop);
  return (range && (loop.pack ?? 1) === 1 && typeof item === "string" ? plannedTimeOf(range, item) : moment).epochMs;
}
