import type { LocalDatabase } from "../../sql/local/local-database.ts";
import type { Sample } from "./read.ts";

/** A temporary table that stands where read_kafka does. */
export const MESSAGES = "cz_messages";

/** Fills that table. A message without a time of its own gets the present one. */
export async function stageMessages(
  database: LocalDatabase,
  topic: string,
  samples: Sample[],
  firstOffset = 0,
): Promise<void> {
  await database.queryNative(`CREATE OR REPLACE TEMP TABLE ${MESSAGES} (
    topic VARCHAR, "partition" INTEGER, "offset" BIGINT, "timestamp" TIMESTAMP, timestamp_type VARCHAR,
    headers VARCHAR, "key" VARCHAR, "value" VARCHAR)`);
  const rows = samples.map(({ key, value, timestampMs = Date.now() }, at) => {
    const time = new Date(timestampMs).toISOString().slice(0, -1);
    return [topic, "0", String(firstOffset + at), time, "CreateTime", null, key ?? null, value];
  });
  await database.append(MESSAGES, rows);
}
