import * as z from "zod/mini";
import { parseInstant, STUDIO_OFFSET_MINUTES } from "../../support/parsing/instant.ts";
import type { Items } from "../code/item-list.ts";
import type { Moment } from "../code/time.ts";

/** How every script that we compile begins. */
export const SCRIPT_HEADER = "# Made by studio-agent from a loop spec.";

/** Starts each of a script's own lines. The digits are drawn anew for each run, and no script's code holds a tag. */
export const LOG_TAG = /\[loop [0-9a-f]{8}\] /;

export interface LoggedRound {
  index: number;
  /** `unknown`: it began, and lost its connection or never ended. */
  status: "succeeded" | "failed" | "unknown";
  step?: string;
  error?: string;
}

export interface ScriptLog {
  /** The run's planned time, if the loop uses it. */
  moment?: Moment;
  /** All of them, packed, whether or not their rounds began. */
  items?: Items;
  names?: string[];
  /** If the run was for some rounds only: which. */
  indexes?: number[];
  /** By step, the tables that a round which ends there may have added rows to. */
  added?: Record<string, string[]>;
  /** Those that began, in order. */
  rounds: LoggedRound[];
  /** Missing while the run goes on, and if it was killed or its log is cut. */
  end?: { status: "succeeded" | "failed"; error?: string };
}

const text = z.optional(z.string());
const lineSchema = z.object({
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

/** Reads a run back from Studio's whole log. `undefined` if the loop never began. */
export function readScriptLog(log: string): ScriptLog | undefined {
  // The first tag is printed before any SQL runs, so it cannot come from an item or an error.
  const tag = LOG_TAG.exec(log)?.[0];
  if (!tag) return undefined;
  const run: ScriptLog = { rounds: [] };
  const rounds = new Map<number, LoggedRound>();
  for (const line of log.split(/[\r\n]/)) {
    const { plan_time, only, added, items, columns, round, status, step, error } = fieldsOf(line, tag) ?? {};
    if (plan_time) run.moment = parseInstant(plan_time, STUDIO_OFFSET_MINUTES);
    if (only) run.indexes = only;
    if (added) run.added = added;
    if (items) Object.assign(run, { items, names: columns });
    if (status && round)
      rounds.set(round, { index: round - 1, status: status === "running" ? "unknown" : status, step, error });
    else if (status === "succeeded" || status === "failed") run.end = { status, error };
  }
  return { ...run, rounds: [...rounds.values()].sort((one, other) => one.index - other.index) };
}

function fieldsOf(line: string, tag: string): z.infer<typeof lineSchema> | undefined {
  if (!line.includes(tag)) return undefined;
  try {
    return lineSchema.parse(JSON.parse(line.slice(line.indexOf(tag) + tag.length, line.lastIndexOf("}") + 1)));
  } catch {
    return undefined;
  }
}
