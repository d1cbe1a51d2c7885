import { splitStatements } from "../../sql/statements.ts";
import { maskedCode } from "../code/template.ts";
import { type CodeStep, codeSteps, type Loop } from "./model.ts";

/** Where a step's statement is written, such as "orders.yaml line 12". `index` counts from 0, `set` and USE included. */
export function locateStatement(loop: Loop, stepName: string, index: number): string | undefined {
  const step = codeSteps(loop).find(({ name }) => name === stepName);
  return step && locateIn(step, index);
}

/** A statement's error, followed by where the statement is written. */
export function withStatementLine(message: string, step: CodeStep, index: unknown): string {
  const place = typeof index === "number" ? locateIn(step, index) : undefined;
  return place ? `${message} (${place})` : message;
}

function locateIn({ type, code, locate }: CodeStep, index: number): string | undefined {
  const first = type === "sql" ? splitStatements(maskedCode(code))[index]?.tokens[0] : undefined;
  return first && locate(first.start);
}
