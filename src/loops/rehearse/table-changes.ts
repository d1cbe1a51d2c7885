import type { StoredTable } from "../../sql/local/catalog.ts";
import type { TableAddress } from "../../sql/local/load/load-rows.ts";
import type { LocalDatabase } from "../../sql/local/local-database.ts";
import { duckName, duckType, isFloating, type TypedName } from "../../sql/local/types.ts";
import type { Json } from "../../support/parsing/json.ts";
import { cellText, rowsAsObjects } from "../../support/text/table.ts";
import { shorten } from "../../support/text/text.ts";

const SHOWN = { rows: 5, partitions: 100, cellLength: 200 };
const ROW_ID = "cz_row_id";

export interface TableChange {
  /** `null` if the table did not exist. */
  rows_before: number | null;
  rows_after: number | null;
  /** By value: a row that is replaced by an equal one is in neither count, and an updated row is in both. */
  rows_added: number;
  rows_removed: number;
  /** If the table has as many rows as before: the columns whose values differ. */
  changed_columns?: string[];
  /** The partitions in which rows were written or deleted. Absent if the table has no partitions. */
  partition_count?: number;
  partitions?: string[];
  /** The first few rows that were written. */
  new_rows: Record<string, Json>[];
}

interface Snapshot {
  address: TableAddress;
  /** The table as it was, with `sql` naming the copy. Absent if it did not exist. */
  copy?: StoredTable;
}

/** Copies each table just before its first change, and compares the two afterwards. */
export class TableChanges {
  readonly #database: LocalDatabase;
  readonly #prefix: string;
  readonly #snapshots = new Map<string, Snapshot>();
  #copies = 0;

  constructor(database: LocalDatabase, label: string) {
    this.#database = database;
    this.#prefix = `temp.main.cz_${label}_`;
  }

  async beforeChange({ schema, name }: TableAddress): Promise<void> {
    const [address, key] = [{ schema, name }, JSON.stringify([schema, name])];
    const earlier = this.#snapshots.get(key);
    if (earlier && !(await this.#isLost(earlier))) return;
    const [table, sql] = [await this.#database.findTable(address), `${this.#prefix}${this.#copies++}`];
    if (table)
      await this.#database.queryNative(`CREATE TEMP TABLE ${sql} AS SELECT *, rowid AS ${ROW_ID} FROM ${table.sql}`);
    this.#snapshots.set(key, { address, copy: table && { ...table, sql } });
  }

  /** In the order of their first change. A table that was created and dropped again is left out. */
  async compare(): Promise<{ address: TableAddress; change: TableChange }[]> {
    const changes = [];
    for (const snapshot of this.#snapshots.values()) {
      if (await this.#isLost(snapshot)) continue;
      const { address, copy } = snapshot;
      const found = await this.#database.findTable(address);
      const table = found?.kind === "TABLE" ? found : undefined;
      if (copy || table) changes.push({ address, change: await this.#compare(copy, table) });
    }
    return changes;
  }

  /** A ROLLBACK undoes the copy together with the change. */
  async #isLost({ copy }: Snapshot): Promise<boolean> {
    return copy !== undefined && !(await this.#database.describeNative(`FROM ${copy.sql}`).then(Boolean, () => false));
  }

  async #compare(copy: StoredTable | undefined, table: StoredTable | undefined): Promise<TableChange> {
    const count = async (query: string): Promise<number> =>
      Number((await this.#database.queryNative(`SELECT count(*) FROM (${query})`)).rows[0]?.[0]);
    const rows_before = copy ? await count(`FROM ${copy.sql}`) : null;
    const rows_after = table ? await count(`FROM ${table.sql}`) : null;
    const isComparable = copy && table && shapeOf(copy) === shapeOf(table);
    const rows_added = isComparable
      ? await count(`${valuesOf(table)} EXCEPT ALL ${valuesOf(copy)}`)
      : (rows_after ?? 0);
    const counts = {
      rows_before,
      rows_after,
      rows_added,
      rows_removed: (rows_before ?? 0) + rows_added - (rows_after ?? 0),
    };
    if (!table) return { ...counts, new_rows: [] };

    // A row that is written again gets a new id, even if its values are the same.
    const [now, then] = [`SELECT *, rowid AS ${ROW_ID} FROM ${table.sql}`, `FROM ${copy?.sql}`];
    const written = isComparable ? `${now} EXCEPT ALL ${then}` : now;
    const touched = isComparable ? `(${written}) UNION ALL (${then} EXCEPT ALL ${now})` : now;
    return {
      ...counts,
      ...(isComparable && rows_added > 0 && rows_before === rows_after && (await this.#changedColumns(copy, table))),
      ...(await this.#partitionsOf(table, touched)),
      new_rows: await this.#firstRows(table, written),
    };
  }

  async #changedColumns(copy: StoredTable, table: StoredTable): Promise<Pick<TableChange, "changed_columns">> {
    const sums = table.columns.map((column) => `sum(hash(${comparedValue(column)}))::VARCHAR`);
    const { rows } = await this.#database.queryNative(
      `SELECT ${sums} FROM ${copy.sql} UNION ALL SELECT ${sums} FROM ${table.sql}`,
    );
    return {
      changed_columns: table.columns.filter((_, at) => rows[0]?.[at] !== rows[1]?.[at]).map(({ name }) => name),
    };
  }

  async #partitionsOf(table: StoredTable, rows: string): Promise<Pick<TableChange, "partitions" | "partition_count">> {
    const keys = table.notes?.partitionedBy ?? [];
    if (keys.length === 0) return {};
    const found = await this.#database.queryNative(`SELECT count(*) OVER (), *
      FROM (SELECT DISTINCT ${keys.map(partitionValue)} FROM (${rows})) ORDER BY ALL LIMIT ${SHOWN.partitions}`);
    const nameOf = (values: Json[]): string =>
      keys.map((key, at) => `${key.replaceAll('"', "")}=${cellText(values[at])}`).join("/");
    return {
      partition_count: Number(found.rows[0]?.[0] ?? 0),
      partitions: found.rows.map((row) => nameOf(row.slice(1))),
    };
  }

  /** Sorted, so that parallel rounds give the same result each time. */
  async #firstRows({ notes, columns }: StoredTable, rows: string): Promise<Record<string, Json>[]> {
    const order = [...(notes?.partitionedBy ?? []).map(partitionValue), ...columns.map(({ name }) => duckName(name))];
    const first = await this.#database.queryNative(
      `SELECT * EXCLUDE (${ROW_ID}) FROM (${rows}) ORDER BY ${order} LIMIT ${SHOWN.rows}`,
    );
    const brief = (cell: Json): Json =>
      cellText(cell).length > SHOWN.cellLength ? shorten(cellText(cell), SHOWN.cellLength) : cell;
    return rowsAsObjects({ columns: first.columns, rows: first.rows.map((row) => row.map(brief)) });
  }
}

const shapeOf = ({ columns }: StoredTable): string => columns.map(({ name, type }) => name + duckType(type)).join();

/** The last digits of a floating-point sum depend on the order in which threads add, so they are not compared. */
function comparedValue({ name, type }: TypedName): string {
  return isFloating(type) ? `printf('%.12g', ${duckName(name)})` : duckName(name);
}

const valuesOf = ({ sql, columns }: StoredTable): string => `SELECT ${columns.map(comparedValue)} FROM ${sql}`;

/** A key is a column, or a transform of one. Only ClickZetta knows the value of `bucket` or `truncate`. */
function partitionValue(key: string): string {
  const [, transform, column] = /^(\w+)\((.*)\)$/s.exec(key) ?? [];
  if (!transform) return key;
  const format = { years: "%Y", months: "%Y-%m", days: "%Y-%m-%d", hours: "%Y-%m-%d %H" }[transform];
  return format ? `strftime(${column}, '${format}')` : "concat('?')";
}
