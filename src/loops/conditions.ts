import { badInput } from "../support/failure.ts";
import { compileText, type Names, type Part } from "./template.ts";
import { type Round, render } from "./values.ts";

/** A branch's `when`: comparisons joined by `and`, and those by `or`. Values are put in after parsing, as text. */
export interface Condition {
  text: string;
  /** The whole text, for finding and respelling its variables. */
  parts: Part[];
  anyOf: Comparison[][];
}

interface Comparison {
  left: Part[];
  holds(order: number): boolean;
  right: Part[];
}

const OPERATORS: Record<string, Comparison["holds"]> = {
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
  const anyOf: Comparison[][] = [[]];
  for (let at = 0; at <= tokens.length; at += 4) {
    const [left, operator = "", right, joiner = "and"] = tokens.slice(at, at + 4);
    const holds = Object.hasOwn(OPERATORS, operator) ? OPERATORS[operator] : undefined;
    if (!holds || !/^(and|or|&&|\|\|)$/i.test(joiner)) throw wrong;
    anyOf.at(-1)?.push({ left: operand(left), holds, right: operand(right) });
    if (/^(or|\|\|)$/i.test(joiner)) anyOf.push([]);
  }
  return { text, parts: compileText(text, names), anyOf };
}

export function holdsIn({ anyOf }: Condition, round: Round): boolean {
  return anyOf.some((all) =>
    all.every(({ left, holds, right }) => holds(compare(render(left, round), render(right, round)))),
  );
}

/** Numbers compare as numbers, whole ones with every digit. All else compares as text. */
function compare(left: string, right: string): number {
  const both = (pattern: RegExp): boolean => pattern.test(left) && pattern.test(right);
  const convert = both(/^-?\d+$/) ? BigInt : both(/^-?\d*\.?\d+$/) ? Number : String;
  const [one, other] = [convert(left), convert(right)];
  return one < other ? -1 : one > other ? 1 : 0;
}
