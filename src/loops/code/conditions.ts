import { badInput } from "../../support/failure.ts";
import { compileText, type Names, type Part } from "./template.ts";
import { type Round, render } from "./values.ts";

/** A branch's `when`: comparisons joined by `and`, and those by `or`. Values are put in after parsing, as text. */
export interface Condition {
  text: string;
  /** The whole text, for finding and rewriting its variables. */
  parts: Part[];
  anyOf: ConditionTest[][];
}

interface ConditionTest {
  left: Part[];
  operator: string;
  right: Part[];
  /** Both sides are in quotes. */
  isText: boolean;
}

const OPERATORS: Record<string, (order: number) => boolean> = {
  "==": (order) => order === 0,
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};
const TOKEN = /'[^']*'|"[^"]*"|[=!<>]+|&&|\|\||[^\s'"=!<>&|()]+|\S/g;

export function compileCondition(text: string, names: Names): Condition {
  const tokens = text.match(TOKEN) ?? [];
  const wrong = badInput(
    `"${text}" is not a condition`,
    "Write comparisons such as ${count.output} > 0, joined by and or or.",
  );
  const operand = (token: string | undefined): Part[] => {
    if (token === undefined || /^([=!<>&|()]+|['"])$/.test(token)) throw wrong;
    return compileText(/^['"]/.test(token) ? token.slice(1, -1) : token, names);
  };
  const anyOf: ConditionTest[][] = [[]];
  for (let at = 0; at <= tokens.length; at += 4) {
    const [left, operator = "", right, joiner = "and"] = tokens.slice(at, at + 4);
    if (!Object.hasOwn(OPERATORS, operator) || !/^(and|or|&&|\|\|)$/i.test(joiner)) throw wrong;
    anyOf.at(-1)?.push({
      left: operand(left),
      operator,
      right: operand(right),
      isText: [left, right].every((side) => /^['"]/.test(side ?? "")),
    });
    if (/^(or|\|\|)$/i.test(joiner)) anyOf.push([]);
  }
  return { text, parts: compileText(text, names), anyOf };
}

export function holdsIn({ anyOf }: Condition, round: Round): boolean {
  return anyOf.some((all) => all.every((comparison) => holds(comparison, round)));
}

/** Numbers compare as numbers, whole ones with every digit, and True equals true. All else compares as text. */
function holds({ left, operator, right, isText }: ConditionTest, round: Round): boolean {
  const sides = [left, right].map((parts) => render(parts, round).trim());
  const count = (pattern: RegExp): number => (isText ? 0 : sides.filter((side) => pattern.test(side)).length);
  const numbers = count(/^-?\d*\.?\d+(e[+-]?\d+)?$/i);
  if (numbers === 1 && /[<>]/.test(operator))
    throw badInput(`"${sides.join(`" ${operator} "`)}" compares a number with text`);
  const asText = (side: string): string => (count(/^(true|false)$/i) === 2 ? side.toLowerCase() : side);
  const convert: (side: string) => bigint | number | string =
    count(/^-?\d+$/) === 2 ? BigInt : numbers === 2 ? Number : asText;
  const [one = "", other = ""] = sides.map(convert);
  return OPERATORS[operator]?.(one < other ? -1 : one > other ? 1 : 0) === true;
}
