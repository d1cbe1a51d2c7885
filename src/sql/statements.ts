import { endOf } from "./groups.ts";
import { codeTokens, isSymbol, type Token } from "./tokens.ts";

export interface Statement {
  /** From its first token to its last, without the semicolon. */
  text: string;
  /** Without comments. Their places count from the start of the script. */
  tokens: Token[];
}

export function splitStatements(script: string): Statement[] {
  const groups: Token[][] = [[]];
  for (const token of codeTokens(script)) {
    if (isSymbol(token, ";")) groups.push([]);
    else groups.at(-1)?.push(token);
  }
  return groups.flatMap((tokens) => {
    const [first, last] = [tokens[0], tokens.at(-1)];
    return first && last ? [{ text: script.slice(first.start, endOf(last)), tokens }] : [];
  });
}

/** Equal for statements that differ only in spacing, comments and the case of words. */
export function statementKey({ tokens }: Statement): string {
  return JSON.stringify(tokens.map(({ kind, value }) => [kind, value]));
}
