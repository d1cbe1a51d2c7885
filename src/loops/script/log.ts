import * as z from "zod/mini";
import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import type { Items } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";

/** How every script that we compile begins. */
export const SCRIPT_HEADER = "# Made by studio-agent from a loop spec.";

/** Starts each of a script's own lines. The digits are new in each run, and no script's code holds a tag. */
export const LOG_TAG = /\[loop [0-9a-f]{8}\] /;

/** How far a step of a round has got. */
export interface LoggedStep {
  /** Every statement before this number has succeeded, or was skipped in a repair. `set` and USE count too. */
  done: number;
  /** `failed`: statement number `done`, from 0, is known to have failed. `sent`: its outcome is not known. */
  state: "succeeded" | "failed" | "sent";
  /** The job of statement number `done`. A step can fail before it has a job. */
  jobId?: string;
}

export interface LoggedRound {
  index: number;
  /** `unknown`: it began, but a job's outcome is not known, or the script was killed. */
  status: "succeeded" | "failed" | "unknown";
  step?: string;
  error?: string;
  /** By step. One that never began is absent. Scripts of version 1 do not log this. */
  progress?: Record<string, LoggedStep>;
}

export interface ScriptLog {
  /** Scripts of version 1 log neither this, nor `outline`, `place` or `skip`. */
  kind?: "for-each" | "do-while";
  /** `outlineOf` the loop that ran. */
  outline?: unknown;
  /** Where it ran. */
  place?: { workspace?: string; schema?: string };
  /** In a repair: the numbers of the statements to skip, by round index and step. It covers steps that never began here. */
  skip?: Record<number, Record<string, number[]>>;
  /** The weekday of the planned time, if the schedule does not name it. */
  unscheduledWeekday?: string;
  /** The run's planned time, if the loop uses it. */
  moment?: Moment;
  /** All of them, packed, whether or not their rounds began. */
  items?: Items;
  names?: string[];
  /** The rounds of a repair. A do-while has one, from which it went on. */
  indexes?: number[];
  /** By step, the tables that a round which ends there may have added rows to. */
  added?: Record<string, string[]>;
  /** Those that began, in order. */
  rounds: LoggedRound[];
  /** Missing while the run continues, and if it was killed or its log is cut. */
  end?: {
    status: "succeeded" | "failed";
    error?: string;
    /** A do-while's `maxIterations`, if its condition was still True there. */
    limitReached?: number;
  };
}

const text = z.optional(z.string());
const lineSchema = z.object({
  kind: z.optional(z.enum(["for-each", "do-while"])),
  outline: z.optional(z.unknown()),
  place: z.optional(z.object({ workspace: text, schema: text })),
  skip: z.optional(z.record(z.string(), z.record(z.string(), z.array(z.int())))),
  unscheduled_weekday: text,
  limit_reached: z.optional(z.int()),
  /** The steps that got further since the round's last line. */
  steps: z.optional(z.record(z.string(), z.tuple([z.int(), z.enum(["succeeded", "failed", "sent"]), text]))),
  plan_time: text,
  only: z.optional(z.array(z.int())),
  items: z.optional(z.union([z.array(z.string()), z.array(z.array(z.string()))])),
  added: z.optional(z.record(z.string(), z.array(z.string()))),
  columns: z.optional(z.array(z.string())),
  round: z.optional(z.int().check(z.positive())),
  status: z.optional(z.enum(["running", "succeeded", "failed", "unknown"])),
  step: text,
  error: text,
});

type LogLine = z.infer<typeof lineSchema>;

/** Reads a run back from Studio's whole log. `undefined` if the loop never began. */
export function readScriptLog(log: string): ScriptLog | undefined {
  // The first tag is printed before any SQL runs, so it cannot come from an item or an error.
  const tag = LOG_TAG.exec(log)?.[0];
  if (!tag) return undefined;
  const run: ScriptLog = { rounds: [] };
  const rounds = new Map<number, LoggedRound>();
  for (const line of log.split(/[\r\n]/)) {
    const fields = fieldsOf(line, tag);
    if (fields?.round) rounds.set(fields.round, roundAfter(fields.round - 1, rounds.get(fields.round), fields));
    else if (fields) noteRun(run, fields);
  }
  return { ...run, rounds: [...rounds.values()].sort((one, other) => one.index - other.index) };
}

function noteRun(run: ScriptLog, line: LogLine): void {
  const { kind, outline, place, skip, plan_time, only, added, items, columns, status, error } = line;
  const given = { kind, outline, place, skip, added, indexes: only, unscheduledWeekday: line.unscheduled_weekday };
  Object.assign(run, Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)));
  if (plan_time) run.moment = parseInstant(plan_time, STUDIO_OFFSET_MINUTES);
  if (items) Object.assign(run, { items, names: columns });
  if (status === "succeeded" || status === "failed") run.end = { status, error, limitReached: line.limit_reached };
}

function roundAfter(
  index: number,
  before: LoggedRound | undefined,
  { status, step, error, steps }: LogLine,
): LoggedRound {
  const changed = Object.entries(steps ?? {}).map(([name, [done, state, jobId]]) => [name, { done, state, jobId }]);
  const progress = steps ? { ...before?.progress, ...Object.fromEntries(changed) } : before?.progress;
  return { index, status: !status || status === "running" ? "unknown" : status, step, error, progress };
}

function fieldsOf(line: string, tag: string): LogLine | undefined {
  if (!line.includes(tag)) return undefined;
  try {
    return lineSchema.parse(JSON.parse(line.slice(line.indexOf(tag) + tag.length, line.lastIndexOf("}") + 1)));
  } catch {
    return undefined;
  }
}
