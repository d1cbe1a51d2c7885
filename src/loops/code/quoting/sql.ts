import { escapeString } from "../../../sql/quote.ts";
import { type Token, tokenize } from "../../../sql/tokens.ts";
import { afterBackslash, followsBackslash, inComment, onlyIf, type Quoter, type Span } from "./places.ts";

const isNameOrNumber = (text: string): boolean =>
  /^(?:[\p{L}\p{N}_]+(?:\.[\p{L}\p{N}_]+)*|-\d+(?:\.\d+)?)$/u.test(text);

export function sqlQuoters(code: string, spans: Span[]): Quoter[] {
  const tokens = tokenize(code);
  let at = 0;
  return spans.map(([start]) => {
    while ((tokens[at + 1]?.start ?? Infinity) <= start) at++;
    return quoterIn(tokens[at] as Token, code, start);
  });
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
