// A repair's plan as a refusal, or as the result of a dry run.
import { Failure } from "../../support/failure.ts";
import type { Hint } from "../../support/hint.ts";
import { shorten } from "../../support/text/text.ts";
import { textOf } from "../code/values.ts";
import { type RepairPlan, type RoundRepair, refusalText } from "./plan-repair.ts";

const ROUNDS_NAMED = 10;

const REMEDIES = {
  adds: "Have each round delete its own rows first, or use INSERT OVERWRITE. Or delete the rows of these rounds yourself, and then use --failed --repeat-inserts (in a new backfill, --redo).",
  changed: "Undo what these rounds did, and then add --repeat-inserts to --failed. They will run from their start.",
  past: "Undo what was written from the first failed round on, and then add --repeat-inserts to --failed. If the rounds do not build on each other, set dependsOnPast: false.",
};

/** `wholeRun` is the command that runs every round again. */
export function refusalOf({ rounds, newTables }: RepairPlan, wholeRun: string[], date?: string): Failure | undefined {
  if (newTables.length > 0) {
    const tables = newTables.join(", ");
    return targetChanged(
      `The spec now writes to ${tables}, which the rounds that succeeded did not. A repair would fill only a part of it`,
      wholeRun,
    );
  }
  const refused = rounds.filter(({ refusal }) => refusal);
  const cause = refused[0]?.refusal?.cause;
  if (!cause) return undefined;
  const alike = refused.filter(({ refusal }) => refusal?.cause === cause);
  const tables = [...new Set(alike.flatMap(({ refusal }) => refusal?.tables ?? []))];
  return new Failure(
    "PROTOCOL_ERROR",
    "WOULD_REPEAT",
    `${date ? `${date}: ` : ""}${roundNames(alike)} ${refusalText({ cause, tables })}`,
    {
      hint: REMEDIES[cause],
      fields: { would_repeat: refused.map(({ index, item, refusal }) => ({ index, item, tables: refusal?.tables })) },
    },
  );
}

export function targetChanged(message: string, wholeRun: string[]): Failure {
  const hint: Hint = {
    text: "Change the spec back, or run every round again. For that, first delete any rows that the rounds would add twice. Then run:",
    command: wholeRun,
  };
  return new Failure("PROTOCOL_ERROR", "TARGET_CHANGED", message, { hint });
}

function roundNames(rounds: RoundRepair[]): string {
  const names = rounds
    .slice(0, ROUNDS_NAMED)
    .map(({ index, item }) => `${index + 1}${item === undefined ? "" : ` (${shorten(textOf(item), 40)})`}`);
  const more = rounds.length > ROUNDS_NAMED ? ` and ${rounds.length - ROUNDS_NAMED} more` : "";
  return `${rounds.length === 1 ? "Round" : "Rounds"} ${names.join(", ")}${more}`;
}

export interface ShownRound extends Pick<RoundRepair, "item" | "action" | "why"> {
  /** Absent where a backfill has a whole date. */
  index?: number;
  planned_time?: string;
  /** By step, the statements that it skips, from 1. */
  skips?: Record<string, number[]>;
}

export function showRounds({ rounds }: RepairPlan): ShownRound[] {
  return rounds.map(({ index, item, action, why, skip = {} }) => {
    const skips = Object.entries(skip).map(([step, numbers]) => [step, numbers.map((at) => at + 1)]);
    return { index, item, action, why, skips: skips.length > 0 ? Object.fromEntries(skips) : undefined };
  });
}
