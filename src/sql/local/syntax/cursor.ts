import type { Failure } from "../../../support/failure.ts";
import { endOf } from "../../groups.ts";
import { codeTokens, type Token } from "../../tokens.ts";
import { notLocal, sqlFailed } from "../failures.ts";
import type { Context } from "../values/value.ts";

/** Syntax that ClickZetta has, or may have, and we do not read. In a statement that holds any, a stumble is our fault. */
const UNREAD_SYNTAX =
  /\b((UN)?PIVOT|TABLESAMPLE|VOLUME|AS OF|TABLE (STREAM|SYNONYM)|SEMANTIC_VIEW|MASK \w+|ROW FILTER|(HASH|RANGE) CLUSTERED|FOREIGN KEY|UNIQUE|CLONE|ORDINALITY|COLLATE|TIME ZONE|FETCH FIRST)\b|\( (SHOW|DESC)\b|[=<>] (ANY|SOME|ALL) \(|=>|< </;

/** Reads one statement's tokens from left to right. */
export class Cursor {
  readonly context: Context;
  readonly #source: string;
  readonly #tokens: Token[];
  at = 0;

  constructor(source: string, context: Context) {
    this.context = context;
    this.#source = source;
    const quotesNames = context.session.isChanged("cz.sql.double.quoted.identifiers");
    this.#tokens = codeTokens(source).map((token) =>
      quotesNames && token.text.startsWith('"') ? { ...token, kind: "name" } : token,
    );
    if (this.#tokens.at(-1)?.text === ";") this.#tokens.pop();
    const unclosed = this.#tokens.find((token) => token.unclosed);
    if (unclosed) throw sqlFailed(`syntax error: the quote on line ${unclosed.line} is never closed`);
  }

  peek(ahead = 0): Token | undefined {
    return this.#tokens[this.at + ahead];
  }

  /** The keyword or symbol that comes next; empty for any other token. */
  word(ahead = 0): string {
    const token = this.peek(ahead);
    return token?.kind === "word" || token?.kind === "symbol" ? token.value : "";
  }

  /** Whether the next token stands against the one before, with no space. */
  get isAttached(): boolean {
    const before = this.peek(-1);
    return before !== undefined && endOf(before) === this.peek()?.start;
  }

  next(): Token {
    const token = this.peek();
    if (!token) throw this.unexpected();
    this.at++;
    return token;
  }

  /** A phrase is keywords and symbols with spaces between, such as `IF NOT EXISTS`. */
  sees(phrase: string): boolean {
    return phrase.split(" ").every((word, ahead) => this.word(ahead) === word);
  }

  /** Takes the first of these phrases that comes next. */
  take<Phrase extends string>(...phrases: Phrase[]): Phrase | undefined {
    const phrase = phrases.find((one) => this.sees(one));
    this.at += phrase?.split(" ").length ?? 0;
    return phrase;
  }

  expect<Phrase extends string>(...phrases: Phrase[]): Phrase {
    const phrase = this.take(...phrases);
    if (!phrase) throw this.unexpected(phrases.join(" or "));
    return phrase;
  }

  expectEnd(): void {
    if (this.peek()) throw this.unexpected();
  }

  seesName(ahead = 0): boolean {
    const kind = this.peek(ahead)?.kind;
    return kind === "word" || kind === "name";
  }

  name(): string {
    if (!this.seesName()) throw this.unexpected("a name");
    const { kind, text, value } = this.next();
    if (kind === "word" && /\W/.test(text))
      this.context.warn(
        "ClickZetta's manual wants backticks around a name with Chinese or other letters beyond a to z",
      );
    return kind === "word" ? text : value;
  }

  dottedName(): string[] {
    const parts = [this.name()];
    while (this.take(".")) parts.push(this.name());
    return parts;
  }

  /** Takes a dotted name, and gives its last part. */
  lastName(): string {
    return this.dottedName().at(-1) ?? "";
  }

  /** Strings that stand side by side are one. */
  string(): string {
    if (this.peek()?.kind !== "string") throw this.unexpected("a string");
    let value = "";
    while (this.peek()?.kind === "string") value += this.next().value;
    return value;
  }

  integer(): number {
    if (!/^\d+$/.test(this.peek()?.text ?? "")) throw this.unexpected("a whole number");
    return Number(this.next().text);
  }

  list<Item>(read: () => Item): Item[] {
    const items = [read()];
    while (this.take(",")) items.push(read());
    return items;
  }

  inBrackets<Inside>(read: () => Inside): Inside {
    this.expect("(");
    const inside = read();
    this.expect(")");
    return inside;
  }

  nameList(): string[] {
    return this.inBrackets(() => this.list(() => this.name()));
  }

  skipBrackets(): void {
    this.expect("(");
    while (!this.take(")")) this.sees("(") ? this.skipBrackets() : this.next();
  }

  /** As written, from the token at `from` to the last one taken. */
  textSince(from: number): string {
    const [first, last] = [this.#tokens[from], this.peek(-1)];
    return first && last ? this.#source.slice(first.start, endOf(last)) : "";
  }

  /** Takes all that is left. */
  rest(): string {
    const from = this.at;
    this.at = this.#tokens.length;
    return this.textSince(from);
  }

  unexpected(wanted?: string): Failure {
    const token = this.peek();
    const expected = wanted ? `; expected ${wanted}` : "";
    if (!token) return sqlFailed(`syntax error: the statement ends too early${expected}`);
    const place = `${JSON.stringify(token.text)} on line ${token.line}`;
    const words = this.#tokens.map(({ kind, value }) => (kind === "string" || kind === "name" ? "?" : value));
    const unread = UNREAD_SYNTAX.exec(words.join(" "))?.[0];
    return unread ? notLocal(`A statement with ${unread}`) : sqlFailed(`syntax error at ${place}${expected}`);
  }
}
