import type { SpecFile, SpecPath } from "../../support/parsing/spec-file.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { type Part, type Reference, referencesIn } from "../code/template.ts";
import { hasInput, isCodeStep, type Loop, type Step } from "./model.ts";

/** Sorts the steps so that each comes after those it waits for, and otherwise as listed. */
export function orderSteps(steps: Step[], file: SpecFile): Step[] {
  const byName = new Map<string, Step>();
  for (const step of steps) {
    if (byName.has(step.name)) throw file.error([...step.at, "name"], `two steps are named "${step.name}"`);
    byName.set(step.name, step);
  }
  const find = (name: string, at: SpecPath): Step => {
    const step = byName.get(name);
    if (step) return step;
    const nearest = nearestName(name, [...byName.keys()]);
    throw file.error(at, `there is no step "${name}"${nearest ? `; did you mean "${nearest}"?` : ""}`);
  };
  for (const branch of steps.filter((step) => step.type === "branch")) {
    for (const [index, { run }] of branch.cases.entries()) {
      const targets = run.map((name) => find(name, [...branch.at, "cases", index, "run"]));
      for (const target of targets) target.after = [...new Set([...target.after, branch.name])];
    }
  }

  const ordered = new Set<Step>();
  const visit = (step: Step, path: string[]): void => {
    if (ordered.has(step)) return;
    if (path.includes(step.name)) {
      const cycle = [...path.slice(path.indexOf(step.name)), step.name].join(" → ");
      throw file.error([...step.at, "after"], `the steps wait for each other in a cycle: ${cycle}`);
    }
    for (const name of step.after) visit(find(name, [...step.at, "after"]), [...path, step.name]);
    ordered.add(step);
  };
  for (const step of steps) visit(step, []);
  pairBranches([...ordered], file);
  return [...ordered];
}

/** For each step, every step that runs before it by a chain of `after`. */
export function ancestorsOf(ordered: Step[]): Map<string, Set<string>> {
  const ancestors = new Map<string, Set<string>>();
  for (const { name, after } of ordered) {
    ancestors.set(name, new Set(after.flatMap((parent) => [parent, ...(ancestors.get(parent) ?? [])])));
  }
  return ancestors;
}

function pairBranches(ordered: Step[], file: SpecFile): void {
  const ancestors = ancestorsOf(ordered);
  for (const branch of ordered.filter((step) => step.type === "branch")) {
    const targets = branch.cases.flatMap(({ run }) => run);
    const joinsAll = ({ name }: Step): boolean =>
      [branch.name, ...targets].every((target) => target === name || ancestors.get(name)?.has(target));
    const merge = ordered.filter((step) => step.type === "merge").find(joinsAll);
    merge?.closes.push(branch.name);
    if (!merge) {
      throw file.error(branch.at, `branch "${branch.name}" needs a merge step that comes after ${targets.join(", ")}`);
    }
    const stray = ordered.find(
      ({ name, type, after }) => type !== "merge" && after.includes(branch.name) && !targets.includes(name),
    );
    if (stray) throw file.error([...stray.at, "after"], `no case of branch "${branch.name}" runs this step`);
  }
}

export function partsOf(step: Step): Part[] {
  if (isCodeStep(step)) return step.code.parts;
  return step.type === "branch" ? step.cases.flatMap(({ when }) => when?.parts ?? []) : [];
}

export function referencesOf(step: Step): Reference[] {
  return referencesIn(partsOf(step));
}

/** What the rounds read: the variables of the body and the condition. */
export function roundReferences({ body, condition }: Pick<Loop, "body" | "condition">): Reference[] {
  return [...body, ...(condition ? [condition] : [])].flatMap(referencesOf);
}

export function isItemRead({ source }: Reference): boolean {
  return source.kind === "built-in" && (source.name === "current" || source.name === "array");
}

/** The fixed column in `${dag.foreach.current[1]}` or `${dag.input[n][1]}`, written out or through a parameter. */
export function readIndex({ source, indexes, column }: Reference): { of: "current" | "array"; at: number } | undefined {
  const [only, ...others] = source.kind === "parameter" ? source.parts : [];
  if (typeof only === "object" && others.length === 0)
    return readIndex({ ...only, indexes: [...only.indexes, ...indexes] });
  if (column !== undefined || source.kind !== "built-in" || (source.name !== "current" && source.name !== "array"))
    return undefined;
  const at = indexes[source.name === "current" ? 0 : 1];
  return typeof at === "number" ? { of: source.name, at } : undefined;
}

/** The steps whose output the loop needs. */
export function neededOutputs({ upstream, body, condition }: Loop): Set<string> {
  const outer = [upstream, condition].filter((step) => step !== undefined);
  const read = [...body, ...outer]
    .flatMap(referencesOf)
    .flatMap(({ source }) => (source.kind === "output" ? [source.step] : []));
  return new Set([...outer.map(({ name }) => name), ...read]);
}

/** Refuses a variable that could have no value where it stands. */
export function checkReferences(loop: Loop): void {
  const { upstream, body, condition } = loop;
  const ancestors = ancestorsOf(body);
  const coded = new Set(body.filter(isCodeStep).map(({ name }) => name));
  const steps = [...body, upstream, condition].filter((step) => step !== undefined);

  for (const step of steps) {
    if (steps.find(({ name }) => name === step.name) !== step)
      throw loop.error([...step.at, "name"], `two steps are named "${step.name}"`);
    for (const { text, source, column } of referencesOf(step)) {
      const refuse = (cause: string): never => {
        throw loop.error([...step.at, isCodeStep(step) ? "code" : "cases"], `${text} ${cause}`);
      };
      if (column !== undefined && (loop.pack ?? 1) > 1)
        refuse("has no value with pack, which joins items: use ${dag.foreach.current}");
      if (source.kind !== "output" && source.kind !== "built-in") continue;
      if (step === upstream) refuse("has no value before the loop starts");
      if (source.kind === "built-in") {
        if (!hasInput(loop) && (source.name === "array" || source.name === "current"))
          refuse("needs items, itemsFile, range or upstream");
      } else if (!coded.has(source.step))
        refuse(`reads "${source.step}", which is not a SQL, shell or Python step of the body`);
      else if (step !== condition && !ancestors.get(step.name)?.has(source.step))
        refuse(`needs after: [${source.step}]`);
    }
  }
}
