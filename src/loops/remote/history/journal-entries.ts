// The lines of a journal.
import * as z from "zod/mini";
import { inputSchema, momentSchema, outlineSchema, roundSchema, statusSchema, summarySchema } from "./schemas.ts";

const [text, count] = [z.optional(z.string()), z.optional(z.number())];

export const JOURNAL_VERSION = 3;

export const headerSchema = z.object({
  /** Version 2 added the marks within a SQL step, attempts and rounds. Version 3 added outlines, skips and dates. */
  version: z.literal([1, 2, JOURNAL_VERSION]),
  /** Digests: of the items and step names, which give entries their meaning, and of the code. */
  shape: z.string(),
  code: z.string(),
  moment: momentSchema,
  outline: z.optional(outlineSchema),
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
/** A digest of the statements that have succeeded. They are skipped only while they are still the step's first. */
const done = text;

const stepEntries = [
  z.object({
    step,
    state: z.literal("sent"),
    at: z.number(),
    attempt: count,
    statement: count,
    jobId: text,
    runId: text,
    marker: text,
    /** A job that had succeeded before this one was sent. */
    finishedJobId: text,
  }),
  z.object({ step, state: z.literal("ended"), run: runSchema, confirmed: z.boolean(), done }),
  z.object({ step, state: z.literal("due"), statement: z.number(), attempt: count, done }),
] as const;

/** What is left of a round when a repair begins. It replaces all that the journal had of that round. */
const reopenedSchema = z.object({
  index: z.number(),
  entries: z.array(z.union(stepEntries)),
  /** By step, the statements that have run, and must not run again. */
  skip: z.record(z.string(), z.array(z.number())),
});

const repair = { outline: z.optional(outlineSchema), rounds: z.optional(z.array(reopenedSchema)) };

export const entrySchema = z.discriminatedUnion("state", [
  ...stepEntries,
  z.object({ step, state: z.literal("not_sent") }),
  z.object({ state: z.literal("round"), round: roundSchema }),
  z.object({ state: statusSchema, summary: z.optional(summarySchema), at: count }),
  // One line, so that a crash cannot leave half of a repair.
  z.object({ state: z.literal("resumed"), code: z.string(), ...repair }),
  // A date of a backfill begins, or begins again. `only` leaves out the rounds that an earlier run finished.
  z.object({
    state: z.literal("date"),
    at: z.number(),
    input: z.optional(inputSchema),
    only: z.optional(z.array(z.number())),
    ...repair,
  }),
  z.object({ state: z.literal("input"), input: inputSchema }),
]);

/** In a backfill, a line has the planned time of the date that it is about. */
export const dateSchema = z.object({ date: count });

export type JournalHeader = z.output<typeof headerSchema>;
export type JournalEntry = z.output<typeof entrySchema>;
export type ReopenedRound = z.output<typeof reopenedSchema>;
export type StepEntry = Extract<JournalEntry, { state: "sent" | "ended" | "due" }>;
export type SentEntry = Extract<JournalEntry, { state: "sent" }>;
export type DateEntry = Extract<JournalEntry, { state: "date" }>;

export function stepKey(name: string, round: number | undefined): string {
  return round === undefined ? name : `round ${round + 1}: ${name}`;
}

/** The upstream has no round. */
export function readStepKey(key: string): { name: string; round?: number } {
  const [, number, name = key] = /^round (\d+): (.+)$/.exec(key) ?? [];
  return { name, round: number ? Number(number) - 1 : undefined };
}
