import { notLocal } from "../failures.ts";
import { duckString, STRING } from "../types.ts";
import { Value, warnIf } from "../values/value.ts";
import { type CallSite, custom, type FunctionTable } from "./define.ts";

const START = "^[A-Za-z][\\w+.-]*://";

/** Each part is its pattern's first group. */
const PARTS: Record<string, string> = {
  PROTOCOL: "^([A-Za-z][\\w+.-]*)://",
  HOST: `${START}(?:[^/?#]*@)?(\\[[^\\]]*\\]|[^:/?#]+)`,
  PATH: `${START}[^/?#]*([^?#]*)`,
  FILE: `${START}[^/?#]*([^#]*)`,
  QUERY: "^[^?#]*\\?([^#]*)",
  REF: "#(.*)",
};

function parseUrl(_: CallSite, url: Value, part: Value, key?: Value): Value {
  const pattern = PARTS[String(part.constant)];
  if (!pattern || (key && part.constant !== "QUERY")) throw notLocal(`This form of parse_url with ${part.constant}`);
  const found = `regexp_extract_all(${url}, ${duckString(pattern)}, 1)[1]`;
  const pair = `list_filter(string_split(${found}, '&'), lambda cz_pair: starts_with(cz_pair, ${key} || '='))[1]`;
  const value = new Value(key ? `substring(${pair}, length(${key}) + 2)` : found, STRING);
  const isOpen = `NOT regexp_matches(${url}, ${duckString(START)})${key ? ` OR regexp_matches(${value}, '[%+]')` : ""}`;
  return warnIf(isOpen, "parse_url of a URL with no protocol, or of an encoded parameter,", value);
}

export const URL_FUNCTIONS: FunctionTable = {
  parse_url: custom(["string", "constant", "string?"], parseUrl),
  url_decode: custom(["string"], (_, text) => {
    const decoded = new Value(
      `list_transform([${text}], lambda cz_text: try(url_decode(replace(cz_text, '+', ' '))))[1]`,
      STRING,
    );
    const isBroken = `${text} IS NOT NULL AND (${decoded} IS NULL OR regexp_matches(${text}, '%([^[:xdigit:]]|.[^[:xdigit:]]|.?$)'))`;
    return warnIf(isBroken, "url_decode of text that is wrongly encoded", decoded);
  }),
  url_encode: custom(["string"], (_, text) =>
    warnIf(
      `regexp_matches(${text}, '[*~]')`,
      "url_encode of * or ~",
      new Value(`replace(url_encode(${text}), '%20', '+')`, STRING),
    ),
  ),
};
