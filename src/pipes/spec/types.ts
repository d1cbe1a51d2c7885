import { isBalanced } from "../../sql/groups.ts";
import { tokenize } from "../../sql/tokens.ts";
import { badInput } from "../../support/failure.ts";
import { nearestName } from "../../support/text/nearest.ts";

const SHAPE = /^(?:[a-z_]+(?:\((?:[a-z]+, ?)?\d+(?:, ?\d+)?\))?|(?:array|map|struct)<[\w<>:,() ]+>)$/i;
const MOST_DIGITS = 38;

const ALIASES: Record<string, string> = {
  byte: "tinyint",
  short: "smallint",
  integer: "int",
  long: "bigint",
  real: "float",
  numeric: "decimal",
  text: "string",
  bool: "boolean",
  timestamp: "timestamp_ltz",
};
const TYPES = [
  ...`tinyint smallint int bigint float double decimal string varchar char date timestamp_ltz timestamp_ntz boolean
  binary array map struct json vector bitmap`.split(/\s+/),
  ...Object.keys(ALIASES),
];

export function isTypeName(word: string): boolean {
  return TYPES.includes(word.toLowerCase());
}

export function checkType(type: string): void {
  if (!SHAPE.test(type) || !isBalanced(tokenize(type)) || type.split("<").length !== type.split(">").length)
    throw badInput("must be a SQL type, such as STRING or DECIMAL(18,2)");
  const unknown = type
    .replace(/\w+ ?:/g, "")
    .match(/[a-z_]\w*/gi)
    ?.find((word) => !isTypeName(word));
  if (unknown) {
    const nearest = /^datetime$/i.test(unknown) ? "timestamp" : nearestName(unknown, TYPES);
    throw badInput(`Unknown type ${unknown}${nearest ? `. Did you mean ${nearest.toUpperCase()}?` : ""}`);
  }
  for (const [, digits = "", scale = "0"] of type.matchAll(/(?:decimal|numeric)\((\d+)(?:, ?(\d+))?/gi)) {
    if (+digits < 1 || +digits > MOST_DIGITS || +scale > +digits)
      throw badInput(`a DECIMAL has 1 to ${MOST_DIGITS} digits, and its scale cannot be larger than that`);
  }
}

/** A type without its parameters. */
export function baseType(type: string): string {
  return canonicalType(type).replace(/[(<].*/, "");
}

export function isNestedType(type: string): boolean {
  return /^(json|array|map|struct)$/.test(baseType(type));
}

/** One spelling for each type. */
export function canonicalType(type: string): string {
  return type
    .toLowerCase()
    .replace(/not null|[\s`]+/g, "")
    .replace(/\w+\b(?!:)/g, (word) => (Object.hasOwn(ALIASES, word) ? (ALIASES[word] as string) : word))
    .replace(/varchar(?!\()/g, "string")
    .replace(/decimal(?:\((\d+)\)|(?!\())/g, (_, digits = "10") => `decimal(${digits},0)`);
}
