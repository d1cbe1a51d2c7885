import { type DestructiveStatement, destructiveStatements } from "../../sql/risk.ts";
import { shorten } from "../../support/text/text.ts";
import type { Loop } from "../spec/model.ts";
import type { StepCode } from "./first-round.ts";

/** Enough for the verb, the table and its partition or condition. */
const SHOWN_LENGTH = 160;

export interface Destructive {
  /** Absent for publishing, which is no step. */
  step?: string;
  effect: DestructiveStatement["effect"] | "publishes";
  statement: string;
}

/** What the user says yes to. Other rounds differ from the first only in their values. */
export function destructiveIn({ name, mode, schedule }: Loop, steps: StepCode[]): Destructive[] {
  const statements = steps
    .filter(({ type }) => type === "sql")
    .flatMap(({ name: step, code }) =>
      destructiveStatements(code).map(({ text, effect }) => ({
        step,
        effect,
        statement: shorten(text.replace(/\s*\n\s*/g, " "), SHOWN_LENGTH),
      })),
    );
  if (!schedule || mode === "driven") return statements;
  return [
    ...statements,
    { effect: "publishes", statement: `With --publish, Studio runs ${name} on its schedule until it is unpublished` },
  ];
}
