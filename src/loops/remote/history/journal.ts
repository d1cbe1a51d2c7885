import { appendFileSync, closeSync, existsSync, fdatasync, openSync, readFileSync, truncateSync } from "node:fs";
import { promisify } from "node:util";
import * as z from "zod/mini";
import { writePrivate } from "../../../support/disk/files.ts";
import { Failure } from "../../../support/failure.ts";
import { tryParseJson } from "../../../support/parsing/json.ts";
import type { RoundResult } from "../../engine/runs.ts";
import { momentSchema, roundSchema, statusSchema } from "./schemas.ts";

const flushed = promisify(fdatasync);

const [text, count] = [z.optional(z.string()), z.optional(z.number())];

const headerSchema = z.object({
  /** Version 2 added the marks within a SQL step, attempts and rounds. */
  version: z.literal([1, 2]),
  /** Digests: of the items and step names, which give entries their meaning, and of the code. */
  shape: z.string(),
  code: z.string(),
  moment: momentSchema,
});

const runSchema = z.object({
  status: statusSchema,
  output: z.string(),
  rows: z.optional(z.array(z.array(z.string()))),
  columns: z.optional(z.array(z.string())),
  error: text,
  runId: text,
  failedStatement: count,
  attempt: count,
});

const step = z.string();
/** A digest of the statements that have succeeded. They are passed over only while they are still the step's first. */
const done = text;

const entrySchema = z.union([
  z.object({
    step,
    state: z.literal("sent"),
    at: z.number(),
    attempt: count,
    statement: count,
    jobId: text,
    runId: text,
    marker: text,
  }),
  z.object({ step, state: z.literal("ended"), run: runSchema, confirmed: z.boolean(), done }),
  z.object({ step, state: z.literal("due"), statement: z.number(), attempt: count, done }),
  z.object({ step, state: z.literal("not_sent") }),
  z.object({ state: z.literal("round"), round: roundSchema }),
  z.object({ state: statusSchema }),
  z.object({ state: z.literal("resumed"), code: z.string() }),
]);

export type JournalHeader = Omit<z.output<typeof headerSchema>, "version">;
type Entry = z.output<typeof entrySchema>;
export type StepEntry = Extract<Entry, { state: "sent" | "ended" | "due" }>;
export type SentEntry = Extract<Entry, { state: "sent" }>;

export function stepKey(name: string, round: number | undefined): string {
  return round === undefined ? name : `round ${round + 1}: ${name}`;
}

/** The upstream has no round. */
export function readStepKey(key: string): { name: string; round?: number } {
  const [, number, name = key] = /^round (\d+): (.+)$/.exec(key) ?? [];
  return { name, round: number ? Number(number) - 1 : undefined };
}

/** A driven run's progress, as JSON lines. Each is written before the next thing happens. */
export class Journal {
  readonly path: string;
  readonly header: JournalHeader;
  /** The last entry for each step of each round. */
  readonly steps = new Map<string, StepEntry>();
  /** The rounds that have ended, by index. */
  readonly rounds = new Map<number, RoundResult>();
  /** `undefined` until the run has come to its end. */
  ending: "succeeded" | "failed" | undefined;
  #tornAt: number | undefined;

  static begin(path: string, header: JournalHeader, inherited: StepEntry[] = []): Journal {
    writePrivate(path, [{ version: 2, ...header }, ...inherited].map((line) => `${JSON.stringify(line)}\n`).join(""));
    return new Journal(path, header, inherited);
  }

  static read(path: string): Journal | undefined {
    if (!existsSync(path)) return undefined;
    const bytes = readFileSync(path);
    const whole = bytes.lastIndexOf("\n") + 1;
    const [first, ...lines] = bytes.toString("utf8", 0, whole).split("\n").slice(0, -1).map(tryParseJson);
    const [header, entries] = [headerSchema.safeParse(first).data, z.array(entrySchema).safeParse(lines).data];
    if (!header || !entries) {
      throw new Failure("PROTOCOL_ERROR", "BAD_STATE", `The journal ${path} is damaged, or from a later release`, {
        hint: "Check in Studio which rounds ran. --restart starts from the first round.",
      });
    }
    const journal = new Journal(path, header, entries);
    // A crash can leave half a line. What it was about to record had not begun, or counts as unknown.
    if (whole < bytes.length) journal.#tornAt = whole;
    return journal;
  }

  private constructor(path: string, header: JournalHeader, entries: Entry[]) {
    this.path = path;
    this.header = header;
    for (const entry of entries) this.#take(entry);
  }

  /** Steps that were sent, and whose end was not seen. */
  get sent(): SentEntry[] {
    return [...this.steps.values()].filter((entry) => entry.state === "sent");
  }

  get unknownSteps(): string[] {
    return this.sent.map(({ step }) => step);
  }

  /** Only a lost "sent" could repeat work after a power cut, so only that is flushed. Any other leaves a step to be looked up. */
  add(entry: Entry): void {
    this.#append(entry, entry.state === "sent");
  }

  /** As `add`, but other rounds go on while this one waits for the disk. */
  async addSent(entry: SentEntry): Promise<void> {
    const file = openSync(this.path, "a");
    try {
      this.#append(entry, false, file);
      await flushed(file);
    } finally {
      closeSync(file);
    }
  }

  #append(entry: Entry, flush: boolean, file?: number): void {
    if (this.#tornAt !== undefined) truncateSync(this.path, this.#tornAt);
    this.#tornAt = undefined;
    appendFileSync(file ?? this.path, `${JSON.stringify(entry)}\n`, { flush });
    this.#take(entry);
  }

  #take(entry: Entry): void {
    if (entry.state === "resumed") {
      this.ending = undefined;
      this.header.code = entry.code;
    } else if (entry.state === "round") this.rounds.set(entry.round.index, entry.round);
    else if (!("step" in entry)) this.ending = entry.state;
    else if (entry.state === "not_sent") this.steps.delete(entry.step);
    else this.steps.set(entry.step, entry);
  }
}
