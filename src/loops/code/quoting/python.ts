import { stringEscapers } from "../../../support/text/escape.ts";
import { afterBackslash, followsBackslash, inComment, onlyIf, type Quoter, runAgain, type Span } from "./places.ts";

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?$/;
const RUNS_ITS_TEXT = /\b(?:eval|exec|system|popen|getoutput|getstatusoutput)\s*\(|shell\s*=\s*True/;
const { "'": inSingleQuotes, '"': inDoubleQuotes } = stringEscapers("\\x00");
const touchesName = (text: string): boolean => /[\p{L}\p{N}_.'"]/u.test(text);
const OPENING = /#[^\n]*|(?:(?<![\p{L}\p{N}_])([rbuftRBUFT]{1,2}))?("""|'''|"|')/gu;

/** A comment or a string. `fields` are the `{…}` parts of an f-string, which are code again. */
interface Literal {
  start: number;
  end: number;
  prefix: string;
  quote: string;
  fields: Span[];
}

export function pythonQuoters(code: string, spans: Span[]): Quoter[] {
  const literals = findLiterals(code);
  const risky = linesThatRunText(code, literals);
  let at = 0;
  return spans.map(([start, end]) => {
    while ((literals[at]?.end ?? Infinity) <= start) at++;
    const literal = (literals[at]?.start ?? Infinity) <= start ? literals[at] : undefined;
    if (literal?.quote === "#") return inComment;
    if (risky.some(([from, to]) => from <= start && start < to)) return runAgain;
    if (!literal) return touchesName(code.charAt(start - 1) + code.charAt(end)) ? inName : bare;
    if (literal.fields.some(([from, to]) => from <= start && start < to)) return inField;
    return followsBackslash(code, start)
      ? afterBackslash
      : inString(literal, code.charAt(start - 1) + code.charAt(end), code.slice(literal.end, literal.end + 40));
  });
}

const inName = onlyIf((text: string): boolean => /^[\p{L}\p{N}_]+$/u.test(text), "inside a name");
const inField = onlyIf((text) => NUMBER.test(text), "in an f-string's braces");

/** Outside quotes a number stays a number, and anything else becomes a string. */
function bareValue(value: string): string {
  return NUMBER.test(value) || value === "True" || value === "False" ? value : `"${inDoubleQuotes(value)}"`;
}

const bare: Quoter = (text, list) => (list ? list.map(bareValue).join(",") : bareValue(text));

/** `following` shows whether the string is a template for `%` or `.format`. */
function inString({ prefix, quote }: Literal, neighbours: string, following: string): Quoter {
  const hasFields = /[ft]/.test(prefix) || following.startsWith(".format(");
  const special = /^[ \t]*%/.test(following) ? /%/g : hasFields ? /[{}]/g : undefined;
  const doubled = (text: string): string => (special ? text.replace(special, "$&$&") : text);
  const escapeText = quote.startsWith("'") ? inSingleQuotes : inDoubleQuotes;
  const [isBytes, isRaw] = [prefix.includes("b"), prefix.includes("r")];
  return (text) => {
    if (isBytes && /[^\0-\x7f]/.test(text)) return { refused: "in a bytes literal" };
    // With nothing between them, the quotes on either side could join into a triple.
    if (!text && quote.length === 3 && neighbours === quote.slice(1)) return { refused: "between quotes" };
    const escaped = escapeText(text);
    return isRaw && escaped !== text ? { refused: "in a raw string" } : doubled(escaped);
  };
}

/** The logical lines, which brackets may carry over several physical ones, that evaluate text or hand it to a shell. */
function linesThatRunText(code: string, literals: Literal[]): Span[] {
  let bones = "";
  for (const { start, end } of literals) bones += code.slice(bones.length, start) + " ".repeat(end - start);
  bones = `${bones}${code.slice(bones.length)}\n`.replaceAll("\\\n", "  ");
  const lines: Span[] = [];
  let [start, depth] = [0, 0];
  for (const { 0: mark, index } of bones.matchAll(/[([{}\])\n]/g)) {
    if (mark !== "\n") depth += "([{".includes(mark) ? 1 : -1;
    else if (depth <= 0) {
      if (RUNS_ITS_TEXT.test(bones.slice(start, index))) lines.push([start, index]);
      start = index;
    }
  }
  return lines;
}

function findLiterals(code: string): Literal[] {
  const literals: Literal[] = [];
  const opening = new RegExp(OPENING);
  for (let found = opening.exec(code); found; found = opening.exec(code)) {
    const [, prefix = "", quote = "#"] = found;
    const literal: Literal = {
      start: found.index,
      end: opening.lastIndex,
      prefix: prefix.toLowerCase(),
      quote,
      fields: [],
    };
    if (quote !== "#") readString(code, literal);
    opening.lastIndex = literal.end;
    literals.push(literal);
  }
  return literals;
}

/** Moves the literal's `end` from just after its opening quote to just after its closing one. */
function readString(code: string, literal: Literal): void {
  const hasFields = /[ft]/.test(literal.prefix);
  let at = literal.end;
  while (at < code.length && !code.startsWith(literal.quote, at)) {
    if (code[at] === "\\") at += hasFields && code[at + 1] === "{" ? 1 : 2;
    else if (!hasFields || code[at] !== "{") at += 1;
    else if (code[at + 1] === "{") at += 2;
    else {
      const end = endOfField(code, at);
      literal.fields.push([at, end]);
      at = end;
    }
  }
  literal.end = at + literal.quote.length;
}

function endOfField(code: string, start: number): number {
  const piece = /"[^"\n]*"|'[^'\n]*'|[{}]/g;
  piece.lastIndex = start;
  let depth = 0;
  for (let found = piece.exec(code); found; found = piece.exec(code)) {
    if (found[0] === "{") depth++;
    if (found[0] === "}" && --depth === 0) return piece.lastIndex;
  }
  return code.length;
}
