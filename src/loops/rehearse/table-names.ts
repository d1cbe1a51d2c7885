import type { TableAddress } from "../../sql/local/load/load-rows.ts";

/** The local engine has one workspace, so the first of three parts is ignored. */
export function addressOf(parts: string[], defaultSchema: string): TableAddress {
  const [name = "", schema = defaultSchema] = parts.map((part) => part.toLowerCase()).reverse();
  return { schema, name };
}

/** Without the schema if that is the default one. */
export function shownName({ schema, name }: TableAddress, defaultSchema: string): string {
  return schema === defaultSchema ? name : `${schema}.${name}`;
}
