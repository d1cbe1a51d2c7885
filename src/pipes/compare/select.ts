import { closingOf, endOf, splitAtCommas } from "../../sql/groups.ts";
import { isSymbol, isWord, type Token } from "../../sql/tokens.ts";
import { canonicalType, isTypeName } from "../spec/types.ts";

const CLAUSES = ["WHERE", "JOIN", "GROUP", "HAVING", "QUALIFY", "LATERAL", "UNION", "ORDER", "LIMIT"];
const SILENT = new Set(["(", ")", "[", "]", ",", "cast"]);
const SYNONYMS: Record<string, string> = { json_parse: "parse_json", "!=": "<>" };

export interface Output {
  name?: string;
  sql: string;
  /**
   * What the value is made from, down to read_kafka's columns, and without what Studio rewrites: brackets, qualifiers,
   * aliases and the form of a cast. A type begins with `::`, and a string with a quote.
   */
  terms: string[];
}

/** The logic of a pipe. */
export interface PipeLogic {
  /** `undefined` when the text is cut short, or is not a plain SELECT. */
  outputs?: Output[];
  /** Whatever filters, joins or multiplies the rows, at any level. */
  clauses: string[];
  /** The outermost clause, where that is a WHERE. It is in `clauses` too. */
  filter?: Output;
}

/** Reads the SELECT of a COPY statement. `tokens` are those of `sql`, from COPY on. */
export function readSelect(sql: string, tokens: Token[]): PipeLogic {
  const start = tokens.findIndex((token) => isWord(token, "SELECT", "WITH"));
  const end = isSymbol(tokens[start - 1], "(") ? closingOf(tokens, start - 1) : tokens.length;
  return start < 0 ? { clauses: [] } : readQuery(sql, withTypesJoined(tokens.slice(start, end)), 0);
}

function readQuery(sql: string, tokens: Token[], depth: number): PipeLogic {
  const textOf = (part: Token[]): string => {
    const last = part.at(-1);
    return last ? sql.slice(part[0]?.start, endOf(last)).replace(/\s+/g, " ") : "";
  };
  const from = outermost(tokens, (token) => isWord(token, "FROM"));
  if (!isWord(tokens[0], "SELECT") || from < 0 || depth > 20)
    return { clauses: tokens.filter((token) => isWord(token, ...CLAUSES, "WITH")).map(({ value }) => `${value} …`) };
  const source = tokens.slice(from + 1);
  const isNested = isSymbol(source[0], "(");
  const inner = isNested
    ? readQuery(sql, source.slice(1, closingOf(source, 0)), depth + 1)
    : { outputs: [], clauses: [] };
  const clause = outermost(source, (token) => isWord(token, ...CLAUSES) || isSymbol(token, ","));
  const isDistinct = isWord(tokens[1], "DISTINCT");
  const clauses = [
    ...inner.clauses,
    ...(isDistinct ? ["DISTINCT"] : []),
    ...(clause < 0 ? [] : [textOf(source.slice(clause))]),
  ];
  const given = inner.outputs;
  if (!given) return { clauses };
  const outputs = splitAtCommas(tokens.slice(isDistinct ? 2 : 1, from)).flatMap((item): Output[] => {
    if (isSymbol(item.at(-1), "*")) return given;
    const { name, value } = splitAlias(item);
    return [{ name, sql: textOf(value), terms: termsOf(value, given) }];
  });
  const where = source.slice(clause);
  const isFilter = clause >= 0 && isWord(where[0], "WHERE");
  return { outputs, clauses, filter: isFilter ? { sql: textOf(where), terms: termsOf(where, given) } : undefined };
}

/** The place of the first match that is inside no parentheses, or -1. */
export function outermost(tokens: Token[], matches: (token: Token) => boolean): number {
  for (let at = 0; at < tokens.length; at++) {
    if (matches(tokens[at] as Token)) return at;
    if (isSymbol(tokens[at], "(")) at = closingOf(tokens, at);
  }
  return -1;
}

function nameOf(token: Token | undefined): string | undefined {
  return token?.kind === "word" || token?.kind === "name" ? token.value.toLowerCase() : undefined;
}

function splitAlias(item: Token[]): { name?: string; value: Token[] } {
  const [before, last] = [item.at(-2), item.at(-1)];
  const name = isWord(last, "END", "NULL") ? undefined : nameOf(last);
  if (name && isWord(before, "AS")) return { name, value: item.slice(0, -2) };
  const followsValue = before !== undefined && (before.kind === "name" || /^([)\]]|::.+)$/.test(before.value));
  return { name, value: name && followsValue ? item.slice(0, -1) : item };
}

function termsOf(tokens: Token[], inner: Output[]): string[] {
  return tokens.flatMap((token, at) => {
    if (token.kind === "string") return `'${token.value}`;
    const name = nameOf(token);
    if (isSymbol(token, ".") || (name && isSymbol(tokens[at + 1], "."))) return [];
    const column = name && !isSymbol(tokens[at + 1], "(") && inner.find((output) => output.name === name);
    if (column) return column.terms;
    const term = name ?? token.value;
    return SILENT.has(term) ? [] : Object.hasOwn(SYNONYMS, term) ? (SYNONYMS[term] as string) : term;
  });
}

/** Makes one token of `::type`, and of the `AS type` in a CAST. A type may hold commas of its own. */
function withTypesJoined(tokens: Token[]): Token[] {
  const joined: Token[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as Token;
    const isCast =
      (isSymbol(token, "::") || isWord(token, "AS")) &&
      tokens[at + 1]?.kind === "word" &&
      isTypeName(tokens[at + 1]?.value ?? "");
    const end = isCast ? endOfType(tokens, at + 1) : at;
    if (!isCast || (token.kind === "word" && !isSymbol(tokens[end + 1], ")"))) joined.push(token);
    else {
      const parts = tokens.slice(at + 1, end + 1);
      const last = parts.at(-1) as Token;
      const value = `::${canonicalType(parts.map(({ text }) => text).join(""))}`;
      joined.push({ ...last, kind: "symbol", value, text: " ".repeat(last.text.length) });
      at = end;
    }
  }
  return joined;
}

function endOfType(tokens: Token[], name: number): number {
  if (isSymbol(tokens[name + 1], "(")) return closingOf(tokens, name + 1);
  if (!isWord(tokens[name], "ARRAY", "MAP", "STRUCT")) return name;
  let depth = 0;
  for (let at = name + 1; at < tokens.length; at++) {
    const { text } = tokens[at] as Token;
    depth += text.split("<").length - text.split(">").length;
    if (depth <= 0) return at;
  }
  return name;
}
