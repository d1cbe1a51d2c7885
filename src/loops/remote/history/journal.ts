import { appendFileSync, existsSync, readFileSync, truncateSync } from "node:fs";
import { writePrivate } from "../../../support/disk/files.ts";
import { Failure } from "../../../support/failure.ts";
import { tryParseJson } from "../../../support/parsing/json.ts";
import type { ItemList } from "../../code/item-list.ts";
import type { RoundResult, Status, Summary } from "../../engine/runs.ts";
import type { StoredOutline } from "../../flow/outline.ts";
import { studioTime } from "../results.ts";
import {
  dateSchema,
  entrySchema,
  headerSchema,
  JOURNAL_VERSION,
  type JournalEntry,
  type JournalHeader,
  type ReopenedRound,
  readStepKey,
  type SentEntry,
  type StepEntry,
  stepKey,
} from "./journal-entries.ts";

/** What a journal and the journals of its dates have in common. */
interface JournalFile {
  path: string;
  header: JournalHeader;
  /** Where half a line begins. It is cut off before the next one is written. */
  tornAt?: number;
  /** Throws if this process may no longer write. */
  guard?(): void;
  finishedJobId?: string;
}

/** A driven run's progress, as JSON lines. Each is written before the next thing happens. */
export class Journal {
  /** The last entry for each step of each round. */
  readonly steps = new Map<string, StepEntry>();
  /** For those steps, the statements that a repair skips. */
  readonly skips = new Map<string, number[]>();
  /** The rounds that have ended, by index. */
  readonly rounds = new Map<number, RoundResult>();
  /** In a backfill, the dates that have begun. One that has succeeded keeps only its summary. */
  readonly dates = new Map<number, Journal>();
  /** `undefined` until the run has come to its end. */
  ending: Status | undefined;
  /** The code that the open rounds ran. Journals before version 3 lack it. */
  outline: StoredOutline | undefined;
  /** Only a date has these. A run has them in its record. */
  date?: {
    plannedAt: number;
    startedAt: number;
    endedAt?: number;
    input?: ItemList;
    only?: number[];
    summary?: Summary;
  };
  readonly #file: JournalFile;

  static begin(path: string, given: Omit<JournalHeader, "version">): Journal {
    const header = { version: JOURNAL_VERSION, ...given } as const;
    writePrivate(path, `${JSON.stringify(header)}\n`);
    return new Journal({ path, header });
  }

  static read(path: string): Journal | undefined {
    if (!existsSync(path)) return undefined;
    const bytes = readFileSync(path);
    let journal: Journal | undefined;
    let start = 0;
    for (let end = bytes.indexOf("\n"); end >= 0; start = end + 1, end = bytes.indexOf("\n", start)) {
      const line = tryParseJson(bytes.toString("utf8", start, end));
      if (!journal) journal = new Journal({ path, header: headerSchema.safeParse(line).data ?? damaged(path) });
      else {
        const entry = entrySchema.safeParse(line).data ?? damaged(path);
        const { date } = dateSchema.safeParse(line).data ?? damaged(path);
        (date === undefined ? journal : journal.ofDate(date)).#take(entry);
      }
    }
    if (!journal) return damaged(path);
    // A crash can leave half a line. What it was about to record had not begun, or counts as unknown.
    if (start < bytes.length) journal.#file.tornAt = start;
    return journal;
  }

  private constructor(file: JournalFile) {
    this.#file = file;
    this.outline = file.header.outline;
  }

  get path(): string {
    return this.#file.path;
  }

  get header(): JournalHeader {
    return this.#file.header;
  }

  /** Steps that were sent, and whose end was not seen. Those of its dates are not among them. */
  get sent(): SentEntry[] {
    return [...this.steps.values()].filter((entry) => entry.state === "sent");
  }

  /** This journal, and those of its dates. */
  get parts(): Journal[] {
    return [this, ...this.dates.values()];
  }

  get unknownSteps(): string[] {
    return this.parts.flatMap((part) => part.sent.map(({ step }) => part.nameOf(step)));
  }

  nameOf(step: string): string {
    return this.date ? `${studioTime(this.date.plannedAt)}, ${step}` : step;
  }

  /** The journal of one date of a backfill. It writes to the same file. */
  ofDate(plannedAt: number): Journal {
    const known = this.dates.get(plannedAt);
    if (known) return known;
    const journal = new Journal(this.#file);
    journal.date = { plannedAt, startedAt: 0 };
    this.dates.set(plannedAt, journal);
    return journal;
  }

  guardWith(guard: () => void): void {
    this.#file.guard = guard;
  }

  /** Only a lost "sent" could repeat work after a power cut, so only that is flushed. Any other leaves a step to be looked up. */
  add(entry: JournalEntry): void {
    const file = this.#file;
    const flush = entry.state === "sent";
    file.guard?.();
    if (file.tornAt !== undefined) truncateSync(file.path, file.tornAt);
    file.tornAt = undefined;
    appendFileSync(file.path, `${JSON.stringify({ date: this.date?.plannedAt, ...entry })}\n`, { flush });
    this.#take(entry);
    // The disk may have taken long.
    if (flush) file.guard?.();
  }

  #take(entry: JournalEntry): void {
    switch (entry.state) {
      case "date":
      case "resumed":
        if (entry.state === "resumed")
          Object.assign(this.header, { code: entry.code }, entry.outline && { outline: entry.outline });
        else if (this.date) {
          this.date = { plannedAt: this.date.plannedAt, startedAt: entry.at, input: entry.input, only: entry.only };
          this.#forget();
        }
        this.ending = undefined;
        this.outline = entry.outline ?? this.header.outline;
        this.#reopen(entry.rounds ?? []);
        return;
      case "input":
        if (this.date) this.date.input = entry.input;
        return;
      case "round":
        this.rounds.set(entry.round.index, entry.round);
        return;
      case "not_sent":
        this.steps.delete(entry.step);
        return;
      case "succeeded":
      case "failed":
        this.ending = entry.state;
        if (!this.date) return;
        this.date = {
          ...this.date,
          summary: entry.summary,
          endedAt: entry.at,
          ...(entry.state === "succeeded" && { input: undefined, only: undefined }),
        };
        if (entry.state === "succeeded") this.#forget();
        return;
      default:
        this.#takeStep(entry);
    }
  }

  #takeStep(entry: StepEntry): void {
    const before = this.steps.get(entry.step);
    if (entry.state === "ended" && entry.run.status === "succeeded" && before?.state === "sent" && before.jobId)
      this.#file.finishedJobId = before.jobId;
    this.steps.set(
      entry.step,
      entry.state === "sent" ? { ...entry, finishedJobId: entry.finishedJobId ?? this.#file.finishedJobId } : entry,
    );
  }

  #reopen(rounds: ReopenedRound[]): void {
    const indexes = new Set<number | undefined>(rounds.map(({ index }) => index));
    for (const byStep of [this.steps, this.skips])
      for (const key of byStep.keys()) if (indexes.has(readStepKey(key).round)) byStep.delete(key);
    for (const { index, entries, skip } of rounds) {
      this.rounds.delete(index);
      for (const entry of entries) this.steps.set(entry.step, entry);
      for (const [name, numbers] of Object.entries(skip)) this.skips.set(stepKey(name, index), numbers);
    }
  }

  #forget(): void {
    for (const known of [this.steps, this.skips, this.rounds]) known.clear();
  }
}

function damaged(path: string): never {
  throw new Failure("PROTOCOL_ERROR", "BAD_STATE", `The journal ${path} is damaged, or from a later release`, {
    hint: "Check in Studio which rounds ran. --restart starts from the first round.",
  });
}
