import { JsonObject, type MessageValue } from "../samples/message.ts";
import type { Column, Pipe } from "../spec/model.ts";
import { type PathStep, pathOf, pathSql } from "../spec/paths.ts";
import { isPlaceholderSql, loggedRowSql } from "./changes-sql.ts";
import { type ChangeFormat, type Changes, formatOf } from "./formats.ts";
import { isOfSource, isPlaceholder, readChange } from "./read-change.ts";

/**
 * In a spec with `changes`, a column under the new row, such as `$.after.id`, reads the row that changed. So a delete
 * fills it from the old row, and a placeholder or another table's change leaves it NULL.
 */
export class LoggedRow {
  readonly #changes: Changes;
  readonly #format: ChangeFormat;
  /** Where the event is in the message. */
  readonly #event: string[];

  constructor(changes: Changes, event: string[]) {
    this.#changes = changes;
    this.#format = formatOf(changes);
    this.#event = event;
  }

  /** `undefined` for a column that reads something else. */
  pathIn(column: Column): PathStep[] | undefined {
    const [path, start] = [column.expression ? [] : pathOf(column), [...this.#event, ...this.#format.row]];
    const isInside = start.every((step, at) => path[at] === step) && typeof path[start.length] === "string";
    return isInside ? path.slice(start.length) : undefined;
  }

  sql(message: string): string {
    return loggedRowSql(this.#changes, pathSql(this.#event, message));
  }

  isPlaceholderSql(column: Column, row: string): string | undefined {
    const field = pathSql(this.pathIn(column)?.slice(0, 1) ?? [], row);
    return isPlaceholderSql(`${field}::string`, column, this.#format);
  }

  /**
   * Changes a parsed message so that each column's path leads to the value that the SQL gives it. Returns whether it
   * sends a whole row of the source table.
   */
  applyTo(message: MessageValue): boolean {
    const change = readChange(message, this.#format);
    if (!change?.rows[0]) return false;
    const isOwn = isOfSource(change.table, this.#changes.source);
    const values = [...change.rows[0]].map(
      ([name, value]) => [name, isPlaceholder(value, this.#format) ? null : value] as const,
    );
    change.event.set(this.#format.row.join(), new JsonObject(isOwn ? values : []));
    return isOwn && (change.kind === "insert" || (change.kind === "update" && !this.#format.isPartial));
  }
}

/** `undefined` unless some column reads the changed row. */
export function loggedRowOf({ changes, columns }: Pick<Pipe, "changes" | "columns">): LoggedRow | undefined {
  if (!changes || formatOf(changes).hasLists || formatOf(changes).row.length === 0) return undefined;
  const candidates = [[], ["payload"]].map((event) => new LoggedRow(changes, event));
  return candidates.find((row) => columns.some((column) => row.pathIn(column)));
}
