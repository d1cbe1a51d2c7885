import * as z from "zod/mini";
import { type RunListing, studioTime } from "../results.ts";
import { firstOutlineSchema, inputSchema, momentSchema, rangeSchema, statusSchema, summarySchema } from "./schemas.ts";

const [text, texts] = [z.optional(z.string()), z.optional(z.array(z.string()))];

export const runSchema = z.object({
  /** Version 2 added the spec file, the schema, the range and a backfill's dates. */
  version: z.literal([1, 2]),
  /** Sorts by time. A script's run is known to users by `studioRunId`. */
  id: z.string(),
  mode: z.enum(["driven", "script"]),
  studioRunId: text,
  startedAt: z.number(),
  endedAt: z.optional(z.number()),
  /** The process that is working on it. `RunHistory` leaves out one that has lost the loop's lock. */
  process: text,
  /** Absent until the run has come to its end. */
  status: z.optional(statusSchema),
  summary: z.optional(summarySchema),
  error: text,
  evidence: z.optional(z.enum(["confirmed", "reported", "contradicted"])),

  moment: momentSchema,
  /** A digest of what the spec's time parameters came to. */
  times: text,
  /** Absent only where the record was made from a lone journal. */
  overrides: z.optional(z.object({ items: text, range: text, param: texts })),
  /** The spec's own `params`, as written. */
  params: z.optional(z.record(z.string(), z.string())),
  /** Before packing. Absent for a loop without items, and until an upstream has given them. */
  input: z.optional(inputSchema),
  pack: z.optional(z.number()),
  isDoWhile: z.optional(z.boolean()),
  /** In version 1: one for each version of the steps that the run has had. The journal has the outline now. */
  outlines: z.optional(z.array(firstOutlineSchema)),
  /** Set when the items are dates that give each round its planned time. */
  dateFormat: text,
  range: z.optional(rangeSchema),
  specPath: text,
  /** The default schema of its SQL. */
  schema: text,
  /** A backfill's planned times, in the order of running, and its own flags. */
  dates: z.optional(z.array(z.number())),
  concurrency: z.optional(z.number()),
  startsOver: z.optional(z.boolean()),
  /** Of a script that failed in a range of dates. A driven run has them in its journal. */
  succeededRounds: z.optional(z.array(z.number())),
  /** The last --resume, and how much had ended before it. */
  resumed: z.optional(z.object({ at: z.number(), done: z.number() })),

  /** The run that this one repairs, and the rounds that it took over. */
  mends: text,
  only: z.optional(z.array(z.number())),
  /** Unfinished runs that `--restart` gave up. */
  replaces: texts,
});

/** One run that this computer started: what it was given, and how it ended. */
export type RunRecord = Omit<z.output<typeof runSchema>, "version">;

export function runIdOf({ id, studioRunId }: RunRecord): string {
  return studioRunId ?? id;
}

export function listingOf(run: RunRecord): RunListing {
  const { status, process, mode, moment, startedAt, endedAt, summary, error, evidence, mends } = run;
  return {
    run_id: runIdOf(run),
    status: process ? "running" : (status ?? "unfinished"),
    kind: run.dates ? "backfill" : mode === "driven" ? mode : "temporary",
    planned_time: run.dates ? undefined : studioTime(moment.epochMs),
    started_at: studioTime(startedAt),
    ended_at: studioTime(endedAt),
    summary,
    error,
    evidence,
    mends,
  };
}
