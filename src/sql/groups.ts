import { isSymbol, type Token } from "./tokens.ts";

const OPENERS = ["(", "["];
const CLOSERS = [")", "]"];

/** +1 for an opening bracket, -1 for a closing one. */
function nesting({ kind, text }: Token): number {
  return kind === "symbol" ? Number(OPENERS.includes(text)) - Number(CLOSERS.includes(text)) : 0;
}

/** The place of the bracket that closes the one at `open`, or the end of the tokens. */
export function closingOf(tokens: Token[], open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++) {
    depth += nesting(tokens[at] as Token);
    if (depth === 0) return at;
  }
  return tokens.length;
}

export function isBalanced(tokens: Token[]): boolean {
  let depth = 0;
  return (
    tokens.every((token) => {
      depth += nesting(token);
      return depth >= 0;
    }) && depth === 0
  );
}

/** Splits at the commas that are inside no bracket. */
export function splitAtCommas(tokens: Token[]): Token[][] {
  const parts: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    depth += nesting(token);
    if (depth === 0 && isSymbol(token, ",")) parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return tokens.length > 0 ? parts : [];
}

export function endOf(token: Token): number {
  return token.start + token.text.length;
}
