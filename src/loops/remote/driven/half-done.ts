import { addedAgain, appendedTables, type Outline } from "../../spec/outline.ts";
import { type Journal, readStepKey, type StepEntry } from "../history/journal.ts";
import type { RunRecord } from "../history/run-record.ts";

/** What one round of a run had finished, held against the spec's present code. */
export class HalfDoneRound {
  readonly entries: StepEntry[];
  /** By each version of the code that the run has had, since the journal does not say which one a step ran. */
  readonly #finished: Outline[];
  readonly #code: Outline;

  constructor(entries: StepEntry[], { outlines = [] }: RunRecord, code: Outline) {
    this.entries = entries;
    this.#finished = outlines.map((outline) => finishedIn(outline, entries));
    this.#code = code;
  }

  get hasFailed(): boolean {
    return this.entries.some((entry) => entry.state === "ended" && entry.run.status === "failed");
  }

  /** The tables that would get its rows twice, if it ran again from its start. */
  get addedTables(): string[] {
    return addedAgain(this.#finished.flatMap(appendedTables), this.#code);
  }

  /** The steps whose finished statements are not what the spec has now. */
  get editedSteps(): string[] {
    const now = finishedIn(this.#code, this.entries);
    const isKept = ({ step, at, digest }: Outline[number]): boolean =>
      now.some((one) => one.step === step && one.at === at && one.digest === digest);
    return [...new Set(this.#finished.flat().flatMap((statement) => (isKept(statement) ? [] : statement.step)))];
  }

  /** The tables that it had filled anew, and that every other round fills anew too. */
  get stagingTables(): string[] {
    const emptied = this.#finished.flat().flatMap(({ kind, table = "" }) => (kind === "empties" ? table : []));
    return [...new Set(emptied)].filter((table) => !table.includes("${"));
  }

  /** Going on then equals a run without a break: it has only added rows, and no round takes those away. */
  get hasOnlyAdded(): boolean {
    const finished = this.#finished.flat();
    const isTakenAway = (table: string | undefined): boolean =>
      this.#code.some((other) => other.table === table && other.kind !== "adds");
    return finished.every(({ kind, table }) => !kind || (kind === "adds" && !isTakenAway(table)));
  }
}

export function entriesByRound({ steps }: Journal): Map<number | undefined, StepEntry[]> {
  const groups = new Map<number | undefined, StepEntry[]>();
  for (const entry of steps.values()) {
    const { round } = readStepKey(entry.step);
    groups.set(round, [...(groups.get(round) ?? []), entry]);
  }
  return groups;
}

export function hasDoneWork(entry: StepEntry): boolean {
  return entry.state === "ended" ? entry.run.status === "succeeded" || Boolean(entry.done) : Boolean(entry.statement);
}

/** A failed step is due again from the statement that failed. `undefined` if that is its start. */
export function reopened(entry: StepEntry): StepEntry | undefined {
  if (entry.state !== "ended" || entry.run.status !== "failed") return entry;
  const { step, done, run } = entry;
  return done ? { step, state: "due", statement: run.failedStatement ?? 0, done } : undefined;
}

function finishedIn(outline: Outline, entries: StepEntry[]): Outline {
  const counts = new Map(entries.filter(hasDoneWork).map((entry) => [readStepKey(entry.step).name, countOf(entry)]));
  return outline.filter(({ step, at }) => at < (counts.get(step) ?? 0));
}

function countOf(entry: StepEntry): number {
  return entry.state === "ended" ? (entry.run.failedStatement ?? Infinity) : (entry.statement ?? 0);
}
