// What this computer's runs did for each planned time.
import type { DateRun } from "../../backfill/coverage.ts";
import { outcomeOf } from "../../engine/summary.ts";
import { plannedTimeOf } from "../../spec/range.ts";
import { Journal } from "./journal.ts";
import { roundsIn } from "./journal-rounds.ts";
import type { RunHistory } from "./run-history.ts";
import { recordedRange } from "./run-inputs.ts";
import { type RunRecord, runIdOf } from "./run-record.ts";

export interface LocalDate extends DateRun {
  record: RunRecord;
  startedAt: number;
  /** In a run over a range, the round that had this date. */
  round?: number;
}

/** A run with --items or a --range of numbers did only a part of its date, and is left out. */
export function localDates(history: RunHistory): LocalDate[] {
  return history.list().flatMap((record) => datesOf(history, record));
}

function datesOf(history: RunHistory, record: RunRecord): LocalDate[] {
  const { status, process, startedAt, endedAt, moment, overrides, input, only, pack = 1, dates } = record;
  const about = { record, runId: runIdOf(record), startedAt, endedAt };
  const range = recordedRange(record);
  const isPart = (overrides?.items ?? overrides?.range) !== undefined;
  if (!dates && !range)
    return isPart ? [] : [{ ...about, plannedAt: moment.epochMs, status: process ? "running" : (status ?? "failed") }];

  const journal =
    status === "succeeded" || record.mode === "script" ? undefined : Journal.read(history.journalPath(record));
  const statusOf = (known: DateRun["status"]): DateRun["status"] => {
    if (status === "succeeded") return status;
    return process && known === "not_run" ? "running" : known;
  };
  if (dates) {
    return dates.map((plannedAt) => {
      const own = journal?.dates.get(plannedAt);
      const known = own?.ending ?? (own && !process ? "failed" : "not_run");
      const isCutOff = known === "failed" && !status && !own?.ending;
      const begun = own?.date?.startedAt ?? endedAt ?? startedAt;
      return { ...about, plannedAt, status: statusOf(known), isCutOff, startedAt: begun };
    });
  }
  if (!range || pack > 1) return [];
  const rounds = new Map(
    (journal ? roundsIn(record, journal).iterations : []).map((round) => [round.index, outcomeOf(round)]),
  );
  const succeeded = new Set(record.succeededRounds);
  const ofScript = (round: number): DateRun["status"] =>
    succeeded.has(round) ? "succeeded" : process ? "running" : "failed";
  const items = input?.items.flat() ?? [];
  return (only ?? [...items.keys()]).map((round) => ({
    ...about,
    round,
    plannedAt: plannedTimeOf(range, items[round] ?? "").epochMs,
    status: statusOf(rounds.get(round) ?? ofScript(round)),
  }));
}

export interface LocalProgress {
  unit: "dates" | "rounds";
  done: number;
  failed: number;
  /** A do-while has none. */
  total?: number;
  /** When the present process began, and how many have ended since. */
  sinceMs: number;
  paced: number;
}

export function progressOf(history: RunHistory, record: RunRecord): LocalProgress {
  const { dates, isDoWhile, startedAt, resumed } = record;
  const journal = history.journalOf(record);
  const ended = dates
    ? [...journal.dates.values()].flatMap(({ ending }) => ending ?? [])
    : [...journal.rounds.values()].map(({ status }) => status);
  return {
    unit: dates ? "dates" : "rounds",
    done: ended.length,
    failed: ended.filter((status) => status === "failed").length,
    total: dates?.length ?? (isDoWhile ? undefined : roundsIn(record, journal).iterations.length || undefined),
    sinceMs: resumed?.at ?? startedAt,
    paced: ended.length - (resumed?.done ?? 0),
  };
}
