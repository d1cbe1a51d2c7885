import { quoteDottedName, quoteName, quoteString } from "../../sql/quote.ts";
import { KAFKA_TIME_COLUMN, PARTITION_COLUMN, type Pipe } from "../spec/model.ts";

export interface Monitoring {
  query_tag: string;
  job_history: string;
  latency: string;
  /** For the data quality rule that runs `latency`. */
  parameters: Record<string, string>;
}

export function monitoringFor(
  { name, table, partitionBy }: Pipe,
  { workspace, schema = "public" }: { workspace?: string; schema?: string },
): Monitoring {
  const tag = queryTag(name, workspace ?? "<workspace_name>", schema);
  return {
    query_tag: tag,
    job_history: `SELECT job_id, status, start_time, end_time, execution_time, input_bytes, output_bytes, rows_produced
FROM information_schema.job_history
WHERE pt_date >= date_format(current_date() - INTERVAL 1 DAY, 'yyyy-MM-dd')
  AND query_tag = ${quoteString(tag)}
ORDER BY start_time DESC`,
    // Yesterday too: a pipe that stalled before midnight has no rows today, and NULL would raise no alarm.
    latency: `SELECT unix_timestamp(current_timestamp()) - unix_timestamp(max(${quoteName(KAFKA_TIME_COLUMN)})) AS latency_seconds
FROM ${quoteDottedName(table)}${partitionBy ? `\nWHERE ${quoteName(PARTITION_COLUMN)} IN ('\${yesterday}', '\${today}')` : ""}`,
    parameters: partitionBy ? { today: "$[yyyyMMdd]", yesterday: "$[yyyyMMdd, -1d]" } : {},
  };
}

/** What marks a pipe's jobs in the job history. */
export function queryTag(name: string, workspace: string, schema: string): string {
  const parts = name.toLowerCase().split(".");
  return ["pipe", ...[workspace, schema].slice(0, 3 - parts.length), ...parts].join(".");
}

/** The newest job with this status since yesterday began. */
export function lastJobSql(tag: string, status: "FAILED" | "SUCCEED"): string {
  return `SELECT job_id, to_unix_timestamp_ms(start_time) AS started_ms, error_message
FROM information_schema.job_history
WHERE pt_date >= date_format(current_date() - INTERVAL 1 DAY, 'yyyy-MM-dd')
  AND query_tag = ${quoteString(tag)} AND status = '${status}'
ORDER BY start_time DESC
LIMIT 1`;
}
