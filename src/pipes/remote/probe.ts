import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Evidence } from "../../studio/evidence.ts";
import { writePrivate } from "../../support/disk/files.ts";
import { badInput } from "../../support/failure.ts";
import { DAY_MS } from "../../support/parsing/instant.ts";
import { type Json, tryParseJson } from "../../support/parsing/json.ts";
import { redact } from "../../support/secrets/redact.ts";
import { cellText } from "../../support/text/table.ts";
import { readKafkaSinceSql } from "../ddl/statements.ts";
import { readHeaders, toKcat } from "../samples/envelopes.ts";
import type { Sample } from "../samples/sample.ts";
import { KEPT_COLUMNS, type Pipe } from "../spec/model.ts";
import { noRows } from "./absence.ts";
import type { PipeClient } from "./pipe-client.ts";

/** How far back to read, in turn, until there are enough records. */
const WINDOWS_MS = [10 * 60_000, DAY_MS, Infinity];
/** The newest are chosen among this many, so that a busy topic is not read whole. */
const MOST_SCANNED = 100_000;

export interface ProbeResult {
  messages: number;
  tombstones?: number;
  samples_file?: string;
  evidence: Evidence;
  warnings: string[];
}

/** Recent records, oldest first. */
export async function readRecent(
  client: PipeClient,
  { kafka, keep }: Pipe,
  password: string,
  limit: number,
): Promise<Sample[]> {
  const headers = keep?.includes("headers") ? `to_json(${KEPT_COLUMNS.headers.expression}) AS record_headers, ` : "";
  let rows: Json[][] = [];
  for (const windowMs of WINDOWS_MS) {
    const since = windowMs === Infinity ? undefined : Date.now() - windowMs;
    const found = await client.read(`SELECT * FROM (
SELECT ${headers}\`partition\`, \`offset\`, to_unix_timestamp_ms(\`timestamp\`) AS time_ms, \`key\`::string AS record_key, \`value\`::string AS message
FROM ${readKafkaSinceSql(kafka, password, since)}
LIMIT ${Math.max(limit, MOST_SCANNED)}
) ORDER BY time_ms DESC, \`offset\` DESC LIMIT ${limit}`);
    if (found.lacksRows) throw noRows("The topic's records did not come back as rows");
    rows = found.rows;
    if (rows.length >= limit || windowMs === Infinity) break;
    // The result names only the query whose records are used.
    client.statements.pop();
  }
  return rows.toReversed().map(recordOf);
}

/** Counted from the end, since a model may report the message alone. */
function recordOf(row: Json[], at: number): Sample {
  const [value = null, key = null, ...numbers] = row
    .toReversed()
    .map((cell) => (cell === null ? null : cellText(cell)));
  const [timestampMs, offset, partition] = numbers.map((text) => (/^\d+$/.test(text ?? "") ? Number(text) : undefined));
  return {
    line: at + 1,
    value,
    key,
    headers: readHeaders(tryParseJson(numbers[3] ?? "")),
    timestampMs,
    partition,
    offset,
  };
}

/** `out`, or the spec's samples file if that is not there yet, or a new file of our own. */
export function samplesFileFor({ samples }: Pipe, out: string | undefined, stateDir: string): string {
  if (out && existsSync(out)) throw badInput(`${out} exists already`, "Choose another --out.");
  return resolve(
    out ?? (samples && !existsSync(samples) ? samples : join(stateDir, "pipes", `samples-${Date.now()}.jsonl`)),
  );
}

export async function probeTopic(
  client: PipeClient,
  pipe: Pipe,
  options: { password: string; limit: number; file: string },
): Promise<ProbeResult> {
  const records = await readRecent(client, pipe, options.password, options.limit);
  const { evidence } = client;
  if (records.length === 0)
    return { messages: 0, evidence, warnings: ["The query ran, but no message came back, so nothing was saved"] };
  const mask = (text: string | null | undefined): string | null => (typeof text === "string" ? redact(text) : null);
  const masked = records.map(({ headers, ...record }) => ({
    ...record,
    key: mask(record.key),
    value: mask(record.value),
    headers: headers && Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, mask(text)])),
  }));
  writePrivate(options.file, masked.map((record) => `${toKcat(record, pipe.kafka.topic)}\n`).join(""));
  const wasMasked = masked.some(({ key, value }, at) => value !== records[at]?.value || key !== records[at]?.key);
  return {
    messages: records.length,
    tombstones: records.filter(({ value }) => value === null).length,
    samples_file: options.file,
    evidence,
    warnings: wasMasked ? ["Some messages hold the password or token, which is masked in the saved file"] : [],
  };
}
