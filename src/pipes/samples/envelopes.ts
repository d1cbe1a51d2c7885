import { parse as parseLossless, stringify } from "lossless-json";
import * as z from "zod/mini";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import type { Sample } from "./sample.ts";

const KCAT_EXTRAS = ["tstype", "broker", "key_schema_id", "value_schema_id", "key_error", "payload_error"];
const CONSOLE_PREFIX =
  /^(?:(?:CreateTime|LogAppendTime):(\d+)\t|NO_TIMESTAMP\t)?(?:Partition:(\d+)\t)?(?:Offset:(\d+)\t)?(?:NO_HEADERS\t)?/;

const place = { topic: z.string(), partition: z.number(), offset: z.number() };

/** Strict, since a message of one's own may well have a topic, an offset and a payload too. */
const kcatSchema = z.strictObject({
  ...place,
  ts: z.optional(z.number()),
  key: z.catch(z.nullish(z.string()), null),
  payload: z.unknown(),
  headers: z.optional(z.unknown()),
  ...Object.fromEntries(KCAT_EXTRAS.map((key) => [key, z.optional(z.unknown())])),
});

const rpkSchema = z.strictObject({
  ...place,
  timestamp: z.number(),
  key: z.nullish(z.string()),
  value: z.nullish(z.string()),
  headers: z.optional(z.unknown()),
});

/** A line of `kcat -J`, which is also how `pipe probe` saves a record. */
export function toKcat(
  { partition = 0, offset = 0, timestampMs, key = null, ...record }: Sample,
  topic: string,
): string {
  const headers = record.headers && Object.entries(record.headers).flat();
  return JSON.stringify({ topic, partition, offset, ts: timestampMs, headers, key, payload: record.value });
}

/** kcat lists names and values in turn, or writes an object. rpk lists `{key, value}`. `undefined` when there are none. */
export function readHeaders(given: unknown): Sample["headers"] {
  const pairs = Array.isArray(given)
    ? given.flatMap((item, at) => (isRecord(item) ? [[item.key, item.value]] : at % 2 ? [] : [[item, given[at + 1]]]))
    : Object.entries(isRecord(given) ? given : {});
  const texts = pairs.map(([name, value = null]) => [String(name), value === null ? null : String(value)]);
  return texts.length > 0 ? Object.fromEntries(texts) : undefined;
}

export function fromKcat({ line, value: text }: Sample): Sample | undefined {
  if (!text?.includes('"payload"') || !text.includes('"offset"')) return undefined;
  try {
    const envelope = kcatSchema.safeParse(JSON.parse(text)).data;
    if (!envelope || envelope.payload === undefined) return undefined;
    const { payload, key, ts, partition, offset } = envelope;
    const isText = payload === null || typeof payload === "string";
    const value = isText ? payload : stringify((parseLossless(text) as { payload: unknown }).payload);
    return {
      line,
      value: value ?? null,
      key,
      headers: readHeaders(envelope.headers),
      timestampMs: ts,
      partition,
      offset,
    };
  } catch {
    return undefined;
  }
}

export function fromRpk({ line, value: text }: Sample): Sample | undefined {
  const envelope = text?.includes('"offset"') ? rpkSchema.safeParse(tryParseJson(text)).data : undefined;
  if (!envelope) return undefined;
  const { value = null, key, timestamp, partition, offset } = envelope;
  return { line, value, key, headers: readHeaders(envelope.headers), timestampMs: timestamp, partition, offset };
}

/** kafka-console-consumer prints the time, partition, offset, headers and key that were asked for, with tabs between. */
export function fromConsole({ line, value: text }: Sample): Sample | undefined {
  if (!text?.includes("\t")) return undefined;
  const [prefix = "", ...numbers] = CONSOLE_PREFIX.exec(text) ?? [];
  const rest = text.slice(prefix.length);
  const fields = tryParseJson(rest) === undefined ? rest.split("\t") : [rest];
  const value = fields.at(-1) ?? "";
  // Without a prefix, only a key before a JSON message tells this from a line of a log.
  const isKeyed = fields.length === 2 && /^([{[]|null$)/.test(value) && tryParseJson(value) !== undefined;
  if (!prefix && !isKeyed) return undefined;
  const [timestampMs, partition, offset] = numbers.map((digits) => (digits ? Number(digits) : undefined));
  const hasHeaders = fields.length === 3 && fields[0]?.includes(":") && tryParseJson(value) !== undefined;
  const [key, ...message] = fields.length === 1 ? [undefined, value] : fields.slice(hasHeaders ? 1 : 0);
  const whole = message.join("\t");
  return {
    line,
    value: whole === "null" ? null : whole,
    key: key === "null" ? null : key,
    headers: hasHeaders
      ? readHeaders(fields[0]?.split(",").flatMap((pair) => /([^:]*):?(.*)/s.exec(pair)?.slice(1)))
      : undefined,
    timestampMs,
    partition,
    offset,
  };
}

/** What gets copied along with messages: a Markdown fence, or kafka-console-consumer's last line. */
export function isSurrounding({ value }: Sample): boolean {
  return /^(```\w*|Processed a total of \d+ messages)$/.test(value ?? "");
}
