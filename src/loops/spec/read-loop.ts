import { resolve } from "node:path";
import { MAX_SOURCE_BYTES } from "../../support/limits.ts";
import type { SpecFile, SpecPath } from "../../support/spec-file.ts";
import { readTextFile } from "../../support/text.ts";
import { compileCondition } from "../code/conditions.ts";
import { hasRows, type Items } from "../code/item-list.ts";
import { compileCode, compileParameter, type Names } from "../code/template.ts";
import { parseItems, roundItems } from "./items.ts";
import { type CodeStep, DEFAULT_MAX_ITERATIONS, type Loop, type Step } from "./model.ts";
import { type LoopSpec, loopSchema, type StepSpec } from "./schema.ts";
import { checkReferences, orderSteps } from "./workflow.ts";

const DEFAULT_CONCURRENCY = 4;

/** Checks a spec and compiles its code. Every error names the key and its line. */
export async function readLoop(file: SpecFile): Promise<Loop> {
  const spec = file.parse(loopSchema);
  checkCombination(spec, file);
  const warnings: string[] = [];
  const compile = (step: StepSpec, at: SpecPath): Promise<Step> => compileStep(step, at, spec, file, warnings);
  const outer = async (key: "upstream" | "condition"): Promise<CodeStep | undefined> =>
    spec[key] && ((await compile({ name: key, ...spec[key] }, [key])) as CodeStep);

  const body: Step[] = [];
  for (const [at, step] of spec.body.entries()) body.push(await compile(step, ["body", at]));
  const loop: Loop = {
    kind: spec.kind,
    name: spec.name,
    specPath: resolve(file.path),
    mode: spec.mode ?? (spec.kind === "do-while" ? "driven" : "native"),
    place: { folder: spec.folder, cluster: spec.cluster, schema: spec.schema },
    schedule: spec.schedule,
    items: await readItems(spec, file, warnings),
    upstream: await outer("upstream"),
    strategy: spec.strategy ?? "sequential",
    concurrency: spec.strategy === "parallel" ? (spec.concurrency ?? DEFAULT_CONCURRENCY) : 1,
    maxIterations: spec.maxIterations ?? DEFAULT_MAX_ITERATIONS,
    onFailure: spec.onFailure ?? "stop",
    onEmpty: spec.onEmpty ?? "succeed",
    pack: spec.pack,
    body: orderSteps(body, file),
    condition: await outer("condition"),
    warnings,
    error: (at, message, hint) => file.error(at, message, hint),
  };
  checkReferences(loop);
  const { items } = loop;
  if (items) await file.blaming([spec.itemsFile ? "itemsFile" : "items"], () => roundItems(loop, items));
  if (spec.concurrency && spec.concurrency > 1 && spec.strategy !== "parallel")
    warnings.push("concurrency has no effect without strategy: parallel");
  if (spec.schedule && loop.mode === "driven")
    warnings.push("schedule has no effect on a driven loop: schedule the run command instead");
  return loop;
}

function checkCombination(spec: LoopSpec, file: SpecFile): void {
  const refuse = (key: keyof LoopSpec, when: unknown, message: string): void => {
    if (when) throw file.error([key], message);
  };
  const inputs = (["items", "itemsFile", "upstream"] as const).filter((key) => spec[key] !== undefined);
  refuse(inputs[1] ?? "items", inputs.length > 1, "give only one of items, itemsFile and upstream");
  refuse("itemsColumn", spec.itemsColumn && !spec.itemsFile, "goes with itemsFile");
  if (spec.kind === "for-each") {
    refuse("items", inputs.length === 0, "a for-each needs one of items, itemsFile and upstream");
    refuse("condition", spec.condition, "belongs to a do-while, not to a for-each");
    return;
  }
  refuse("condition", !spec.condition, "is missing: a do-while needs one");
  refuse("mode", spec.mode === "native", "a do-while is always driven, because Studio has no such task");
  refuse("strategy", spec.strategy === "parallel", "a do-while is always sequential");
  refuse("onFailure", spec.onFailure === "continue", "a do-while always stops at a failure");
}

async function readItems(spec: LoopSpec, file: SpecFile, warnings: string[]): Promise<Items | undefined> {
  const { items: listed, itemsFile, itemsColumn } = spec;
  const at = [itemsFile ? "itemsFile" : "items"];
  const items = await file.blaming(at, async () => {
    if (itemsFile) return (await import("./items-file.ts")).readItemsFile(file.resolve(itemsFile), itemsColumn);
    return typeof listed === "string" ? parseItems(listed, (message) => warnings.push(message)) : listed;
  });
  if (!items) return undefined;
  const uneven = hasRows(items) ? items.findIndex((row) => row.length !== items[0]?.length) : -1;
  if (uneven >= 0) throw file.error([...at, uneven], "has another number of values than the first row");
  const repeats = items.length - new Set(hasRows(items) ? items.map((row) => JSON.stringify(row)) : items).size;
  if (repeats > 0) warnings.push(`${repeats} of the items repeat an earlier one, and will run again`);
  return items;
}

async function compileStep(
  step: StepSpec,
  at: SpecPath,
  loop: LoopSpec,
  file: SpecFile,
  warnings: string[],
): Promise<Step> {
  const { name, type, after = [] } = step;
  const allowed = type === "merge" ? [] : type === "branch" ? ["cases", "params"] : ["code", "file", "params"];
  const stray = (["code", "file", "params", "cases"] as const).find((key) => step[key] && !allowed.includes(key));
  if (stray) throw file.error([...at, stray], `does not belong on a ${type} step`);
  if (type === "merge") return { name, type, after, at, closes: [] };

  const warn = (message: string): void => void warnings.push(`Step "${name}": ${message}`);
  const names: Names = { parameters: new Map(), warn };
  for (const [owner, given] of [
    [[], loop.params],
    [at, step.params],
  ] as const) {
    for (const [key, value] of Object.entries(given ?? {})) {
      const parts = await file.blaming([...owner, "params", key], () => compileParameter(value, names));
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
  return { name, type, after, at, code };
}
