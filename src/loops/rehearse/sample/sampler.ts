import type { RowFilter } from "../../../sql/describe/conditions.ts";
import { loadRows, type TableAddress } from "../../../sql/local/load/load-rows.ts";
import type { LocalDatabase } from "../../../sql/local/local-database.ts";
import { quoteName } from "../../../sql/quote.ts";
import { asFailure, Failure, type Warn } from "../../../support/failure.ts";
import type { Table } from "../../../support/text/table.ts";
import { cellOfJson } from "../table-files/json-lines.ts";
import type { LoadedTable } from "../table-files/load-files.ts";
import { addressOf, shownName } from "../table-names.ts";
import { copyDefinition } from "./copy-definition.ts";
import { FilterWriter } from "./filter-sql.ts";
import { sampleRows } from "./sample-rows.ts";
import { tableUsesIn } from "./table-uses.ts";

export interface SampleRequest {
  /** The most rows of each table. With 0, only definitions are copied. */
  rows: number;
  /** Sends Studio one statement, and refuses any that is not a read. */
  query(sql: string): Promise<Table>;
  onTable?(name: string): void;
}

const keyOf = (parts: string[]): string => parts.slice(-2).join(".");

/** Copies each table from Studio just before the first step that needs it, since a table's name may depend on the run. */
export class Sampler {
  readonly sampled: LoadedTable[] = [];
  /** Studio's answer for each table that it does not have. The loop may yet create such a table. */
  readonly missing = new Map<string, string>();
  readonly #database: LocalDatabase;
  readonly #request: SampleRequest;
  readonly #schema: string;
  readonly #warn: Warn;
  /** By table, the distinct sets of filters that the rounds have. */
  readonly #filters = new Map<string, Map<string, RowFilter[]>>();
  /** By table, whether no statement writes it. */
  readonly #onlyRead = new Map<string, boolean>();
  readonly #tried = new Set<string>();

  constructor(database: LocalDatabase, request: SampleRequest, schema: string, warn: Warn) {
    this.#database = database;
    this.#request = request;
    this.#schema = schema;
    this.#warn = warn;
    this.#tried.add(schema);
  }

  /** Notes which rows a script will want, so that the sample can prefer them. */
  expect(script: string): void {
    for (const { parts, filters, isRead } of tableUsesIn(script, this.#schema).uses) {
      this.#onlyRead.set(keyOf(parts), isRead && this.#onlyRead.get(keyOf(parts)) !== false);
      const known = this.#filters.get(keyOf(parts)) ?? new Map();
      this.#filters.set(keyOf(parts), known.set(JSON.stringify(filters), filters));
    }
  }

  /** Copies the script's tables that are not here yet. It names all that cannot be read, not only the first. */
  async prepare(script: string): Promise<void> {
    this.expect(script);
    const { uses, schemas } = tableUsesIn(script, this.#schema);
    const causes: string[] = [];
    for (const { parts } of uses)
      await this.#copy(parts, this.#request.rows).catch((error) => causes.push(this.#causeOf(parts, error)));
    if (causes.length > 0) throw unreadable(causes);
    for (const schema of [...schemas, ...uses.flatMap(({ parts }) => parts.at(-2) ?? [])])
      await this.#copySchema(schema);
  }

  /** One table. `withRows` is off for a table whose rows come from a file. */
  async copyTable(name: string[], withRows: boolean): Promise<void> {
    const parts = (name.length > 1 ? name : [this.#schema, ...name]).map((part) => part.toLowerCase());
    await this.#copy(parts, withRows ? this.#request.rows : undefined).catch((error) =>
      Promise.reject(unreadable([this.#causeOf(parts, error)])),
    );
  }

  /** Any failure that is not about this table, such as a refused token, is passed on as it is. */
  #causeOf(parts: string[], error: unknown): string {
    const { reason, message } = asFailure(error);
    if (!/^(SQL_|BAD_INPUT|TOO_LARGE)/.test(reason)) throw error;
    return `${shownName(addressOf(parts, this.#schema), this.#schema)}: ${message}`;
  }

  #isFirstTry(key: string): boolean {
    return !this.#tried.has(key) && Boolean(this.#tried.add(key));
  }

  /** A loop may create a table in a schema from which nothing is copied. */
  async #copySchema(schema: string): Promise<void> {
    if (!this.#isFirstTry(schema)) return;
    const name = quoteName(schema);
    const isLocal = await this.#database.query(`DESC SCHEMA ${name}`).then(Boolean, () => false);
    if (isLocal) return;
    const exists = await this.#request.query(`DESC SCHEMA ${name}`).then(Boolean, (error) => !isNotFound(error));
    if (exists) await this.#database.query(`CREATE SCHEMA ${name}`);
  }

  async #copy(parts: string[], limit?: number): Promise<void> {
    const [database, warn, { query, onTable }] = [this.#database, this.#warn, this.#request];
    const address = addressOf(parts, this.#schema);
    if (!this.#isFirstTry(keyOf(parts)) || (await database.findTable(address))) return;
    const [remote, shown] = [parts.map(quoteName).join("."), shownName(address, this.#schema)];
    onTable?.(shown);
    const holder = await copyDefinition({ database, address, remote, shown, query, warn }).catch((error) => {
      if (!isNotFound(error)) throw error;
      this.missing.set(address.name, asFailure(error).message);
    });
    if (!holder || limit === undefined) return;
    const copied = limit > 0 ? await this.#copyRows(parts, holder, remote, shown) : { rows: 0 };
    this.sampled.push({ name: shown, source: "sample", ...copied });
  }

  async #copyRows(parts: string[], holder: TableAddress, remote: string, shown: string) {
    const { rows: limit, query } = this.#request;
    const writer = new FilterWriter(this.#database, holder);
    const conditions = new Set<string>();
    for (const filters of this.#filters.get(keyOf(parts))?.values() ?? [])
      conditions.add(await writer.condition(filters));
    const isAlwaysFiltered = !conditions.delete("");
    const { columns, rows, isWhole, conditionsUsed, matchesNothing, refusal } = await sampleRows(
      remote,
      [...conditions],
      limit,
      query,
    );
    if (refusal)
      this.#warn(`The sample of ${shown} has arbitrary rows, because Studio refused the rounds' filters: ${refusal}`);
    else if (matchesNothing && isAlwaysFiltered && this.#onlyRead.get(keyOf(parts)))
      this.#warn(
        `In Studio, ${shown} has no rows that the rounds read. Check the dates, or set them with --at or --range`,
      );
    else if (conditionsUsed < conditions.size)
      this.#warn(
        `The rounds ask for ${conditions.size} parts of ${shown}, and the sample covers only the first ${conditionsUsed}. Later rounds may find no rows`,
      );
    if (rows.length === 0) return { rows: 0, is_whole: isWhole };
    const source = {
      label: "the sample",
      columns: columns.map((name) => ({ name })),
      rows: rows.map((row) => row.map(cellOfJson)),
      numberStyle: "plain" as const,
      placeOf: (row: number) => `row ${row + 1}`,
    };
    return { rows: await loadRows(this.#database, holder, source, { warn: this.#warn }), is_whole: isWhole };
  }
}

function isNotFound(error: unknown): boolean {
  const { reason, message } = asFailure(error);
  return reason === "SQL_FAILED" && /(table or view|schema) not found/i.test(message);
}

function unreadable(causes: string[]): Failure {
  return new Failure("REMOTE_ERROR", "SQL_FAILED", `Cannot copy from Studio. ${causes.join("; ")}`, {
    hint: "Nothing was changed in Studio. To rehearse without reading a table, define it in a SQL file, and give that as --setup FILE. --table NAME=FILE can then fill it.",
  });
}
