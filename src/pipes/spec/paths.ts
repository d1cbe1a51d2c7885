import { quoteString } from "../../sql/quote.ts";
import { badInput } from "../../support/failure.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import type { Column } from "./model.ts";

/** Parses the JSON that the string reached so far holds. */
export const PARSE = Symbol("json()");

export type PathStep = string | number | typeof PARSE;

const BARE_KEY = /^[\p{L}\p{N}_-]+$/u;
const STEP = /\.json\(\)|\.([^.[\]]+)|\[(\d{1,9})\]|\[("(?:[^"\\]|\\.)*")\]|\['((?:[^'\\]|\\.)*)'\]/y;

/** `$.detail.json().lines[0]["unit price"]` */
export function formatPath(path: PathStep[]): string {
  const written = path.map((step) => {
    if (step === PARSE) return ".json()";
    return typeof step === "string" && BARE_KEY.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
  });
  return `$${written.join("")}`;
}

/** The leading `$.` may be left out. */
export function parsePath(text: string): PathStep[] {
  const steps = /^\$($|[.[])/.test(text) ? text.slice(1) : text.startsWith("[") ? text : `.${text}`;
  const path: PathStep[] = [];
  for (STEP.lastIndex = 0; STEP.lastIndex < steps.length; ) {
    const found = STEP.exec(steps);
    if (!found) throw badInput(`${text} is not a path`, 'Write it like $.detail.json().lines[0]["unit price"].');
    const [, bare, index, doubleQuoted, singleQuoted] = found;
    const quoted = doubleQuoted ? tryParseJson(doubleQuoted) : singleQuoted?.replace(/\\(.)/g, "$1");
    if (doubleQuoted && quoted === undefined) throw badInput(`${doubleQuoted} in ${text} has a wrong escape`);
    path.push(index ? Number(index) : (bare ?? (quoted as string | undefined) ?? PARSE));
  }
  return path;
}

/** Where a column without an expression reads. */
export function pathOf({ name, path }: Column): PathStep[] {
  return path === undefined ? [name] : parsePath(path);
}

/** The JSON value at a path of the parsed message `j`. */
export function pathSql(path: PathStep[], message = "j"): string {
  return path.reduce<string>((sql, step) => {
    if (step === PARSE) return `parse_json(${sql}::string)`;
    return `${sql}[${typeof step === "number" ? step : quoteString(step)}]`;
  }, message);
}
