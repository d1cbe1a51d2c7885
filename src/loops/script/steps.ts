import { type Statement, splitStatements } from "../../sql/statements.ts";
import type { Token } from "../../sql/tokens.ts";
import type { Quoter } from "../code/quoting/quoter.ts";
import { maskedCode, type Reference, referencesIn } from "../code/template.ts";
import { type CodeStep, codeSteps, type Loop } from "../spec/model.ts";
import { notCovered } from "./coverage.ts";
import { type PythonField, pythonList, pythonString } from "./python.ts";
import { asList, asText, constantText, PythonScope, type ScriptContext } from "./values.ts";

/** A Python function that returns a step's statements. */
export interface StepFunction {
  step: CodeStep;
  name: string;
  body: string[];
  /** How many statements it returns. */
  size: number;
}

type QuotedReference = Reference & { quote: Quoter };

/** How this text is escaped or refused shows what kind of place a variable is in. */
const PROBE = "`'\"\n";
const WRITERS: Record<string, string> = {
  "`\\'\"\\n": "quote",
  "`'\\\"\\n": "double_quote",
  "`'\"_": "in_comment",
  "in backticks": "in_backticks",
  "in a raw string": "in_raw_string",
  "in single quotes after a set that turns backslash escapes off": "in_plain_single_quotes",
  "in double quotes after a set that turns backslash escapes off": "in_plain_double_quotes",
  "outside quotes": "bare",
};

export function stepFunction(step: CodeStep, context: ScriptContext): StepFunction {
  const scope = new PythonScope(context, step);
  // The connector runs only the first statement that it is given. No value can end one, so they are split here.
  let sql = "";
  const variables = new Map<number, QuotedReference>();
  for (const part of step.code.parts) {
    const constant = constantText(part, context.loop);
    if (constant === undefined) variables.set(sql.length, part as QuotedReference);
    sql += constant ?? "_";
  }
  const statements = splitStatements(sql).map(({ text, tokens }) => {
    const pieces = text.split("").map((char, at) => {
      const place = (tokens[0] as Token).start + at;
      const variable = variables.get(place);
      variables.delete(place);
      return variable ? field(variable, step, scope, context) : char;
    });
    return pythonString(pieces, true);
  });
  // A comment between statements is not sent, but a missing value in it fails the step, as in the other modes.
  for (const variable of variables.values()) {
    const { code } = scope.evaluate(variable);
    if (code.includes("[")) scope.locals.push(`${code}  # Only a comment reads this.`);
  }
  const name = `step_${context.program.name(`step ${step.name}`, step.name)}`;
  return { step, name, size: statements.length, body: [...scope.locals, `return ${pythonList(statements, "    ")}`] };
}

/** Every statement of the loop, with its variables masked. */
export function loopStatements(loop: Loop): Statement[] {
  return codeSteps(loop).flatMap(({ code }) => splitStatements(maskedCode(code)));
}

export function readsOutput(variable: Reference): boolean {
  return referencesIn([variable]).some(({ source }) => source.kind === "output");
}

/** For a step that reads another's output: a function with only its other values, to check an item beforehand. */
export function checkFunction(step: CodeStep, context: ScriptContext): StepFunction {
  const scope = new PythonScope(context, step);
  const fields = step.code.parts
    .filter((part) => typeof part === "object" && !readsOutput(part) && constantText(part, context.loop) === undefined)
    .map((part) => field(part as QuotedReference, step, scope, context).code);
  const name = `check_step_${context.program.name(`step ${step.name}`, step.name)}`;
  return { step, name, size: 0, body: [...scope.locals, `return ${pythonList([...new Set(fields)], "    ")}`] };
}

/** A variable, written so that its value stays text where it stands. */
function field(variable: QuotedReference, step: CodeStep, scope: PythonScope, context: ScriptContext): PythonField {
  const { quote } = variable;
  const value = scope.evaluate(variable);
  if (value.sample !== undefined && quote(value.sample) === value.sample) return { code: value.code };
  const probed = quote(PROBE);
  const writer = WRITERS[typeof probed === "string" ? probed : probed.refused];
  if (!writer) throw notCovered(context.loop, [...step.at, "code"], `${variable.text} right after a backslash`);
  context.canRefuse ||= typeof probed === "object";
  if (writer !== "bare") return { code: `${writer}(${asText(value)})` };
  const isList = value.shape === "list" || value.shape === "rows";
  const bare = `bare(${isList ? `*${asList(value)}` : asText(value)})`;
  return { code: quote("-1") === "-1" ? bare : `after_minus(${bare})` };
}
