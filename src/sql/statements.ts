import { endOf } from "./groups.ts";
import { isSymbol, type Token, tokenize } from "./tokens.ts";

export interface Statement {
  /** From its first token to its last, without the semicolon. */
  text: string;
  /** Without comments. Their places count from the start of the script. */
  tokens: Token[];
}

/** It never throws. SQL that is about to run goes through `statementsToRun`, which refuses a doubtful split. */
export function splitStatements(script: string): Statement[] {
  return groupStatements(script, tokenize(script));
}

export function groupStatements(script: string, allTokens: Token[]): Statement[] {
  const groups: Token[][] = [[]];
  for (const token of allTokens) {
    if (isSymbol(token, ";")) groups.push([]);
    else if (token.kind !== "comment") groups.at(-1)?.push(token);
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
