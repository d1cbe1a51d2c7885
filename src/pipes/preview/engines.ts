import { LocalDatabase } from "../../sql/local/local-database.ts";
import { quoteString } from "../../sql/quote.ts";
import { asFailure } from "../../support/failure.ts";
import type { Table } from "../../support/text/table.ts";
import { unlessInterrupted } from "../remote/absence.ts";
import type { Sample } from "../samples/sample.ts";
import { MESSAGES, stageMessages } from "./local-kafka.ts";

/** Counts the staged samples from 1, since a query may give its rows in any order. */
export const SAMPLE_NUMBER = "cz_sample";

/** Where a pipe's SELECT is tried on samples. */
export interface PreviewEngine {
  name: "duckdb" | "studio";
  /** How many samples it takes in all, and how much of their text. */
  most: { messages: number; characters: number };
  /** Gives what stands in the place of read_kafka. A sample without an offset gets `firstOffset` plus its place. */
  stage(topic: string, samples: Sample[], firstOffset: number): Promise<string>;
  query(sql: string): Promise<Table & { warnings?: string[] }>;
  close(): void;
}

export type LookUp = (sql: string) => Promise<Table>;

/** DuckDB, or Studio where DuckDB is not installed. If neither answers, the failure says how to install DuckDB. */
export async function openEngine(connect?: () => Promise<LookUp>): Promise<PreviewEngine> {
  try {
    return localEngine(await LocalDatabase.open());
  } catch (error) {
    if (!connect || asFailure(error).reason !== "DUCKDB_MISSING") throw error;
    const look = await connect().catch(unlessInterrupted);
    if (!look || !(await look("SELECT 1").catch(unlessInterrupted))) throw error;
    return studioEngine(look);
  }
}

function localEngine(database: LocalDatabase): PreviewEngine {
  return {
    name: "duckdb",
    most: { messages: 100_000, characters: Infinity },
    async stage(topic, samples, firstOffset) {
      await stageMessages(database, topic, samples, firstOffset);
      return `(SELECT *, row_number() OVER () AS ${SAMPLE_NUMBER} FROM ${MESSAGES})`;
    },
    query: (sql) => database.query(sql),
    close: () => database.close(),
  };
}

/** The samples are written into the SELECT, so nothing is created and Kafka is not read. */
function studioEngine(look: LookUp): PreviewEngine {
  const text = (value: string | null | undefined): string =>
    typeof value === "string" ? quoteString(value) : "NULL::string";
  return {
    name: "studio",
    most: { messages: 500, characters: 500_000 },
    async stage(topic, samples, firstOffset) {
      const now = Date.now();
      const rows = samples.map(({ partition = 0, offset, timestampMs = now, headers = {}, key, value }, at) => {
        const place = [at + 1, partition, offset ?? firstOffset + at, timestampMs];
        return `(${[...place, ...[JSON.stringify(headers), key, value].map(text)].join(", ")})`;
      });
      return `(SELECT ${SAMPLE_NUMBER}, ${quoteString(topic)} AS topic, p::int AS \`partition\`, o::bigint AS \`offset\`,
timestamp_millis(t) AS \`timestamp\`, 'CreateTime' AS timestamp_type,
CAST(from_json(h, 'map<string,string>') AS MAP<STRING,BINARY>) AS headers, k::binary AS \`key\`, v::binary AS \`value\`
FROM VALUES ${rows.join(",\n")} AS samples(${SAMPLE_NUMBER}, p, o, t, h, k, v))`;
    },
    query: look,
    close() {},
  };
}
