import type { LocalDatabase } from "../../sql/local/local-database.ts";
import type { Sample } from "../samples/sample.ts";

/** A temporary table that stands where read_kafka does. Its columns never change, so the engine may remember them. */
export const MESSAGES = "cz_messages";

/** Fills that table. A message without a time of its own gets the present one, and without an offset, its place. */
export async function stageMessages(
  database: LocalDatabase,
  topic: string,
  samples: Sample[],
  firstOffset = 0,
): Promise<void> {
  await database.queryNative(`CREATE OR REPLACE TEMP TABLE temp.main.cz_records (
    topic VARCHAR, part INTEGER, place BIGINT, made TIMESTAMPTZ, key_text VARCHAR, value_text VARCHAR,
    headers_text VARCHAR)`);
  const rows = samples.map(({ key = null, value, timestampMs = Date.now(), partition = 0, offset, headers }, at) => {
    const time = new Date(timestampMs);
    return [
      topic,
      String(partition),
      String(offset ?? firstOffset + at),
      Number.isNaN(+time) ? null : time.toISOString(),
      key,
      value,
      JSON.stringify(headers ?? {}),
    ];
  });
  await database.append("cz_records", rows);
  await database.queryNative(`CREATE OR REPLACE TEMP TABLE temp.main.${MESSAGES} AS
    SELECT topic, part AS "partition", place AS "offset", made AS "timestamp", 'CreateTime' AS timestamp_type,
      map_from_entries(list_transform(map_entries(headers_text::JSON::MAP(VARCHAR, VARCHAR)),
        lambda header: {'key': header.key, 'value': encode(header.value)})) AS headers,
      encode(key_text) AS "key", encode(value_text) AS "value"
    FROM cz_records`);
}
