import { quoteString } from "../../../sql/quote.ts";
import type { Failure } from "../../../support/failure.ts";
import { shorten } from "../../../support/text/text.ts";
import { hasRows, type Items } from "../../code/item-list.ts";
import { type Part, type Reference, STUDIO_BUILT_INS, type VariableSource } from "../../code/template.ts";
import { textOf } from "../../code/values.ts";
import type { PlannedRounds } from "../../engine/rounds.ts";
import { roundItems } from "../../spec/items.ts";
import { isCodeStep, type Loop } from "../../spec/model.ts";
import { partsOf, referencesOf } from "../../spec/workflow.ts";

export const OTHER_MODES =
  "Set mode: driven in the spec to run it now from this computer, or, if its steps are SQL, mode: script to run it on a schedule in Studio.";

/** Rewrites one step for Studio, where code holds only `${name}` and the built-in is that parameter's value. */
export class StudioSpelling {
  readonly parameters: Record<string, string> = {};
  /** Variables that Studio has no variable for. They stay as written. */
  readonly unspellable: string[] = [];
  readonly #loop: Loop;

  constructor(loop: Loop) {
    this.#loop = loop;
  }

  text(parts: Part[]): string {
    return parts.map((part) => (typeof part === "string" ? part : this.#variable(part))).join("");
  }

  #variable(reference: Reference, given?: string): string {
    const { source, indexes, length } = reference;
    if (source.kind === "parameter") return this.#parameter(reference, source);
    const { items, upstream } = this.#loop;
    const isArray = source.kind === "built-in" && source.name === "array";
    if (isArray && length && indexes.length === 0 && items) return String(roundItems(this.#loop, items).length);

    const [first, ...rest] = indexes;
    const isOffset = typeof first === "object" && first.source.kind === "built-in" && first.source.name === "offset";
    const isTable = items ? hasRows(items) : upstream?.type === "sql";
    if (isArray && isOffset && (isTable || rest.length === 0)) {
      return this.#variable({ ...reference, source: { kind: "built-in", name: "current" }, indexes: rest });
    }
    if (length || indexes.some((index) => typeof index === "object")) {
      this.unspellable.push(reference.text);
      return reference.text;
    }
    const readsWholeList = source.kind === "built-in" && source.name === "current" && indexes.length > 0 && !isTable;
    const [name, value] = describe(readsWholeList ? { kind: "built-in", name: "array" } : source);
    return `\${${this.#declare((!readsWholeList && given) || name, value)}${indexes.map((index) => `[${index}]`).join("")}}`;
  }

  #parameter(reference: Reference, { name, parts }: VariableSource & { kind: "parameter" }): string {
    const [only, ...others] = parts;
    if (typeof only === "object" && others.length === 0) {
      const indexes = [...only.indexes, ...reference.indexes];
      return this.#variable(
        { ...reference, source: only.source, indexes, length: only.length || reference.length },
        name,
      );
    }
    if (reference.indexes.length > 0 || reference.length) this.unspellable.push(reference.text);
    // A value with variables of its own is written into the code, since Studio's values cannot nest.
    return others.length > 0 ? this.text(parts) : `\${${this.#declare(name, this.text(parts))}}`;
  }

  #declare(wanted: string, value: string): string {
    let name = wanted;
    for (let copy = 2; Object.hasOwn(this.parameters, name) && this.parameters[name] !== value; copy++)
      name = `${wanted}_${copy}`;
    this.parameters[name] = value;
    return name;
  }
}

function describe(source: Exclude<VariableSource, { kind: "parameter" }>): [name: string, value: string] {
  switch (source.kind) {
    case "built-in":
      return [`loop_${source.name.replace("loopTimes", "times")}`, STUDIO_BUILT_INS[source.name]];
    case "output":
      return [`output_${source.step.replace(/\W/g, "")}`, `$[output]:${source.step}`];
    case "time":
      return ["loop_time", source.time.spelling];
    case "task":
      return [source.name, source.name];
    // Studio has no such value. `nativeLimit` refuses a spec that reads it.
    case "window":
      return [`window_${source.edge}`, ""];
  }
}

/** A for-each task takes its items from an upstream task, so listed items need one that gives them. */
export function codeThatLists(items: Items): { language: "sql" | "python"; text: string } {
  if (!hasRows(items)) return { language: "python", text: `print(${JSON.stringify(items.join(","))})` };
  const rows = items.map((row) => `(${row.map(quoteString).join(", ")})`).join(",\n  ");
  return {
    language: "sql",
    text: `select * from (values\n  ${rows}\n) as items(${items[0]?.map((_, at) => `c${at}`).join(", ")})`,
  };
}

/** The first thing that Studio would get wrong because it does not escape values, as an error. */
export function nativeProblem(loop: Loop, { iterations, firstEscaped }: PlannedRounds): Failure | undefined {
  for (const step of loop.body) {
    const spelling = new StudioSpelling(loop);
    spelling.text(partsOf(step));
    if (spelling.unspellable[0])
      return loop.error(step.at, `Studio has no variable for ${spelling.unspellable[0]}`, OTHER_MODES);
  }
  if (loop.upstream && (loop.pack ?? 1) > 1)
    return loop.error(["pack"], "Studio cannot pack an upstream's items", OTHER_MODES);

  for (const { index, item = "" } of iterations) {
    const changed = index === firstEscaped?.index ? firstEscaped.step : undefined;
    const fault = listFault(item);
    if (!changed && !fault) continue;
    const shown = `the item «${shorten(textOf(item), 200)}»`;
    if (changed)
      return loop.error(
        [...changed.at, "code"],
        `Studio does not escape values, so ${shown} would change the code of step "${changed.name}"`,
        OTHER_MODES,
      );
    const first = loop.body.find(isCodeStep);
    return loop.error(["items", index], `${shown} would not reach step "${first?.name}" whole: ${fault}`, OTHER_MODES);
  }
  return undefined;
}

/** Why an item would not survive Studio's LoopArray. */
export function listFault(item: string | string[]): string | undefined {
  if (/\$[{[]/.test(textOf(item))) return "Studio would read it as a variable";
  if (typeof item !== "string") return undefined;
  if (item.includes(",")) return "Studio splits items at commas";
  return item === "" || item !== item.trim() || /^\[|[\r\n]/.test(item)
    ? "it cannot be written in a comma-separated list"
    : undefined;
}

export function nativeWarnings(loop: Loop): string[] {
  const sources = loop.body.flatMap(referencesOf).map(({ source }) => source);
  const readsItems = sources.some(
    (source) => source.kind === "built-in" && (source.name === "current" || source.name === "array"),
  );
  const isUnchecked = (loop.upstream && readsItems) || sources.some(({ kind }) => kind === "output");
  const warning =
    "Studio does not escape upstream items and outputs, so a value with a quote in it can change the code. mode: driven escapes them.";
  return isUnchecked ? [warning] : [];
}
