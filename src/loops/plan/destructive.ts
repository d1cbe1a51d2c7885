import type { Harm } from "../../sql/describe/risk.ts";
import { describeStatement } from "../../sql/describe/statement.ts";
import { splitStatements } from "../../sql/statements.ts";
import { shorten } from "../../support/text/text.ts";
import type { Loop } from "../spec/model.ts";
import type { StepCode } from "./first-round.ts";

/** Enough for the verb, the table and its partition or condition. */
const SHOWN_LENGTH = 160;

export interface Destructive {
  /** Absent for publishing, which is not a step. */
  step?: string;
  effect: Harm | "publishes";
  statement: string;
}

/** What the user says yes to. Other rounds differ from the first only in their values. */
export function destructiveIn({ name, mode, schedule }: Loop, steps: StepCode[]): Destructive[] {
  const statements = steps
    .filter(({ type }) => type === "sql")
    .flatMap(({ name: step, code }) =>
      splitStatements(code).flatMap((statement) => {
        const { harm, verbAt } = describeStatement(statement);
        const shown = `${verbAt > 0 ? "… " : ""}${statement.text.slice(verbAt).replace(/\s*\n\s*/g, " ")}`;
        return harm ? { step, effect: harm, statement: shorten(shown, SHOWN_LENGTH) } : [];
      }),
    );
  if (!schedule || mode === "driven") return statements;
  return [
    ...statements,
    { effect: "publishes", statement: `With --publish, Studio runs ${name} on its schedule until it is unpublished` },
  ];
}
