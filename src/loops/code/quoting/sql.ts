import { escapeString } from "../../../sql/quote.ts";
import { stringsWithoutEscapes } from "../../../sql/session-statements.ts";
import { groupStatements } from "../../../sql/statements.ts";
import { type Token, tokenize } from "../../../sql/tokens.ts";
import { afterBackslash, followsBackslash, inComment, onlyIf, type Quoter, type Span } from "./places.ts";

const isNameOrNumber = (text: string): boolean =>
  /^(?:[\p{L}\p{N}_]+(?:\.[\p{L}\p{N}_]+)*|-\d+(?:\.\d+)?)$/u.test(text);

export function sqlQuoters(code: string, spans: Span[]): Quoter[] {
  const tokens = tokenize(code);
  const withoutEscapes = stringsWithoutEscapes(groupStatements(code, tokens));
  let at = 0;
  return spans.map(([start]) => {
    while ((tokens[at + 1]?.start ?? Infinity) <= start) at++;
    const token = tokens[at] as Token;
    return withoutEscapes.has(token) ? unescaped(token.text.charAt(0)) : quoterIn(token, code, start);
  });
}

/** A doubled quote would do in mode `quote`. But if Studio ignored the setting, it would drop that quote in silence. */
function unescaped(quote: string): Quoter {
  const place = `in ${quote === "'" ? "single" : "double"} quotes after a set that turns backslash escapes off`;
  return onlyIf((text) => !text.includes(quote) && !/[\\\0]/.test(text), place);
}

function quoterIn(token: Token, code: string, start: number): Quoter {
  if (token.kind === "comment") return inComment;
  if (token.kind === "name") return onlyIf((text) => !/[`\p{Cc}]/u.test(text), "in backticks");
  if (token.kind !== "string") return bare(code[start - 1] === "-");
  const quote = token.text[0];
  if (quote !== "'" && quote !== '"') return onlyIf((text) => !/['"\\\0]/.test(text), "in a raw string");
  return followsBackslash(code, start) ? afterBackslash : (text) => escapeString(text, quote);
}

/** Outside quotes a value is a name or a number, as in `orders_${day}` or `in (${dag.loopDataArray})`. */
function bare(followsMinus: boolean): Quoter {
  return (text, list) => {
    const isSafe =
      (list ? list.every(isNameOrNumber) : isNameOrNumber(text)) && !(followsMinus && text.startsWith("-"));
    return isSafe ? text : { refused: "outside quotes" };
  };
}
