// `set` and USE. Studio runs no job for them: they travel with each statement that follows.
import type { Statement } from "./statements.ts";
import { isSymbol, isWord, type Token } from "./tokens.ts";

export interface UsedPlace {
  workspace?: string;
  schema?: string;
  cluster?: string;
}

export interface SqlSetting {
  key: string;
  value: string;
}

/** `set key = value`. `undefined` for any other statement or form. */
export function settingIn({ text, tokens }: Statement): SqlSetting | undefined {
  if (!isWord(tokens[0], "SET")) return undefined;
  const equals = tokens.findIndex((token) => isSymbol(token, "="));
  const first = tokens[equals + 1];
  if (equals < 2 || !first) return undefined;
  const isOneString = first === tokens.at(-1) && first.kind === "string";
  return {
    key: tokens.slice(1, equals).map(nameOf).join(""),
    value: isOneString ? first.value : text.slice(first.start - (tokens[0] as Token).start),
  };
}

/** What a USE chooses. `undefined` for any other statement or form. */
export function placeIn({ tokens }: Statement): UsedPlace | undefined {
  if (!isWord(tokens[0], "USE")) return undefined;
  const hasKind = tokens.length > 2 && isWord(tokens[1], "SCHEMA", "DATABASE", "VCLUSTER", "WORKSPACE");
  const kind = hasKind ? tokens[1]?.value : "SCHEMA";
  const [first, dot, second, ...rest] = tokens.slice(hasKind ? 2 : 1);
  if (first && !dot) {
    const name = nameOf(first);
    return kind === "VCLUSTER" ? { cluster: name } : kind === "WORKSPACE" ? { workspace: name } : { schema: name };
  }
  const isQualified = first && second && isSymbol(dot, ".") && rest.length === 0 && kind === "SCHEMA";
  return isQualified ? { workspace: nameOf(first), schema: nameOf(second) } : undefined;
}

function nameOf({ kind, text, value }: Token): string {
  return kind === "word" ? text : value;
}

/** Settings that can turn backslash escapes off: the quotes that they affect, and the values that leave escapes on. */
const ESCAPE_SETTINGS = new Map([
  ["cz.sql.string.literal.escape.mode", { quotes: `'"`, keepsEscapes: /^(quote_)?backslash$/i }],
  ["cz.sql.translation.mode", { quotes: `'"`, keepsEscapes: /^(mysql|doris|hive|none|)$/i }],
  ["cz.sql.double.quoted.identifiers", { quotes: '"', keepsEscapes: /^false$/i }],
]);

/** The quoted tokens in which a backslash may not be an escape, each with the setting that causes this. */
export function stringsWithoutEscapes(statements: Statement[]): Map<Token, string> {
  const quotesByKey = new Map<string, string>();
  const strings = new Map<Token, string>();
  for (const statement of statements) {
    const { key = "", value = "" } = settingIn(statement) ?? {};
    const setting = ESCAPE_SETTINGS.get(key.toLowerCase());
    if (setting) quotesByKey.set(key.toLowerCase(), setting.keepsEscapes.test(value) ? "" : setting.quotes);
    for (const [cause, quotes] of setting ? [] : quotesByKey) {
      for (const token of statement.tokens) if (quotes.includes(token.text.charAt(0))) strings.set(token, cause);
    }
  }
  return strings;
}
