export type TokenKind = "word" | "name" | "string" | "number" | "symbol" | "comment";

export interface Token {
  /** `name` is a backticked identifier. Both kinds of quote make a `string`, as in ClickZetta's default mode. */
  kind: TokenKind;
  /** As written. */
  text: string;
  /** A word in upper case; a name or string without its quotes and escapes; otherwise as written. */
  value: string;
  start: number;
  line: number;
  /** The text ended inside this string, name or comment. */
  unclosed?: true;
}

const WORD = /[\p{L}_][\p{L}\p{N}_]*/uy;
const NUMBER = /\d+(?:\.\d*)?(?:[eE][+-]?\d+)?/y;
const SYMBOL = /::|=>|->|<=>|<=|>=|<>|!=|\|\||./suy;
const SPACE = /\s+/y;
const ESCAPES: Record<string, string> = {
  "0": "\0",
  b: "\b",
  n: "\n",
  r: "\r",
  t: "\t",
  Z: "\x1a",
  "%": "\\%",
  _: "\\_",
};

/** Splits any text into ClickZetta's tokens, comments included. It never throws. */
export function tokenize(sql: string, { commentsNest = true } = {}): Token[] {
  const tokens: Token[] = [];
  const nestedEnds: NestedEnds | undefined = commentsNest ? new Map() : undefined;
  let line = 1;
  for (let start = 0; start < sql.length; ) {
    let text = matchAt(SPACE, sql, start);
    if (!text) {
      // Copied by name, since a spread here takes most of the time of the whole function.
      const { kind, text: written, value, unclosed } = readToken(sql, start, nestedEnds);
      const token: Token = { kind, text: written, value, start, line };
      if (unclosed) token.unclosed = true;
      tokens.push(token);
      text = written;
    }
    for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) line++;
    start += text.length;
  }
  return tokens;
}

/** The tokens that carry meaning. */
export function codeTokens(sql: string): Token[] {
  return tokenize(sql).filter(({ kind }) => kind !== "comment");
}

export function isWord(token: Token | undefined, ...words: string[]): boolean {
  return token?.kind === "word" && words.includes(token.value);
}

export function isSymbol(token: Token | undefined, symbol: string): boolean {
  return token?.kind === "symbol" && token.text === symbol;
}

/** Where each opening mark of a comment is closed, if anywhere. It is kept so that no text is searched twice. */
type NestedEnds = Map<number, number | undefined>;

type Lexeme = Omit<Token, "start" | "line">;

function readToken(sql: string, start: number, nestedEnds: NestedEnds | undefined): Lexeme {
  const first = sql.charAt(start);
  const second = sql.charAt(start + 1);
  if (first === "-" && second === "-") return plain("comment", matchAt(/[^\r\n]*/y, sql, start));
  if (first === "/" && second === "*") {
    const end = commentEnd(sql, start, nestedEnds);
    return { ...plain("comment", sql.slice(start, end)), ...(end === undefined && { unclosed: true }) };
  }
  if (first === "'" || first === '"' || first === "`") return readQuoted(sql, start, start);
  if ((first === "r" || first === "R") && (second === "'" || second === '"')) return readQuoted(sql, start, start + 1);
  const word = matchAt(WORD, sql, start);
  if (word) return { kind: "word", text: word, value: word.toUpperCase() };
  const number = matchAt(NUMBER, sql, start);
  return number ? plain("number", number) : plain("symbol", matchAt(SYMBOL, sql, start));
}

function commentEnd(sql: string, start: number, nestedEnds: NestedEnds | undefined): number | undefined {
  const firstClosing = sql.indexOf("*/", start + 2);
  if (firstClosing < 0) return undefined;
  const inside = sql.slice(start + 2, firstClosing);
  if (!nestedEnds || !inside.includes("/*")) return firstClosing + 2;
  if (!nestedEnds.has(start)) pairMarks(sql, start, nestedEnds);
  // If nothing closes it, a path such as logs/*.csv opens no comment.
  return nestedEnds.get(start) ?? (/(^|[\s;])\/\*/.test(inside) ? undefined : firstClosing + 2);
}

function pairMarks(sql: string, start: number, ends: NestedEnds): void {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = start + 2;
  const open = [start];
  for (let mark = marks.exec(sql); mark && open.length > 0; mark = marks.exec(sql)) {
    if (mark[0] === "/*") open.push(mark.index);
    else ends.set(open.pop() as number, marks.lastIndex);
  }
  for (const place of open) ends.set(place, undefined);
}

/** A doubled quote is two strings side by side, which is why ClickZetta reads `'a''b'` as `ab`. */
function readQuoted(sql: string, start: number, opening: number): Lexeme {
  const quote = sql.charAt(opening);
  const kind = quote === "`" ? "name" : "string";
  const hasEscapes = kind === "string" && opening === start;
  let at = opening + 1;
  while (at < sql.length) {
    if (hasEscapes && sql[at] === "\\") at += 2;
    else if (sql[at] !== quote) at += 1;
    else if (kind === "name" && sql[at + 1] === quote) at += 2;
    else break;
  }
  const inside = sql.slice(opening + 1, at);
  const unescaped = hasEscapes ? inside.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter) : inside;
  const value = kind === "name" ? inside.replaceAll("``", "`") : unescaped;
  return { kind, text: sql.slice(start, at + 1), value, ...(at >= sql.length && { unclosed: true }) };
}

function plain(kind: TokenKind, text: string): Lexeme {
  return { kind, text, value: text };
}

function matchAt(pattern: RegExp, sql: string, start: number): string {
  pattern.lastIndex = start;
  return pattern.exec(sql)?.[0] ?? "";
}
