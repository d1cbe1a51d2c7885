import { badInput, type Failure } from "../../support/failure.ts";

/** `${dag.input[${dag.offset}][1]}` or `${rows.length}`, as written. */
export interface Variable {
  text: string;
  start: number;
  name: string;
  indexes: (number | Variable)[];
  length: boolean;
}

/** `${window.start}` or `${window.end}`: a bound of the round's step in a range of dates. */
export interface WindowSource {
  kind: "window";
  edge: "start" | "end";
}

export function windowSource(name: string): WindowSource | undefined {
  const edge = (["start", "end"] as const).find((one) => name === `window.${one}`);
  return edge && { kind: "window", edge };
}

export function noWindow({ edge }: WindowSource): Failure {
  return badInput(
    `\${window.${edge}} has a value only in a range of dates or hours, with no pack`,
    "Give the spec a range, such as {from: 2026-03-01, to: 2026-03-31, step: 7d}. No parameter or step may be named window.",
  );
}

const DEEPEST_NESTING = 8;
const NAME = /[\p{L}_][\p{L}\p{N}_.-]*/uy;
const DIGITS = /\d+/y;

/** Every well-formed variable in a text. What else follows a `${` is left to the language, unless it starts as ours. */
export function findVariables(text: string): Variable[] {
  const variables: Variable[] = [];
  for (let at = text.indexOf("${"); at >= 0; ) {
    const variable = readVariable(text, at, 0) ?? readColumn(text, at);
    if (variable) variables.push(variable);
    else if (/^\$\{\s*dag\./.test(text.slice(at, at + 20))) {
      throw badInput(`${text.slice(at, at + 60).split("\n")[0]} is not a well-formed variable`);
    }
    at = text.indexOf("${", at + (variable?.text.length ?? 2));
  }
  return variables;
}

/** A column's name may hold what no other name does: `${item.金额(元)}`, `${item.store id}`. */
function readColumn(text: string, start: number): Variable | undefined {
  const [written, name] = /^\$\{(item\.[^{}\n]+)\}/.exec(text.slice(start, start + 200)) ?? [];
  return written && name ? { text: written, start, name, indexes: [], length: false } : undefined;
}

function readVariable(text: string, start: number, depth: number): Variable | undefined {
  if (!text.startsWith("${", start)) return undefined;
  if (depth > DEEPEST_NESTING) throw badInput(`variables are nested more than ${DEEPEST_NESTING} deep`);
  let at = start + 2;
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0];
    at += found?.length ?? 0;
    return found;
  };

  const path = take(NAME);
  if (!path) return undefined;
  const indexes: Variable["indexes"] = [];
  while (take(/\[/y)) {
    const index = take(DIGITS) ?? readVariable(text, at, depth + 1);
    if (index === undefined) return undefined;
    if (typeof index === "object") at += index.text.length;
    if (!take(/\]/y)) return undefined;
    indexes.push(typeof index === "object" ? index : Number(index));
  }
  const name = indexes.length === 0 ? path.replace(/\.length$/, "") : path;
  const length = name !== path || take(/\.length/y) !== undefined;
  return take(/\}/y) ? { text: text.slice(start, at), start, name, indexes, length } : undefined;
}

export function isSetByShell(name: string, script: string): boolean {
  return new RegExp(`\\b${name}=|\\b(for|read)\\b[^\\n;]{0,200}?\\s${name}\\b`).test(script);
}

/** A parameter is put in as text and is not a shell variable, so `$day` or `${day//-/}` would silently be empty. */
export function refuseShellForms(script: string, parameters: Iterable<string>): void {
  for (const name of parameters) {
    const form = new RegExp(`(?<!\\\\)\\$(${name}\\b|\\{#${name}\\}|\\{${name}[:/%#^,][^}\\n]*\\}?)`).exec(script)?.[0];
    if (form && !isSetByShell(name, script)) {
      throw badInput(
        `${form} would be empty, because a parameter is not a shell variable`,
        `Start the script with ${name}="\${${name}}".`,
      );
    }
  }
}
