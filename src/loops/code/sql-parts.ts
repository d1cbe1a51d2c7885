import { closingOf, readName } from "../../sql/groups.ts";
import type { Statement } from "../../sql/statements.ts";
import { isSymbol, isWord, type Token } from "../../sql/tokens.ts";

const WRITES = ["INSERT", "UPDATE", "DELETE", "MERGE", "TRUNCATE", "CREATE", "DROP", "ALTER", "COPY"];
/** What stands between such a verb and its table. */
const FILLERS = "INTO OVERWRITE FROM TABLE VIEW OR REPLACE IF NOT EXISTS DYNAMIC MATERIALIZED TEMPORARY".split(" ");

/** The places of the tokens that are inside no bracket, from `start` on. */
function outerPlaces(tokens: Token[], start = 0): number[] {
  const places: number[] = [];
  for (let at = start; at < tokens.length; at = (isSymbol(tokens[at], "(") ? closingOf(tokens, at) : at) + 1)
    places.push(at);
  return places;
}

/** The verb comes first, but for a WITH in front of it. */
function verbPlace(tokens: Token[]): number {
  if (!isWord(tokens[0], "WITH")) return 0;
  return outerPlaces(tokens).find((at) => isWord(tokens[at], "SELECT", ...WRITES)) ?? 0;
}

/** The table or view that a statement changes, in lower case. */
export function writtenTable({ tokens }: Statement): string | undefined {
  const verb = verbPlace(tokens);
  if (!isWord(tokens[verb], ...WRITES)) return undefined;
  const name = tokens.findIndex((token, at) => at > verb && !isWord(token, ...FILLERS));
  const isTable = isWord(tokens[verb], "UPDATE", "TRUNCATE") || isWord(tokens[name - 1], ...FILLERS);
  return (isTable && readName(tokens, name).parts.join(".")) || undefined;
}

/** The statement if it is a query, or the query that feeds an INSERT or a CREATE … AS. */
export function queryIn({ text, tokens }: Statement): string | undefined {
  const opensQuery = (at: number): boolean =>
    isSymbol(tokens[at], "(") ? opensQuery(at + 1) : isWord(tokens[at], "SELECT", "WITH");
  const offsetOf = (at: number): number => (tokens[at]?.start ?? 0) - (tokens[0]?.start ?? 0);
  const verb = verbPlace(tokens);
  if (opensQuery(verb)) return text;
  if (!isWord(tokens[verb], "INSERT", "CREATE")) return undefined;
  const isInsert = isWord(tokens[verb], "INSERT");
  const query = outerPlaces(tokens, verb).find(
    (at) => (isInsert || isWord(tokens[at - 1], "AS")) && (opensQuery(at) || isWord(tokens[at], "VALUES")),
  );
  if (query === undefined || !opensQuery(query) || (verb > 0 && isWord(tokens[query], "WITH"))) return undefined;
  return text.slice(0, offsetOf(verb)) + text.slice(offsetOf(query));
}
