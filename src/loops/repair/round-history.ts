// The statements that one round ran, matched with the spec's present code.
import type { Outline, OutlinedStatement, StoredOutline } from "../flow/outline.ts";
import type { RoundState, StepState } from "./run-state.ts";

type Stored = StoredOutline[number];

export interface RoundHistory {
  /** In the order of running. Each is the present code's own statement, unless the spec no longer has it. */
  ran: Outline;
  /** Those that may have run, or whose code is not known. They can be repeated, but never skipped. */
  doubtful: Set<OutlinedStatement>;
  /** Those that an earlier repair found to be right. */
  checked: Set<OutlinedStatement>;
}

const isSameCode = (stored: Stored, now: OutlinedStatement): boolean =>
  stored.digest === now.digest && (stored.values ?? now.values) === now.values;

export function historyOf(round: RoundState, outlines: StoredOutline[], code: Outline): RoundHistory {
  const history: RoundHistory = { ran: [], doubtful: new Set(), checked: new Set() };
  for (const outline of outlines.length > 0 ? outlines : [code]) {
    const matches = matchesOf(outline, code);
    for (const stored of outline) {
      const step = round.steps.get(stored.step);
      const size = outline.filter((other) => other.step === stored.step).length;
      const isWhole = round.status === "succeeded" && !round.passedOver?.includes(stored.step);
      const isSure = isWhole || hasRun(step, stored.at);
      if (!isSure && !mayHaveRun(step, stored.at, size)) continue;
      const statement = matches.get(stored) ?? { ...stored, reads: [] };
      if (!history.ran.includes(statement)) history.ran.push(statement);
      if (!isSure || outlines.length === 0) history.doubtful.add(statement);
      if (step?.kept?.includes(stored.at)) history.checked.add(statement);
    }
  }
  for (const table of round.addedTo ?? [])
    history.ran.unshift({ step: "", at: 0, digest: "", reads: [], writes: [{ table, how: "appends", rows: [] }] });
  return history;
}

function hasRun(step: StepState | undefined, at: number): boolean {
  return step !== undefined && (step.state === "succeeded" || at < step.done || (step.kept ?? []).includes(at));
}

function mayHaveRun(step: StepState | undefined, at: number, size: number): boolean {
  return step?.mayHaveRun === "all" || (step?.mayHaveRun === "all_but_last" && at < size - 1);
}

/** An unchanged statement is found again, even if it has moved or its step has another name. */
function matchesOf(outline: StoredOutline, code: Outline): Map<Stored, OutlinedStatement> {
  const matches = new Map<Stored, OutlinedStatement>();
  const free = new Set(code);
  for (const mayHaveMoved of [false, true]) {
    for (const stored of outline.filter((one) => !matches.has(one))) {
      const isInPlace = ({ step, at }: OutlinedStatement): boolean => step === stored.step && at === stored.at;
      const found = [...free].find((now) => isSameCode(stored, now) && (mayHaveMoved || isInPlace(now)));
      if (!found) continue;
      matches.set(stored, found);
      free.delete(found);
    }
  }
  return matches;
}

/** Whether a step's statements, up to and including the one at `last`, are still what they were. */
export function isUnchanged(outlines: StoredOutline[], code: Outline, step: string, last: number): boolean {
  const upTo = <One extends Stored>(outline: One[]): One[] =>
    outline.filter((one) => one.step === step && one.at <= last);
  const now = upTo(code);
  const isAlike = (before: Stored[]): boolean =>
    before.length === now.length && now.every((statement, at) => isSameCode(before[at] as Stored, statement));
  return outlines.length > 0 && outlines.map(upTo).every(isAlike);
}
