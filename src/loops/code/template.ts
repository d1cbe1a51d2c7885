import { endOf } from "../../sql/groups.ts";
import { tokenize } from "../../sql/tokens.ts";
import { badInput, type Failure } from "../../support/failure.ts";
import { nearestName } from "../../support/text/nearest.ts";
import { toStudioTime } from "../dataworks/time.ts";
import { columnIndex } from "./item-list.ts";
import type { Language } from "./quoting/quoter.ts";
import { type Quoter, quotersFor } from "./quoting/quoter.ts";
import { DIGESTED, type SpecWarn } from "./spec-warnings.ts";
import { isNamedTime, parseTime, type TimeExpression } from "./time.ts";
import { checkTimeSlip, compileTime, TIME_IN_TEXT } from "./time-spelling.ts";
import {
  findVariables,
  isSetByShell,
  noWindow,
  refuseShellForms,
  type Variable,
  type WindowSource,
  windowSource,
} from "./variables.ts";

export type BuiltIn = "current" | "array" | "loopTimes" | "offset";

/** Where a variable's value comes from. */
export type VariableSource =
  | { kind: "built-in"; name: BuiltIn }
  | { kind: "output"; step: string }
  | { kind: "time"; time: TimeExpression }
  | WindowSource
  /** sys_task_name and the like, which only a scheduled run has. */
  | { kind: "task"; name: string }
  | { kind: "parameter"; name: string; parts: Part[] };

export interface Reference {
  /** As written. */
  text: string;
  source: VariableSource;
  indexes: (number | Reference)[];
  length: boolean;
  /** `store` in `${item.store}`. The source is the current item, and `indexes` has the column's place if that is known. */
  column?: string;
}

/** `quote` is set in code, where it knows the quotes around the variable. */
export type Part = string | (Reference & { quote?: Quoter });

export interface Template {
  text: string;
  parts: Part[];
}

export const STUDIO_BUILT_INS: Record<BuiltIn, string> = {
  current: "dag_foreach_current()",
  array: "dag_loopArray()",
  loopTimes: "dag_loopTimes()",
  offset: "dag_offset()",
};

const DATAWORKS_BUILT_INS = new Map<string, BuiltIn>([
  ["dag.foreach.current", "current"],
  ["dag.dag.foreach.current", "current"],
  ["dag.loopDataArray", "array"],
  ["dag.input", "array"],
  ["dag.loopTimes", "loopTimes"],
  ["dag.offset", "offset"],
]);

/** What the names in one step's text can mean. */
export interface Names {
  parameters: Map<string, Part[]>;
  /** The names of the items' columns; "later" where an upstream gives them. */
  columns?: string[] | "later";
  /** A step is called `item`, so `${item.output}` is its output. */
  hasItemStep?: boolean;
  /** The rounds are the steps of a range, and the spec has nothing else called `window`. */
  hasWindow?: boolean;
  warn: SpecWarn;
}

export function compileCode(text: string, language: Language, given: Names): Template {
  // Python's own f"${item.price}" is a dollar sign and a field of its loop variable.
  const hasOwnItem = language === "python" && given.columns === "later" && /\bfor item in\b/.test(text);
  const hasOwnWindow = language === "python" && /\b(for|as) window\b|\bwindow\s*[=,)]/.test(text);
  const names = { ...given, ...(hasOwnItem && { columns: undefined }), ...(hasOwnWindow && { hasWindow: false }) };
  if (language === "shell") refuseShellForms(text, names.parameters.keys());
  const comments = language === "sql" ? tokenize(text).filter(({ kind }) => kind === "comment") : [];
  const isInComment = (at: number): boolean => comments.some((comment) => comment.start <= at && at < endOf(comment));
  const found = findReferences(text, names, (variable) => {
    const isDotted = variable.name.includes(".");
    if (language === "shell" && !isDotted && (!isNamedTime(variable.name) || isSetByShell(variable.name, text)))
      return undefined;
    const source = implicitSource(variable, names.hasWindow && !isInComment(variable.start));
    const mustBeOurs = language === "sql" ? !isInComment(variable.start) : /^(dag|bdp)\./.test(variable.name);
    if (source || mustBeOurs || language === "shell") return source ?? unknown(variable, names);
    names.warn(`${variable.text} is not a parameter, so it stays as written`, DIGESTED.unknownVariable(variable.text));
    return undefined;
  });
  const quoters = quotersFor(
    language,
    text,
    found.map(({ start, reference }) => [start, start + reference.text.length]),
  );
  const quoted = found.map(({ start, reference }, at) => ({ start, reference: { ...reference, quote: quoters[at] } }));
  return { text, parts: interleave(text, quoted) };
}

/** The code with a word of the same length in place of each variable. It splits into statements as every round's code does. */
export function maskedCode({ parts }: Template): string {
  return parts.map((part) => (typeof part === "string" ? part : "_".repeat(part.text.length))).join("");
}

/** Text that is not code: every variable in it must be known. */
export function compileText(text: string, names: Names): Part[] {
  return interleave(
    text,
    findReferences(text, names, (variable) => implicitSource(variable, names.hasWindow) ?? unknown(variable, names)),
  );
}

/** A parameter's value: a built-in, a time, an earlier step's output, or text with variables. */
export function compileParameter(value: string, names: Names): Part[] {
  const text = value.trim();
  const whole = (source: VariableSource, indexes: number[] = []): Part[] => [{ text, source, indexes, length: false }];
  const [, call = "", indexes = ""] = /^(dag_\w+\(\))((?:\[\d+\])*)$/.exec(text) ?? [];
  const builtIn = (Object.keys(STUDIO_BUILT_INS) as BuiltIn[]).find((name) => STUDIO_BUILT_INS[name] === call);
  if (builtIn) return whole({ kind: "built-in", name: builtIn }, indexes.match(/\d+/g)?.map(Number));
  if (/^dag_\w+(\(.*)?$/.test(text) && nearestName(text, Object.values(STUDIO_BUILT_INS))) {
    throw badInput(`${text} is not a built-in; did you mean ${nearestName(text, Object.values(STUDIO_BUILT_INS))}?`);
  }
  const step = /^\$\[output\]:(.+)$/.exec(text)?.[1];
  if (step) return whole({ kind: "output", step });
  if (/^sys_task_(id|name|owner)$/.test(text)) return whole({ kind: "task", name: text });
  const time = timeSource(text, names);
  if (time) return whole(time);
  checkTimeSlip(text, names.warn);
  return compileText(value, names);
}

/** Every reference of a text, with those in its indexes and parameters. */
export function referencesIn(parts: (Part | number)[]): Reference[] {
  return parts.flatMap((part) =>
    typeof part === "object"
      ? [
          part,
          ...referencesIn(part.indexes),
          ...referencesIn(part.source.kind === "parameter" ? part.source.parts : []),
        ]
      : [],
  );
}

interface FoundReference {
  start: number;
  reference: Reference;
}

function findReferences(
  text: string,
  names: Names,
  otherwise: (variable: Variable) => VariableSource | undefined,
): FoundReference[] {
  const resolve = (variable: Variable, fallback = otherwise): Reference | undefined => {
    const parts = names.parameters.get(variable.name);
    const column = parts ? undefined : columnReference(variable, names);
    if (column) return column;
    const source: VariableSource | undefined = parts
      ? { kind: "parameter", name: variable.name, parts }
      : fallback(variable);
    if (!source) return undefined;
    const strictly = (index: Variable): VariableSource =>
      implicitSource(index, names.hasWindow) ?? unknown(index, names);
    const indexes = variable.indexes.map((index) =>
      typeof index === "number" ? index : (resolve(index, strictly) as Reference),
    );
    return { text: variable.text, source, indexes, length: variable.length };
  };
  // The shell's own `${list[${dag.offset}]}` still has one of ours inside.
  const collect = (variable: Variable | number): FoundReference[] => {
    if (typeof variable === "number") return [];
    const reference = resolve(variable);
    return reference ? [{ start: variable.start, reference }] : variable.indexes.flatMap(collect);
  };
  const times = [...text.matchAll(TIME_IN_TEXT)].map(({ 0: written, index: start }) => ({
    start,
    reference: { text: written, source: timeSource(written, names) as VariableSource, indexes: [], length: false },
  }));
  return [...findVariables(text).flatMap(collect), ...times].sort((one, other) => one.start - other.start);
}

function columnReference({ text, name }: Variable, { columns, hasItemStep }: Names): Reference | undefined {
  if (!columns || !text.startsWith("${item.") || (hasItemStep && name === "item.output")) return undefined;
  const column = text.slice("${item.".length, -1);
  const indexes = columns === "later" ? [] : [columnIndex(columns, column)];
  if (columns !== "later" && indexes[0] === -1) throw noSuchColumn(column, columns);
  return { text, source: { kind: "built-in", name: "current" }, indexes, length: false, column };
}

export function noSuchColumn(column: string, columns: string[]): Failure {
  if (columns.length > 0)
    return badInput(`\${item.${column}} is not a column of the items. Their columns are ${columns.join(", ")}`);
  return badInput(
    `\${item.${column}} needs items with names`,
    'Set itemsHeader: true for a file, or give objects such as [{"store": "001"}]. A plain item is ${dag.foreach.current}.',
  );
}

function interleave(text: string, found: FoundReference[]): Part[] {
  const parts: Part[] = [];
  let copied = 0;
  for (const { start, reference } of found) {
    parts.push(text.slice(copied, start), reference);
    copied = start + reference.text.length;
  }
  return [...parts, text.slice(copied)].filter((part) => part !== "");
}

/** What needs no parameter: DataWorks' variables, a step's output, the window and the named times. */
function implicitSource({ name }: Variable, hasWindow: boolean | undefined): VariableSource | undefined {
  if (hasWindow && name.startsWith("window.")) return windowSource(name);
  const builtIn = DATAWORKS_BUILT_INS.get(name);
  if (builtIn) return { kind: "built-in", name: builtIn };
  if (name.endsWith(".output")) return { kind: "output", step: name.slice(0, -".output".length) };
  const time = parseTime(name.startsWith("bdp.") ? toStudioTime(`\${${name}}`) : name);
  return time && { kind: "time", time };
}

function timeSource(written: string, { warn }: Names): VariableSource | undefined {
  const time = compileTime(written, warn);
  return time && { kind: "time", time };
}

function unknown({ text, name }: Variable, { parameters }: Names): never {
  const window = windowSource(name);
  if (window) throw noWindow(window);
  if (name.startsWith("item.")) throw noSuchColumn(name.slice("item.".length), []);
  if (name === "item") throw badInput(`${text} has no parameter; this round's item is \${dag.foreach.current}`);
  const nearest = nearestName(name, [...parameters.keys(), ...DATAWORKS_BUILT_INS.keys()]);
  throw badInput(
    `${text} has no parameter${nearest ? `; did you mean \${${nearest}}?` : ""}`,
    `Add it under params. To keep it as text in SQL, write concat('$', '${text.slice(1)}').`,
  );
}
