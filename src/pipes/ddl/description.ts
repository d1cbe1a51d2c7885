import * as z from "zod/mini";
import { codeTokens } from "../../sql/tokens.ts";
import { tryParseJson } from "../../support/parsing/json.ts";
import { idText, lenient } from "../../support/parsing/schema.ts";
import { rememberSecret } from "../../support/secrets/redact.ts";
import { cellText, type Table } from "../../support/text/table.ts";
import { isSecretOption, OPTION } from "../spec/model.ts";
import { argumentOf, copyIn, findKafkaCalls, optionsOf, targetOf } from "./parse.ts";

const amount = lenient(z.pipe(idText, z.transform(Number)));
const latencySchema = z.object({
  kafka: z.object({
    offsetLag: amount,
    timeLag: amount,
    lastConsumeTimestamp: amount,
    lags: lenient(z.record(z.string(), amount)),
  }),
});

/** What a COPY statement reads and fills. */
export interface Flow {
  brokers?: string;
  topic?: string;
  groupId?: string;
  schema?: string;
  table?: string;
  password?: string;
  /** read_kafka's MAP. Studio may leave it out. */
  options?: Record<string, string>;
  badRows?: string;
}

/** DESC PIPE EXTENDED, by row name. */
export interface Description {
  /** RUNNING, PAUSED, INVALID or FAILED. */
  status: string;
  invalidReason?: string;
  /** By their SQL names. `undefined` when the row was not among those given. */
  properties?: Record<string, string>;
  copyStatement: string;
  flow: Flow;
  /** workspace.schema.table */
  outputName?: string;
  offsetLag?: number;
  timeLagMs?: number;
  /** The time of the last record that the group has read. */
  lastConsumedMs?: number;
  lags?: Record<string, number | undefined>;
}

/** `undefined` for rows that are not a pipe's description. */
export function readDescription({ rows }: Table): Description | undefined {
  const info = new Map(
    rows.map(([name, value]) => [cellText(name).trim().toLowerCase(), value === null ? "" : cellText(value).trim()]),
  );
  if (!info.has("pipe_status") && !info.has("properties")) return undefined;
  const latency = latencySchema.safeParse(tryParseJson(info.get("pipe_latency") ?? "")).data?.kafka;
  // -1 stands for "not known".
  const known = (amount: number | undefined): number | undefined =>
    amount !== undefined && amount >= 0 ? amount : undefined;
  const lags = Object.values(latency?.lags ?? {}).map(known);
  const total =
    lags.length > 0 && !lags.includes(undefined) ? lags.reduce<number>((sum, lag = 0) => sum + lag, 0) : undefined;
  const copyStatement = info.get("copy_statement") ?? "";
  const properties = info.get("properties");
  return {
    status: stateIn(info.get("pipe_status")) ?? "UNKNOWN",
    invalidReason: info.get("invalid_reason") || undefined,
    properties: properties === undefined ? undefined : parseProperties(properties),
    copyStatement,
    flow: flowOf(copyStatement),
    outputName: info.get("output_name") || undefined,
    offsetLag: known(latency?.offsetLag) ?? total,
    timeLagMs: latency?.timeLag,
    lastConsumedMs: known(latency?.lastConsumeTimestamp),
    lags: latency?.lags,
  };
}

export function stateIn(cell: unknown): string | undefined {
  return typeof cell === "string" ? cell.toUpperCase().replace(/^PTS_/, "") : undefined;
}

/** `((key,value),(key,value))`, in which nothing is quoted and a value may be JSON with commas of its own. */
function parseProperties(text: string): Record<string, string> {
  const pairs: string[] = [];
  for (const piece of text.replace(/^\(\(|\)\)$/g, "").split(/\),\s*\((?=\w+,)/)) {
    const last = pairs.at(-1) ?? "";
    const isInsideJson =
      /^\w+,\s*\{/.test(last) && tryParseJson(last.slice(last.indexOf(",") + 1)) === undefined && !last.endsWith("}");
    if (isInsideJson) pairs[pairs.length - 1] = `${last}),(${piece}`;
    else pairs.push(piece);
  }
  return Object.fromEntries(
    pairs.flatMap((pair) => {
      const [, key, value = ""] = /^(\w+),(.*)$/s.exec(pair) ?? [];
      return key ? [[key.toUpperCase(), value.trim()]] : [];
    }),
  );
}

export function flowOf(sql: string): Flow {
  const body = copyIn(codeTokens(sql));
  const [call] = findKafkaCalls(body);
  const options = optionsOf(call);
  for (const [key, value] of Object.entries(options ?? {}))
    if (isSecretOption(key) && !isMasked(value)) rememberSecret(value);
  const [table, schema] = body[0]?.value === "COPY" ? targetOf(body).parts.reverse() : [];
  return {
    brokers: argumentOf(call, "brokers"),
    topic: argumentOf(call, "topic"),
    groupId: argumentOf(call, "group id"),
    schema,
    table,
    password: options?.[OPTION.password],
    options,
    badRows: argumentOf(call, "tolerated bad rows"),
  };
}

export function holdsSecret({ options = {} }: Flow): boolean {
  return Object.keys(options).some(isSecretOption);
}

export function isMasked(secret: string): boolean {
  return /^\**$/.test(secret);
}

/** The columns of DESC TABLE, without the sections that follow them. */
export function readTableColumns({ rows }: Table): { name: string; type: string }[] {
  const columns = rows.map(([name, type]) => ({
    name: name === null ? "" : cellText(name).trim(),
    type: cellText(type),
  }));
  // A model may report the header as a row.
  if (columns[0]?.name.toLowerCase() === "column_name") columns.shift();
  const end = columns.findIndex(({ name }) => name === "" || name.startsWith("# "));
  return end < 0 ? columns : columns.slice(0, end);
}
