import type { Json } from "../../support/parsing/json.ts";

/** Something wrong in a pipe's table, or a change that its current table cannot follow. */
export interface AuditFinding {
  kind:
    | "doubled"
    | "reused_offset"
    | "missing"
    | "not_json"
    | "never_filled"
    | "unfilled"
    | "stopped"
    | "unknown_change"
    | "no_key"
    | "unmatched_tombstone"
    | "unsent_value"
    | "bad_value"
    | "truncate";
  column?: string;
  count: number;
  /** Such as `partition 0 offset 17`. */
  first: string;
  message: string;
  /** What to do about it. */
  fix: string;
  /** They would correct the table. We never run them. */
  statements: string[];
  /** It may be as it should be. */
  unsure?: true;
}

/** Runs one SELECT, and gives its rows. */
export type AskRows = (sql: string) => Promise<Json[][]>;

/** A record's place as text that sorts, so that `min` finds the first. */
export function placeSql(partition: string, offset: string): string {
  return `concat(lpad(${partition}::string, 10, '0'), ':', lpad(${offset}::string, 19, '0'))`;
}

export function placeIn(cell: Json | undefined): string {
  const [partition, offset] = String(cell)
    .replace(/\b0+(?=\d)/g, "")
    .split(":");
  return `partition ${partition} offset ${offset}`;
}
