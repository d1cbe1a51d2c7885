import { nameAt } from "../../sql/describe/nodes.ts";
import { closingOf, splitAtCommas } from "../../sql/groups.ts";
import { isSymbol, isWord, type Token } from "../../sql/tokens.ts";

export const KAFKA_ARGUMENTS = [
  "brokers",
  "topic",
  "topic pattern",
  "group id",
  "start offsets",
  "end offsets",
  "start timestamp",
  "end timestamp",
  "key format",
  "value format",
  "tolerated bad rows",
  "options",
] as const;

export interface KafkaCall {
  /** The word read_kafka, and the parenthesis that closes the call. */
  first: Token;
  last: Token;
  isInTable: boolean;
  args: Token[][];
  /** The MAP's keys and values, in turn. */
  options: Token[][];
}

export interface PipeProperty {
  key: Token;
  value: Token;
}

/** CREATE PIPE or ALTER PIPE, read as far as it can be. */
export interface PipeStatement {
  verb: "CREATE" | "ALTER";
  orReplace: boolean;
  ifExists: boolean;
  name: string[];
  properties: PipeProperty[];
  /** The first token that fits nowhere between the name and the body. */
  stray?: Token;
  /** From COPY or INSERT on. */
  body: Token[];
}

export function parsePipeStatement(tokens: Token[]): PipeStatement | undefined {
  const orReplace = isWord(tokens[1], "OR") && isWord(tokens[2], "REPLACE");
  let at = orReplace ? 3 : 1;
  if (!isWord(tokens[0], "CREATE", "ALTER") || !isWord(tokens[at++], "PIPE")) return undefined;
  const ifExists = isWord(tokens[at], "IF");
  if (ifExists) at += isWord(tokens[at + 1], "NOT") ? 3 : 2;
  const { parts: name, end } = nameAt(tokens, at);
  const statement: PipeStatement = {
    verb: tokens[0]?.value as "CREATE" | "ALTER",
    orReplace,
    ifExists,
    name,
    properties: [],
    body: [],
  };

  for (at = end; at < tokens.length && !isWord(tokens[at], "AS"); at++) {
    const [key, equals, value] = tokens.slice(at, at + 3) as [Token, Token?, Token?];
    if (key.kind === "word" && isSymbol(equals, "=") && value && value.kind !== "symbol") {
      statement.properties.push({ key, value });
      at += 2;
    } else if (isWord(key, "COMMENT") && equals?.kind === "string") at += 1;
    else if (!(statement.verb === "ALTER" && isWord(key, "SET", "REFRESH", "EXECUTE"))) statement.stray ??= key;
  }
  return { ...statement, body: tokens.slice(at + 1) };
}

export function propertiesOf({ properties }: PipeStatement): Record<string, string> {
  return Object.fromEntries(
    properties.map(({ key, value }) => [key.value, value.kind === "word" ? value.text : value.value]),
  );
}

/** From COPY on, or all of them if there is none. */
export function copyIn(tokens: Token[]): Token[] {
  const at = tokens.findIndex((token) => isWord(token, "COPY"));
  return tokens.slice(Math.max(0, at));
}

/** The table that a COPY statement fills. */
export function targetOf(body: Token[]): { parts: string[]; end: number } {
  return nameAt(body, isWord(body[2], "TABLE") ? 3 : 2);
}

export function findKafkaCalls(tokens: Token[]): KafkaCall[] {
  const calls: KafkaCall[] = [];
  for (let at = 0; at < tokens.length; at++) {
    const first = tokens[at] as Token;
    if (first.kind === "string" || first.value.toLowerCase() !== "read_kafka" || !isSymbol(tokens[at + 1], "("))
      continue;
    const close = closingOf(tokens, at + 1);
    const args = splitAtCommas(tokens.slice(at + 2, close));
    const map = args.find(([word, open]) => isWord(word, "MAP") && isSymbol(open, "("));
    calls.push({
      first,
      last: tokens[Math.min(close, tokens.length - 1)] as Token,
      isInTable: isWord(tokens[at - 2], "TABLE") && isSymbol(tokens[at - 1], "("),
      args,
      options: splitAtCommas(map?.slice(2, -1) ?? []),
    });
    at = close;
  }
  return calls;
}

/** The text of an argument that is a plain literal. */
export function literalOf(tokens: Token[] | undefined): string | undefined {
  const isLiteral =
    tokens?.length &&
    (tokens.every(({ kind }) => kind === "string") || (tokens.length === 1 && tokens[0]?.kind === "number"));
  return isLiteral ? tokens.map(({ value }) => value).join("") : undefined;
}

export function argumentOf(call: KafkaCall | undefined, name: (typeof KAFKA_ARGUMENTS)[number]): string | undefined {
  return literalOf(call?.args[KAFKA_ARGUMENTS.indexOf(name)]);
}

export function optionOf(call: KafkaCall | undefined, key: string): Token[] | undefined {
  const at = call?.options.findIndex((tokens, index) => index % 2 === 0 && literalOf(tokens) === key) ?? -1;
  return at < 0 ? undefined : call?.options[at + 1];
}

/** `undefined` for a call without a MAP. */
export function optionsOf(call: KafkaCall | undefined): Record<string, string> | undefined {
  if (!call?.args.some(([word]) => isWord(word, "MAP"))) return undefined;
  const texts = call.options.map((tokens) => literalOf(tokens) ?? tokens.map(({ text }) => text).join(""));
  return Object.fromEntries(texts.flatMap((key, at) => (at % 2 === 0 ? [[key, texts[at + 1] ?? ""]] : [])));
}
