import { DAY_MS } from "../../support/parsing/instant.ts";
import { expressionText, hasSymbol, hasWord, inside, type SqlNode, splitList, splitNodes } from "./nodes.ts";

const CONVERSIONS = ["DATE", "TIMESTAMP", "TO_DATE", "TO_TIMESTAMP", "CAST", "DATE_FORMAT"];

/** The value of a literal, also when it is converted to a date or moved by whole days. */
export function literalIn(nodes: SqlNode[]): string | undefined {
  const [first, second] = nodes;
  const sign = nodes.findIndex((_, at) => at > 0 && hasSymbol(nodes, at, "+", "-"));
  if (sign > 0) return moved(nodes.slice(0, sign), nodes.slice(sign + 1), hasSymbol(nodes, sign, "-") ? -1 : 1);
  if (nodes.length === 1 || (nodes.length === 3 && hasSymbol(nodes, 1, "::"))) {
    if (first?.kind === "brackets") return literalIn(first.nodes);
    return first?.kind === "string" || first?.kind === "number" ? first.value : undefined;
  }
  if (nodes.length !== 2 || !second) return undefined;
  const args = inside(second) ?? [second];
  const [one = [], two = [], three = []] = splitList(args);
  if (hasWord(nodes, 0, "DATE_ADD", "DATE_SUB")) return moved(one, two, hasWord(nodes, 0, "DATE_SUB") ? -1 : 1);
  if (hasWord(nodes, 0, "DATEADD")) return /^'?day/.test(expressionText(one)) ? moved(three, two, 1) : undefined;
  if (!hasWord(nodes, 0, ...CONVERSIONS)) return undefined;
  const value = literalIn(splitNodes(one, (at) => hasWord(one, at, "AS"))[0] ?? []);
  const format = expressionText(two);
  if (hasWord(nodes, 0, "DATE_FORMAT"))
    return /^'yyyy-?MM-?dd'$/.test(format)
      ? value?.slice(0, 10).replaceAll("-", format.includes("-") ? "-" : "")
      : undefined;
  return format ? value?.replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3") : value;
}

function moved(date: SqlNode[], amount: SqlNode[], direction: number): string | undefined {
  const [, year, month, day] = /^(\d{4})-?(\d\d)-?(\d\d)$/.exec(literalIn(date) ?? "") ?? [];
  const days = /^(?:interval)?(-?\d+)(?:days?)?$/.exec(expressionText(amount).replace(/[\s']/g, ""))?.[1];
  return new Date(Date.parse(`${year}-${month}-${day}`) + direction * Number(days) * DAY_MS).toJSON()?.slice(0, 10);
}
