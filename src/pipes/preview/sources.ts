import { codeTokens, isSymbol, isWord, type Token } from "../../sql/tokens.ts";
import { childOf, isContainer, JsonObject, type MessageValue, parseMessage } from "../samples/message.ts";
import type { Column, Pipe } from "../spec/model.ts";
import { PARSE, type PathStep, pathOf } from "../spec/paths.ts";

/** The paths that a column reads. For an expression, those that it names, as in `j['a'][0]`. */
export function pathsRead(column: Column): PathStep[][] {
  if (!column.expression) return [pathOf(column)];
  const tokens = codeTokens(column.expression);
  return tokens.flatMap((token, at) => {
    if (!isName(token, "j") && !isName(token, "value")) return [];
    const steps: PathStep[] = [];
    for (let next = at + 1; isSymbol(tokens[next], "[") && isSymbol(tokens[next + 2], "]"); next += 3) {
      const { kind, value } = tokens[next + 1] as Token;
      steps.push(kind === "number" ? Number(value) : value);
    }
    return [steps];
  });
}

function isName(token: Token, name: string): boolean {
  return isWord(token, name.toUpperCase()) || (token.kind === "name" && token.value.toLowerCase() === name);
}

/** A column that is the message's own text, so that nothing in it is lost. */
export function isWholeText({ expression = "", type }: Column): boolean {
  return /^(value::string|cast\(valueasstring\))$/i.test(expression.replace(/[\s`]/g, "")) && /^string$/i.test(type);
}

/** Whether messages that are not JSON are expected. */
export function acceptsText({ allowText, columns }: Pipe): boolean {
  return allowText === true || columns.some(isWholeText);
}

/** The value at a path. Where `.json()` meets text that is not JSON, that text, marked as `isUnparsed`. */
export function valueAt(
  message: MessageValue,
  path: PathStep[],
): { value: MessageValue | undefined; isUnparsed?: true } {
  let value: MessageValue | undefined = message;
  for (const step of path) {
    if (step !== PARSE) value = childOf(value, step);
    else if (typeof value === "string") {
      const parsed = parseMessage(value);
      if (parsed === undefined) return { value, isUnparsed: true };
      value = parsed;
    }
  }
  return { value };
}

export interface Unread {
  path: PathStep[];
  value: MessageValue;
  /** The key is read, but the message has it twice. */
  isRepeated?: true;
}

/** Paths merged into a tree, to find what a message holds beside them. */
export class PathTree {
  #isEnd = false;
  readonly #next = new Map<PathStep, PathTree>();

  add([step, ...rest]: PathStep[]): void {
    if (step === undefined) this.#isEnd = true;
    else {
      const next = this.#next.get(step) ?? new PathTree();
      this.#next.set(step, next);
      next.add(rest);
    }
  }

  unreadIn(value: MessageValue): Unread[] {
    return [...PathTree.#walk([this], value, [])];
  }

  /** Several trees can apply to one value, since `.json()` passes what is JSON already. */
  static *#walk(given: PathTree[], value: MessageValue, path: PathStep[]): Generator<Unread> {
    const after = (trees: PathTree[], step: PathStep): PathTree[] =>
      trees.flatMap((tree) => tree.#next.get(step) ?? []);
    const parsing = after(given, PARSE);
    const trees = typeof value === "string" ? given : [...given, ...parsing];
    if (trees.some((tree) => tree.#isEnd)) return;
    if (typeof value === "string" && parsing.length > 0) {
      const parsed = parseMessage(value);
      if (parsed !== undefined) yield* PathTree.#walk(parsing, parsed, [...path, PARSE]);
    } else if (trees.length === 0 || (value !== null && !isContainer(value))) yield { path, value };
    else if (value !== null) {
      for (const [step, child] of value.entries()) yield* PathTree.#walk(after(trees, step), child, [...path, step]);
      for (const key of value instanceof JsonObject ? (value.repeated ?? []) : [])
        yield { path: [...path, key], value: childOf(value, key) ?? null, isRepeated: true };
    }
  }
}
