import type { RowFilter } from "./conditions.ts";
import type { TableRead } from "./reads.ts";

/**
 * What a statement does to the rows that it writes:
 * - `appends` adds rows, and `fills` adds only those that are missing;
 * - `replaces` and `deletes` leave nothing of the earlier rows;
 * - `sets` gives rows values that do not build on their earlier ones, and `accumulates` adds to those;
 * - `defines` creates or alters the table, and changes no row.
 */
export const WRITE_KINDS = [
  "appends",
  "fills",
  "replaces",
  "deletes",
  "sets",
  "accumulates",
  "defines",
  "unknown",
] as const;

export interface TableWrite {
  /** As written, in lower case and without backticks. */
  table: string;
  how: (typeof WRITE_KINDS)[number];
  /** No filter means any row. */
  rows: RowFilter[];
  /** The constants in its new rows, in whichever column. */
  constants?: string[];
  /** An INSERT OVERWRITE that replaces only the partitions that its rows have: `yes`, or `maybe` if it names none. */
  isDynamic?: "yes" | "maybe";
  /** Some of its values stay as the first writer left them, as a column that a MERGE sets only in a new row does. */
  keepsFirst?: boolean;
  /** It adds to some columns and sets others, in which the last writer wins. */
  keepsLast?: boolean;
  /** Whether the table is there afterwards, for a statement that creates or drops it. */
  leaves?: "present" | "absent";
  /** Running it twice is an error, as with CREATE TABLE without IF NOT EXISTS. */
  failsTwice?: boolean;
}

export interface TableEffects {
  reads: TableRead[];
  writes: TableWrite[];
  /** It may read or write tables that are not listed. */
  isUnknown?: boolean;
  /** It reads tables that are not listed, and changes nothing that running it again would not correct. */
  isRefresh?: boolean;
}
