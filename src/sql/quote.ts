import { badInput } from "../support/failure.ts";
import { stringEscapers } from "../support/text/escape.ts";

const ESCAPERS = stringEscapers("\\0");

/** Text for the inside of a literal. Always a backslash: ClickZetta silently drops a doubled quote. */
export function escapeString(text: string, quote: "'" | '"' = "'"): string {
  return ESCAPERS[quote](text);
}

export function quoteString(text: string): string {
  return `'${escapeString(text)}'`;
}

export function quoteName(name: string): string {
  if (name === "" || /[`\p{Cc}]/u.test(name)) {
    throw badInput(`${JSON.stringify(name)} cannot be a name: it is empty, or has a backtick or a control character`);
  }
  return `\`${name}\``;
}

/** ClickZetta publishes no list of reserved words. These are the standard ones that people use as names. */
const RESERVED = new Set(
  `all and as by case check column create current default desc end extended from full function group having if in index
  inner into is join key left like limit not null offset on or order partition pipe qualify range right row rows schema
  select set table timestamp to union user using values view when where with`.split(/\s+/),
);

/** `schema.table`, with backticks only on the parts that need them. */
export function quoteDottedName(name: string): string {
  const isPlain = (part: string): boolean => /^[A-Za-z_]\w*$/.test(part) && !RESERVED.has(part.toLowerCase());
  return name
    .split(".")
    .map((part) => (isPlain(part) ? part : quoteName(part)))
    .join(".");
}
