import { appendFileSync, existsSync, readFileSync, truncateSync } from "node:fs";
import * as z from "zod/mini";
import { Failure } from "../../support/failure.ts";
import { writePrivate } from "../../support/files.ts";
import { tryParseJson } from "../../support/json.ts";

const headerSchema = z.object({
  version: z.literal(1),
  /** Digests: of the items and step names, which give entries their meaning, and of the code. */
  shape: z.string(),
  code: z.string(),
  moment: z.object({ epochMs: z.number(), offsetMinutes: z.number() }),
});

const runSchema = z.object({
  status: z.enum(["succeeded", "failed"]),
  output: z.string(),
  rows: z.optional(z.array(z.array(z.string()))),
  error: z.optional(z.string()),
  runId: z.optional(z.string()),
});

const entrySchema = z.union([
  z.object({ step: z.string(), state: z.literal("sent"), at: z.number(), runId: z.optional(z.string()) }),
  z.object({ step: z.string(), state: z.literal("not_sent") }),
  z.object({ step: z.string(), state: z.literal("ended"), run: runSchema, confirmed: z.boolean() }),
  z.object({ state: z.enum(["succeeded", "failed"]) }),
  z.object({ state: z.literal("resumed"), code: z.string() }),
]);

export type JournalHeader = Omit<z.output<typeof headerSchema>, "version">;
type Entry = z.output<typeof entrySchema>;
export type StepEntry = Extract<Entry, { step: string }>;

/** A driven run's progress, as JSON lines. Each is on disk before the next thing happens. */
export class Journal {
  readonly header: JournalHeader;
  /** The last entry for each step of each round. */
  readonly steps = new Map<string, StepEntry>();
  /** `undefined` until the run has come to its end. */
  ending: "succeeded" | "failed" | undefined;
  readonly #path: string;
  #tornAt: number | undefined;

  static begin(path: string, header: JournalHeader): Journal {
    writePrivate(path, `${JSON.stringify({ version: 1, ...header })}\n`);
    return new Journal(path, header);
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
    const journal = new Journal(path, header);
    for (const entry of entries) journal.#take(entry);
    // A crash can leave half a line. What it was about to record had not begun, or counts as unknown.
    if (whole < bytes.length) journal.#tornAt = whole;
    return journal;
  }

  private constructor(path: string, header: JournalHeader) {
    this.#path = path;
    this.header = header;
  }

  get unknownSteps(): string[] {
    return [...this.steps.values()].filter(({ state }) => state === "sent").map(({ step }) => step);
  }

  add(entry: Entry): void {
    if (this.#tornAt !== undefined) truncateSync(this.#path, this.#tornAt);
    this.#tornAt = undefined;
    appendFileSync(this.#path, `${JSON.stringify(entry)}\n`, { flush: true });
    this.#take(entry);
  }

  #take(entry: Entry): void {
    if (entry.state === "resumed") {
      this.ending = undefined;
      this.header.code = entry.code;
    } else if (!("step" in entry)) this.ending = entry.state;
    else if (entry.state === "not_sent") this.steps.delete(entry.step);
    else this.steps.set(entry.step, entry);
  }
}
