import { badInput, messageOf } from "../../support/failure.ts";
import { MAX_SOURCE_BYTES } from "../../support/limits.ts";
import type { SpecFile, SpecPath } from "../../support/parsing/spec-file.ts";
import { readTextFile } from "../../support/text/text.ts";
import { compileCondition } from "../code/conditions.ts";
import type { SpecWarnings } from "../code/spec-warnings.ts";
import { compileCode, compileParameter, type Names, type Part } from "../code/template.ts";
import type { Step } from "./model.ts";
import type { LoopSpec, StepSpec } from "./schema.ts";
import { checkStepSql } from "./step-sql.ts";

export interface StepContext {
  spec: LoopSpec;
  file: SpecFile;
  warnings: SpecWarnings;
  columns: Names["columns"];
  /** `--param`, which overrides the loop's value and the step's. */
  overridden: Map<string, string>;
}

export async function compileStep(step: StepSpec, at: SpecPath, context: StepContext): Promise<Step> {
  const { spec, file, warnings, columns, overridden } = context;
  const { name, type, after = [] } = step;
  const allowed = type === "merge" ? [] : type === "branch" ? ["cases", "params"] : ["code", "file", "params"];
  const stray = (["code", "file", "params", "cases"] as const).find((key) => step[key] && !allowed.includes(key));
  if (stray) throw file.error([...at, stray], `does not belong on a ${type} step`);
  if (type === "merge") return { name, type, after, at, closes: [] };

  const warn = warnings.inStep(name);
  const hasItemStep = spec.body.some((other) => other.name === "item");
  const ownNames = [...Object.keys({ ...spec.params, ...step.params }), ...spec.body.map((other) => other.name)];
  const hasWindow = spec.range !== undefined && (spec.pack ?? 1) === 1 && !ownNames.includes("window");
  const names: Names = { parameters: new Map(), columns, hasItemStep, hasWindow, warn };
  const compileOverride = (key: string, value: string): Part[] => {
    try {
      return compileParameter(value, names);
    } catch (error) {
      throw badInput(`--param ${key}: ${messageOf(error)}`);
    }
  };
  // A name that the spec does not declare, such as bizdate, comes first, so that its parameters can read it.
  for (const [key, value] of overridden) {
    if (!Object.hasOwn({ ...spec.params, ...step.params }, key)) names.parameters.set(key, compileOverride(key, value));
  }
  for (const [owner, given] of [
    [[], spec.params],
    [at, step.params],
  ] as const) {
    for (const [key, value] of Object.entries(given ?? {})) {
      const override = overridden.get(key);
      const parts =
        override === undefined
          ? await file.blaming([...owner, "params", key], () => compileParameter(value, names))
          : compileOverride(key, override);
      names.parameters.set(key, parts);
    }
  }

  if (type === "branch") {
    if (!step.cases?.length) throw file.error([...at, "cases"], "is missing: a branch needs at least one case");
    const cases = step.cases.map(({ when, run }, index) =>
      file.blaming([...at, "cases", index, "when"], () => ({
        run,
        when: when ? compileCondition(when, names) : undefined,
      })),
    );
    return { name, type, after, at, cases: await Promise.all(cases) };
  }
  if (!step.code === !step.file) throw file.error([...at, "code"], "give exactly one of code and file");
  const code = await file.blaming([...at, step.file ? "file" : "code"], async () => {
    const text = step.code ?? (await readTextFile(file.resolve(step.file ?? ""), MAX_SOURCE_BYTES));
    if (!text.trim()) throw file.error(at, "its code is empty");
    return compileCode(text.replace(/\n+$/, ""), type, names);
  });
  const locate = (offset: number): string =>
    step.file
      ? `${file.locate([...at, "file"])}, ${step.file} line ${code.text.slice(0, offset).split("\n").length}`
      : file.locate([...at, "code"], offset);
  const compiled = { name, type, after, at, code, locate };
  if (type === "sql") checkStepSql(compiled);
  return compiled;
}
