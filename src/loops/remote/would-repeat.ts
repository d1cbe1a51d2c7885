import { Failure } from "../../support/failure.ts";
import { shorten } from "../../support/text/text.ts";
import { textOf } from "../code/values.ts";
import type { Item } from "../engine/runs.ts";

const ROUNDS_NAMED = 10;

export interface RepeatedRound {
  index: number;
  item?: Item;
  tables: string[];
}

/** Refuses to mend rounds that failed half-way and would add their rows again. `otherWay` is a sentence for the hint. */
export function refuseRepeats(rounds: RepeatedRound[], otherWay = ""): void {
  const repeated = rounds.filter(({ tables }) => tables.length > 0);
  if (repeated.length === 0) return;
  const names = repeated
    .slice(0, ROUNDS_NAMED)
    .map(({ index, item }) => `${index + 1}${item === undefined ? "" : ` (${shorten(textOf(item), 40)})`}`);
  const more = repeated.length > ROUNDS_NAMED ? ` and ${repeated.length - ROUNDS_NAMED} more` : "";
  const which = `${repeated.length === 1 ? "Round" : "Rounds"} ${names.join(", ")}${more}`;
  const tables = [...new Set(repeated.flatMap((round) => round.tables))].join(", ");
  const message = `${which} may have added rows to ${tables} already, and would add them again`;
  const hint = `Use INSERT OVERWRITE, or have each round delete its own rows first. Or make sure that the rows of all these rounds are gone, and use --failed --repeat-inserts. ${otherWay}`;
  throw new Failure("PROTOCOL_ERROR", "WOULD_REPEAT", message, {
    hint: hint.trim(),
    fields: { would_repeat: repeated },
  });
}
