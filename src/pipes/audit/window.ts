import { quoteDottedName, quoteName } from "../../sql/quote.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { KAFKA_TIME_COLUMN, KEPT_COLUMNS, PARTITION_COLUMN, type Pipe, PROPERTY } from "../spec/model.ts";

/** pt_date is a day in the time zone of the pipe's jobs, and no zone is further behind UTC than this. */
const ZONE_SLACK_MS = 12 * 3_600_000;

export const TIME = quoteName(KAFKA_TIME_COLUMN);
export const PARTITION = quoteName(KEPT_COLUMNS.partition.name);
export const OFFSET = quoteName(KEPT_COLUMNS.offset.name);
export const VALUE = quoteName(KEPT_COLUMNS.value.name);

/** Whether the spec says which records the pipe starts with. `latest` depends on when it was created. */
export function hasFixedStart({ properties }: Pipe): boolean {
  return /^(earliest|\d+)$/.test(properties[PROPERTY.reset] ?? "");
}

/** The window's start, moved past what the pipe was never to load and what the table's lifecycle may have deleted. */
export function windowStart({ properties, lifecycleDays = -1 }: Pipe, sinceMs: number): number {
  const kept = lifecycleDays > 0 ? Date.now() - lifecycleDays * DAY_MS : 0;
  return Math.max(sinceMs, kept, Number(properties[PROPERTY.reset]) || 0);
}

/** Only a partition column that comes from the record's own time can bound the window: an event's time may be years old. */
export function inWindowSql({ partitionBy }: Pipe, sinceMs: number): string {
  const day = new Date(Math.max(0, sinceMs - ZONE_SLACK_MS)).toISOString().slice(0, 10).replaceAll("-", "");
  const days = partitionBy === KAFKA_TIME_COLUMN ? `${quoteName(PARTITION_COLUMN)} >= '${day}' AND ` : "";
  return `${days}${TIME} >= timestamp_millis(${sinceMs})`;
}

/** What follows FROM, for the table's rows in the window. */
export function windowSql(pipe: Pipe, sinceMs: number): string {
  return `${quoteDottedName(pipe.table)} WHERE ${inWindowSql(pipe, sinceMs)}`;
}

/** It stops at the first row that it finds. */
export function earlierRowSql({ table }: Pipe, sinceMs: number): string {
  return `SELECT 1 AS earlier FROM ${quoteDottedName(table)} WHERE ${TIME} < timestamp_millis(${sinceMs}) LIMIT 1`;
}
