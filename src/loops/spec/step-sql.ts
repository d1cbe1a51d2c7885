import { findAmbiguity } from "../../sql/ambiguity.ts";
import { describeStatement } from "../../sql/describe/statement.ts";
import { splitStatements } from "../../sql/statements.ts";
import { codeTokens, isWord } from "../../sql/tokens.ts";
import { badSpec } from "../../support/failure.ts";
import { maskedCode } from "../code/template.ts";
import { type CodeStep, codeSteps, type Loop } from "./model.ts";
import { neededOutputs, referencesOf } from "./workflow.ts";

/** Hive's and Spark's variables. Nothing fills them in here, so the table would get their text. */
const HIVE_VARIABLE = /\$\{(?:hiveconf|hivevar|sparkconf|spark|env|system):([\w.]+)\}/gi;

/** Refuses SQL that would not run as it is written. */
export function checkStepSql({ name, code, locate }: CodeStep): void {
  const sql = maskedCode(code);
  const uses = [...sql.matchAll(HIVE_VARIABLE)];
  const tokens = uses.length > 0 ? codeTokens(sql) : [];
  for (const { 0: written, 1: variable = "", index } of uses) {
    if (!tokens.some(({ start, text }) => start <= index && index < start + text.length)) continue;
    const parameter = variable.replaceAll(".", "_");
    throw badSpec(
      `${locate(index)}: step "${name}": ${written} is a Hive variable, and nothing gives it a value here`,
      `Write \${${parameter}}, and add ${parameter} under params.`,
    );
  }
  const found = findAmbiguity(sql);
  if (found) throw badSpec(`${locate(found.token.start)}: step "${name}": ${found.message}`, found.hint);
}

/**
 * Studio's reply to a write has no rows and no count, so such a step has no output. Reading it is refused wherever that could
 * change what runs. Where a script only prints it, it gives a warning.
 */
export function checkOutputs(loop: Loop): string[] {
  const needed = neededOutputs(loop);
  const readers = [...loop.body, ...(loop.condition ? [loop.condition] : [])];
  return codeSteps(loop).flatMap((step) => {
    const verb = needed.has(step.name) ? lastWrite(step) : undefined;
    if (!verb) return [];
    const message = `step "${step.name}" has no output: it ends in ${verb.value}, and Studio does not say how many rows that changed`;
    const mustHaveIt = readers
      .filter((reader) =>
        referencesOf(reader).some(({ source }) => source.kind === "output" && source.step === step.name),
      )
      .some(({ name, type }) => needed.has(name) || (type !== "shell" && type !== "python"));
    if (!mustHaveIt && loop.body.includes(step)) return [`\${${step.name}.output} is empty, because ${message}`];
    throw badSpec(
      `${step.locate(verb.start)}: ${message}`,
      "End the step with a query. To learn whether rows are left, use select count(*) with the same WHERE.",
    );
  });
}

const WRITES = ["INSERT", "UPDATE", "DELETE", "MERGE", "TRUNCATE"];

function lastWrite({ type, code }: CodeStep): { value: string; start: number } | undefined {
  const statements = type === "sql" ? splitStatements(maskedCode(code)) : [];
  const last = statements.findLast(({ tokens }) => !isWord(tokens[0], "SET", "USE"));
  const { verb = "", verbAt = 0 } = last ? describeStatement(last) : {};
  return WRITES.includes(verb) ? { value: verb, start: (last?.tokens[0]?.start ?? 0) + verbAt } : undefined;
}
