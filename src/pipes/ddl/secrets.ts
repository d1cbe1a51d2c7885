import { endOf } from "../../sql/groups.ts";
import { quoteString } from "../../sql/quote.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { MASK } from "../../support/secrets/redact.ts";
import { isSecretOption, OPTION } from "../spec/model.ts";
import { findKafkaCalls, optionOf, optionsOf } from "./parse.ts";

export function withPassword(sql: string, password: string, key: string = OPTION.password): string {
  const written = optionOf(findKafkaCalls(codeTokens(sql))[0], key) ?? [];
  const [first, last] = [written[0], written.at(-1)];
  return first && last ? sql.slice(0, first.start) + quoteString(password) + sql.slice(endOf(last)) : sql;
}

/** A pipe written by hand may have more secrets than the password, such as a JAAS line. */
export function withoutSecrets(sql: string): string {
  const keys = Object.keys(optionsOf(findKafkaCalls(codeTokens(sql))[0]) ?? {});
  return keys.filter(isSecretOption).reduce((masked, key) => withPassword(masked, MASK, key), sql);
}
