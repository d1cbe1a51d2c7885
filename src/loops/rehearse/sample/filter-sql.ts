import type { RowFilter } from "../../../sql/describe/conditions.ts";
import { addressSql, type TableAddress } from "../../../sql/local/load/load-rows.ts";
import type { LocalDatabase } from "../../../sql/local/local-database.ts";
import { quoteName, quoteString } from "../../../sql/quote.ts";

const PREFIX_OF = "start of ";

/**
 * Writes filters as conditions of ClickZetta's SQL. The table must exist locally, where each expression is tried
 * first: a filter may be about another table of a join.
 */
export class FilterWriter {
  readonly #database: LocalDatabase;
  readonly #table: string;
  readonly #types = new Map<string, string | undefined>();

  constructor(database: LocalDatabase, address: TableAddress) {
    this.#database = database;
    this.#table = addressSql(address);
  }

  /** Empty if none of the filters applies to the table. */
  async condition(filters: RowFilter[]): Promise<string> {
    const tests: string[] = [];
    for (const filter of filters) tests.push(await this.#test(filter));
    return tests.filter(Boolean).join(" AND ");
  }

  async #test({ column, op, value, isLiteral }: RowFilter): Promise<string> {
    const isPrefix = column.startsWith(PREFIX_OF);
    const written = isPrefix ? column.slice(PREFIX_OF.length) : column;
    const left = /^[\p{L}\p{N}_]+$/u.test(written) ? quoteName(written) : written;
    const type = await this.#typeOf(left);
    if (!type) return "";
    if (isPrefix) return `${left} LIKE ${quoteString(`${value}%`)}`;
    if (!isLiteral) return (await this.#typeOf(`${left} ${op} ${value}`)) ? `${left} ${op} ${value}` : "";
    const values = op === "in" ? (JSON.parse(value) as string[]) : [value];
    const literals = values.flatMap((one) => literalsFor(one, type));
    const isEquality = op === "=" || op === "in";
    return isEquality && literals.length > 1
      ? `${left} IN (${literals.join(", ")})`
      : `${left} ${isEquality ? "=" : op} ${literals[0]}`;
  }

  async #typeOf(expression: string): Promise<string | undefined> {
    if (!this.#types.has(expression)) {
      const result = await this.#database.query(`SELECT ${expression} FROM ${this.#table} LIMIT 0`).catch(() => {});
      this.#types.set(expression, result?.types[0]);
    }
    return this.#types.get(expression);
  }
}

/** A filter's date may be spelled differently from the column's, after date arithmetic. The likelier one comes first. */
function literalsFor(value: string, type: string): string[] {
  const [, ...date] = /^((?:19|20)\d\d)-?(\d\d)-?(\d\d)$/.exec(value) ?? [];
  const [iso, compact] = date.length > 0 ? [date.join("-"), date.join("")] : [value, value];
  if (/^(date|timestamp)/.test(type)) return [quoteString(iso)];
  if (/int$|^decimal|^double|^float/.test(type) && /^-?\d+(\.\d+)?$/.test(compact)) return [compact];
  return [...new Set([value, iso, compact])].map(quoteString);
}
