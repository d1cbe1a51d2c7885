// Finds secrets that we were never given, by the name before them.
import { markUndecided, type Search } from "./findings.ts";

const KEY_NAMES = "sasl\\.password|(?:key|store)\\.password|access_?key|secret_?key|(?:key|client)_?secret";
const ANY_NAME = /password|token=|_?key|secret/i;
const SECRET_FIELD = new RegExp(`(?:password|${KEY_NAMES})$`, "i");

const QUOTE = String.raw`\\{0,3}['"]`;
const GAP = String.raw`\s{0,64}`;
const BEFORE_BARE_VALUE = /x-clickzetta-token=|[?&]password=|sasl\.password=/gi;
const BEFORE_QUOTED_VALUE = new RegExp(
  `(?:(?:${KEY_NAMES})(?:${QUOTE})?${GAP}(?:=>?|:)|\\.password${QUOTE}${GAP},|(?<![?&])password(?:${QUOTE})?${GAP}=>?)${GAP}(''|${QUOTE})`,
  "gi",
);

const LONGEST_VALUE = 4096;
/** It ends at a space, a quote or separating punctuation, and where Chinese text follows Latin letters. */
const BARE_VALUE = new RegExp(
  String.raw`[^\0- "&'(),;<>[\\\]\x60{|}\x7f-\uffff]{1,${LONGEST_VALUE}}|[\u4e00-\u9fff][\w\u4e00-\u9fff]{0,63}|`,
  "y",
);
const PLACEHOLDER = /^(?:[*.…]+|x{3,}|[<{[].*[>}\]]|\$(?:[{(].*|[a-z_]*)|%[sd]?|%\(.*|your[\w -]*|password|\?)$/i;
/** What a column such as `has_password` holds. */
const FLAG = /^(?:[yn01]|yes|no|true|false|null|none)$/i;
/** Chinese has no spaces, so only its words tell where the sentence continues. */
const CHINESE_PROSE = /^(?:的|和|或|是|等|后|来)|即可|就可以|然后|之后|后面|参数|字段|部分/;
/** In `'password=' || x || '…'` the quote closes a string, and what follows is code. */
const CODE = /^[\s,;)|]|^\+.*\+\s*$/;
/** Where we have misread the quotes, a statement must still be seen by whoever approves it. */
const STATEMENT =
  /[\s;]+(?:\/\*.*?\*\/\s*)?(?:drop|truncate|delete|update|insert|alter|merge|create|grant|revoke|or|where)\b/i;

/** Whether a field of a tool's arguments holds a secret, going by its name. */
export function isSecretField(name: string, value: string): boolean {
  return SECRET_FIELD.test(name) && mayBeSecret(value);
}

export const findSecretPlaces: Search = (text, from, findings) => {
  if (!ANY_NAME.test(text)) return;
  const consider = (start: number, reach: number, value: string): void => {
    if (start < from) return;
    // What ends a value may take two characters to tell.
    if (start + reach + 2 > text.length) markUndecided(findings, start);
    if (mayBeSecret(value)) findings.spans.push([start, start + value.length]);
  };
  for (const { 0: name, index } of text.matchAll(BEFORE_BARE_VALUE)) {
    const value = matchAt(BARE_VALUE, text, index + name.length);
    consider(index + name.length, value.length, withoutSentence(value));
  }
  for (const { 0: name, 1: quote = "", index } of text.matchAll(BEFORE_QUOTED_VALUE)) {
    const start = index + name.length;
    const inside = matchAt(insideOf(quote), text, start);
    const value = text.startsWith(quote, start + inside.length) ? inside : (inside.split(/\s/, 1)[0] ?? "");
    consider(start, inside.length, CODE.test(inside) ? "" : (value.split(STATEMENT, 1)[0] ?? ""));
  }
};

/** A quote that is escaped or doubled belongs to a string inside a string, as in `sasl.jaas.config`. */
function insideOf(quote: string): RegExp {
  const escaped = quote.replaceAll("\\", "\\\\");
  const character = quote.length === 1 ? String.raw`[^${quote}\\\n]|\\.|${quote}${quote}` : `(?!${escaped}).`;
  return new RegExp(`(?:${character}){0,${LONGEST_VALUE}}`, "y");
}

function mayBeSecret(value: string): boolean {
  return value !== "" && !PLACEHOLDER.test(value) && !FLAG.test(value);
}

/** A full stop and the end of Markdown's bold belong to the text around a value. */
function withoutSentence(value: string): string {
  return (value.split(CHINESE_PROSE, 1)[0] ?? "").replace(/\.?\*\*\.?$|\.$/, "");
}

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? "";
}
