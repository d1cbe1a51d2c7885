import { closingOf, splitAtCommas } from "../../../sql/groups.ts";
import { isNotLocal } from "../../../sql/local/failures.ts";
import { addressSql, type TableAddress } from "../../../sql/local/load/load-rows.ts";
import type { LocalDatabase } from "../../../sql/local/local-database.ts";
import { LocalSession } from "../../../sql/local/session.ts";
import { quoteName } from "../../../sql/quote.ts";
import { codeTokens, isSymbol, isWord } from "../../../sql/tokens.ts";
import { messageOf, type Warn } from "../../../support/failure.ts";
import type { Table } from "../../../support/text/table.ts";

export interface DefinitionCopy {
  database: LocalDatabase;
  address: TableAddress;
  /** The table's name for Studio, and for the user. */
  remote: string;
  shown: string;
  query(sql: string): Promise<Table>;
  warn: Warn;
}

/** Creates the table locally as Studio defines it, and returns the table that is to hold its rows. */
export async function copyDefinition(copy: DefinitionCopy): Promise<TableAddress> {
  const { database, address, remote, shown, query, warn } = copy;
  const run = (sql: string) => database.query(sql, { session: new LocalSession({ schema: address.schema }) });
  // The sandbox has no SHOW CREATE TABLE for a view, or for a table of its first version.
  const created = await query(`SHOW CREATE TABLE ${remote}`).catch((error) =>
    isNotLocal(error) ? undefined : Promise.reject(error),
  );
  const text = created?.rows.map((row) => row.at(-1)).join("\n") ?? "";
  let cause = "its definition is not available";
  if (/^\s*CREATE\s+TABLE\b/i.test(text)) {
    try {
      await run(`CREATE TABLE ${addressSql(address)} ${text.slice(text.indexOf("("))}`);
      return address;
    } catch (error) {
      cause = messageOf(error);
    }
  }

  const { columns, kind } = await describeTable(copy);
  const partitions = kind === "table" ? partitionClause(text) : "";
  warn(
    kind === "table"
      ? `Only the columns ${partitions && "and partitions "}of ${shown} were copied, without any keys, defaults or generated values. The cause: ${cause}`
      : `The rows of the ${kind} ${shown} are copied as they are, and do not follow what the loop writes`,
  );
  const isDynamic = kind === "dynamic table";
  const holder = isDynamic ? { ...address, name: `cz_rows_of_${address.name}` } : address;
  await run(`CREATE TABLE ${addressSql(holder)} (${columns.join(", ")}) ${partitions}`);
  // So that REFRESH DYNAMIC TABLE works on it.
  if (isDynamic) await run(`CREATE DYNAMIC TABLE ${addressSql(address)} AS SELECT * FROM ${addressSql(holder)}`);
  return holder;
}

/** A type that the local engine lacks, such as a vector, is held as text. */
async function describeTable({
  database,
  remote,
  query,
}: DefinitionCopy): Promise<{ columns: string[]; kind: string }> {
  const { rows } = await query(`DESC EXTENDED ${remote}`);
  const found = rows.findIndex(([name]) => /^\s*(#|$)/.test(String(name ?? "")));
  const end = found < 0 ? rows.length : found;
  const columns: string[] = [];
  for (const [name, described] of rows.slice(0, end)) {
    const type = String(described).replace(/\s+not null$/i, "");
    const isKnown = await database.query(`SELECT CAST(NULL AS ${type})`).then(Boolean, () => false);
    columns.push(`${quoteName(String(name))} ${isKnown ? type : "string"}`);
  }
  const kind = rows.slice(end).findLast(([name]) => name === "type")?.[1] ?? "table";
  return { columns, kind: String(kind).toLowerCase().replaceAll("_", " ").replace("managed ", "") };
}

/** Without it, INSERT OVERWRITE would replace the whole table. A column's type is left out, since DESC has given it. */
function partitionClause(definition: string): string {
  const tokens = codeTokens(definition);
  const at = tokens.findIndex((token, place) => isWord(token, "PARTITIONED") && isSymbol(tokens[place + 2], "("));
  if (at < 0) return "";
  const keys = splitAtCommas(tokens.slice(at + 3, closingOf(tokens, at + 2))).map((key) =>
    (isSymbol(key[1], "(") ? key : key.slice(0, 1)).map(({ text }) => text).join(""),
  );
  return `PARTITIONED BY (${keys.join(", ")})`;
}
