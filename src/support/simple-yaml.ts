// A quick reader for the YAML and JSON that specs are usually written in: mappings, lists, `|` blocks and one-line
// scalars. It gives up on all else, mistakes included, so it never needs to be right about YAML's corners.

/** Tabs and other controls, lines of spaces alone, and document marks after the first line. */
const SUBTLE = /[^\n -~\u00a0-\u2027\u202a-\ufefe\uff00-\ufffd]|^ +$|^\.\.\.|\n---/m;
const DEEPEST = 32;

const BLANK_LINES = String.raw`(?:(?: *#.*)?\n)*`;
const START = new RegExp(String.raw`(?:---\n)?${BLANK_LINES}`, "y");
const LINE_END = new RegExp(String.raw`(?: +#.*| *)\n${BLANK_LINES}`, "y");
const COMMENTS = new RegExp(BLANK_LINES, "y");
const SPACES = / */y;
const GAP = /[ \n]*/y;
const DASH = /- +/y;
const KEY = /(?:\w[\w.-]{0,99}|"[^"\\\n]{0,99}"):(?=[ \n])/y;
const KEY_IN_BRACES = /\w[\w.-]{0,99}:(?= )|"[^"\\\n]{0,99}":/y;
const BLOCK_HEADER = /\|-?\n/y;
const SINGLE_QUOTED = /'(?:[^'\n]|'')*'/y;
/** Only the escapes that YAML shares with JSON. */
const DOUBLE_QUOTED = /"(?:[^"\\\n]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"/y;
const PLAIN = /(?:[^-?:,[\]{}#&*!|>'"%@` \n]|-\w)(?:[^ :\n]|:(?![ \n])| +(?=[^ #\n]))*/y;
const PLAIN_IN_BRACKETS = /(?:[^-?:,[\]{}#&*!|>'"%@` \n]|-\w)(?:[^ :\n,[\]{}]|:(?=[\w/])| +(?=[^ #:\n,[\]{}]))*/y;

type Mapping = Record<string, unknown>;

class NotSimple extends Error {}

/** The same value as the `yaml` library's failsafe schema gives, or `undefined` to leave the text to that library. */
export function parseSimpleYaml(text: string): unknown {
  if (SUBTLE.test(text)) return undefined;
  try {
    return new Reader(text.endsWith("\n") ? text : `${text}\n`).document();
  } catch (error) {
    if (error instanceof NotSimple || error instanceof RangeError) return undefined;
    throw error;
  }
}

/** `outer` is the column of the mapping or list that holds a value. */
class Reader {
  readonly #text: string;
  #at = 0;
  /** The indentation of the line that comes next; -1 at the end of the text. */
  #indent = 0;

  constructor(text: string) {
    this.#text = text;
  }

  document(): unknown {
    this.#nextLine(START);
    const value = this.#collection(-1, 0);
    if (this.#indent >= 0) throw new NotSimple();
    return value;
  }

  /** What starts a line of its own. */
  #collection(outer: number, depth: number): unknown {
    const value = this.#node(this.#indent, outer, depth);
    if (typeof value === "string") throw new NotSimple();
    return value;
  }

  #node(column: number, outer: number, depth: number): unknown {
    if (depth > DEEPEST) throw new NotSimple();
    if (this.#sees(DASH)) return this.#list(column, depth + 1);
    return this.#sees(KEY) ? this.#mapping(column, depth + 1) : this.#restOfLine(outer, depth);
  }

  #list(column: number, depth: number): unknown[] {
    const list: unknown[] = [];
    do list.push(this.#node(column + this.#take(DASH).length, column, depth));
    while (this.#indent === column && this.#sees(DASH));
    if (this.#indent > column) throw new NotSimple();
    return list;
  }

  #mapping(column: number, depth: number): Mapping {
    const mapping: Mapping = {};
    do mapping[this.#key(KEY, mapping)] = this.#afterKey(column, depth);
    while (this.#indent === column);
    if (this.#indent > column) throw new NotSimple();
    return mapping;
  }

  #key(pattern: RegExp, mapping: Mapping): string {
    const written = this.#take(pattern);
    const key = written.startsWith('"') ? written.slice(1, -2) : written.slice(0, -1);
    if (key in mapping || key === "<<") throw new NotSimple();
    return key;
  }

  #afterKey(column: number, depth: number): unknown {
    if (!this.#sees(LINE_END)) {
      this.#take(SPACES);
      return this.#sees(BLOCK_HEADER) ? this.#block(column) : this.#restOfLine(column, depth);
    }
    this.#nextLine(LINE_END);
    if (this.#indent < column || (this.#indent === column && !this.#sees(DASH))) throw new NotSimple();
    return this.#collection(column, depth);
  }

  #block(outer: number): string {
    const ending = this.#take(BLOCK_HEADER).includes("-") ? "" : "\n";
    const indent = this.#take(SPACES).length;
    if (indent <= outer) throw new NotSimple();
    const lines = this.#take(new RegExp(`.+(?:\\n+ {${indent}}.+)*\\n`, "y"));
    this.#nextLine(COMMENTS);
    return lines.slice(0, -1).replaceAll(`\n${" ".repeat(indent)}`, "\n") + ending;
  }

  #restOfLine(outer: number, depth: number): unknown {
    const value = this.#value(PLAIN, outer, depth);
    this.#nextLine(LINE_END);
    return value;
  }

  #value(plain: RegExp, outer: number, depth: number): unknown {
    const first = this.#text[this.#at];
    if (first === "[" || first === "{") return this.#bracketed(outer, depth + 1, plain === PLAIN);
    if (first === "'") return this.#take(SINGLE_QUOTED).slice(1, -1).replaceAll("''", "'");
    return first === '"' ? JSON.parse(this.#take(DOUBLE_QUOTED)) : this.#take(plain);
  }

  #bracketed(outer: number, depth: number, isOutermost: boolean): unknown[] | Mapping {
    if (depth > DEEPEST) throw new NotSimple();
    const isList = this.#text[this.#at++] === "[";
    const closer = isList ? "]" : "}";
    const outdented = isOutermost ? closer : undefined;
    const list: unknown[] = [];
    const mapping: Mapping = {};
    while (this.#afterGap(outer, outdented) !== closer) {
      if (isList) list.push(this.#value(PLAIN_IN_BRACKETS, outer, depth));
      else {
        const key = this.#key(KEY_IN_BRACES, mapping);
        this.#take(SPACES);
        mapping[key] = this.#value(PLAIN_IN_BRACKETS, outer, depth);
      }
      const next = this.#afterGap(outer, outdented);
      if (next === ",") this.#at++;
      else if (next !== closer) throw new NotSimple();
    }
    this.#at++;
    return isList ? list : mapping;
  }

  /** The next character in brackets. On a new line it is right of `outer`, but for the one that may stand at it. */
  #afterGap(outer: number, outdented: string | undefined): string | undefined {
    if (this.#text[this.#at] === " ") this.#at++;
    const near = this.#text[this.#at];
    if (near !== " " && near !== "\n") return near;
    const gap = this.#take(GAP);
    const next = this.#text[this.#at];
    const column = gap.length - 1 - gap.lastIndexOf("\n");
    if (gap.includes("\n") && column <= outer && !(column === outer && next === outdented)) throw new NotSimple();
    return next;
  }

  #nextLine(before: RegExp): void {
    this.#take(before);
    this.#indent = this.#at < this.#text.length ? this.#take(SPACES).length : -1;
  }

  #sees(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    return pattern.test(this.#text);
  }

  #take(pattern: RegExp): string {
    const start = this.#at;
    if (!this.#sees(pattern)) throw new NotSimple();
    this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }
}
