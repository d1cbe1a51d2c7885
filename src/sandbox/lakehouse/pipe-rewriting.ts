import { findKafkaCalls, targetOf } from "../../pipes/ddl/parse.ts";
import { closingOf, endOf } from "../../sql/groups.ts";
import { quoteDottedName } from "../../sql/quote.ts";
import { codeTokens, isSymbol, isWord, type Token } from "../../sql/tokens.ts";

/** The workspace that the sandbox's pipes are said to be in. */
export const WORKSPACE = "sandbox";

const BEFORE_BRACKET = ["SELECT", "WHERE", "AND", "OR", "NOT", "WHEN", "THEN", "ELSE", "CASE", "IN", "ON"];

/** workspace.schema.table */
export function outputOf(copy: string, schema: string): string {
  return [WORKSPACE, ...[schema, ...targetOf(codeTokens(copy)).parts].slice(-2)].join(".");
}

/** A COPY statement as the manual shows Studio to keep it: with TABLE, the full name and CAST, and without an empty MAP. */
export function asStudioKeepsIt(copy: string, schema: string): string {
  const tokens = codeTokens(copy);
  const [call] = findKafkaCalls(tokens);
  const [badRows, map] = call?.args.slice(10) ?? [];
  const [lastKept, from] = [badRows?.at(-1), tokens[targetOf(tokens).end]?.start];
  const rest =
    call && lastKept && map?.length === 3
      ? copy.slice(from, endOf(lastKept)) + copy.slice(call.last.start)
      : copy.slice(from);
  return `COPY INTO TABLE ${quoteDottedName(outputOf(copy, schema))} ${withCasts(rest)}`;
}

function withCasts(sql: string): string {
  const tokens = codeTokens(sql);
  const at = tokens.findIndex(
    (token, index) => isSymbol(token, "::") && tokens[index + 1]?.kind === "word" && !isSymbol(tokens[index + 2], "<"),
  );
  if (at < 1) return sql;
  const last = isSymbol(tokens[at + 2], "(") ? closingOf(tokens, at + 2) : at + 1;
  const [start, cast, end] = [tokens[startOfValue(tokens, at - 1)], tokens[at], tokens[last]] as [Token, Token, Token];
  const type = sql.slice(endOf(cast), endOf(end));
  return withCasts(
    `${sql.slice(0, start.start)}CAST(${sql.slice(start.start, cast.start)} AS ${type})${sql.slice(endOf(end))}`,
  );
}

/** Back over subscripts, calls and qualifiers. */
function startOfValue(tokens: Token[], last: number): number {
  if (isWord(tokens[last], "END"))
    return Math.max(
      0,
      tokens.findLastIndex((token, at) => at < last && isWord(token, "CASE")),
    );
  if (!isSymbol(tokens[last], ")") && !isSymbol(tokens[last], "]"))
    return isSymbol(tokens[last - 1], ".") ? startOfValue(tokens, last - 2) : last;
  const open = tokens.findLastIndex(
    (token, at) => at < last && /^[([]$/.test(token.text) && closingOf(tokens, at) === last,
  );
  const before = tokens[open - 1];
  const isApplied = isSymbol(tokens[open], "[") || (before?.kind === "word" && !isWord(before, ...BEFORE_BRACKET));
  return isApplied && open > 0 ? startOfValue(tokens, open - 1) : Math.max(0, open);
}
