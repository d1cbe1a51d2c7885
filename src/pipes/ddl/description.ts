import * as z from "zod/mini";
import { codeTokens, isSymbol } from "../../sql/tokens.ts";
import { tryParseJson } from "../../support/json.ts";
import { rememberSecret } from "../../support/redact.ts";
import { idText, lenient } from "../../support/schema.ts";
import { cellText, type Table } from "../../support/table.ts";
import { argumentOf, findKafkaCalls, literalOf, optionOf, targetOf } from "./parse.ts";

const amount = lenient(z.pipe(idText, z.transform(Number)));
const latencySchema = z.object({
  kafka: z.object({ offsetLag: amount, timeLag: amount, lags: lenient(z.record(z.string(), amount)) }),
});

/** What a COPY statement reads and fills. Studio rewrites its text, so only these are ever compared. */
export interface Flow {
  brokers?: string;
  topic?: string;
  groupId?: string;
  table?: string;
  password?: string;
  /** The message keys that it reads. */
  keys: string[];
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
  offsetLag?: number;
  timeLagMs?: number;
  lags?: Record<string, number | undefined>;
}

/** `undefined` for rows that are not a pipe's description. */
export function readDescription({ rows }: Table): Description | undefined {
  const info = new Map(
    rows.map(([name, value]) => [cellText(name).trim().toLowerCase(), value === null ? "" : cellText(value).trim()]),
  );
  if (!info.has("pipe_status") && !info.has("properties")) return undefined;
  const latency = latencySchema.safeParse(tryParseJson(info.get("pipe_latency") ?? "")).data?.kafka;
  const lags = latency?.lags && Object.values(latency.lags).reduce<number>((sum, lag = 0) => sum + lag, 0);
  const copyStatement = info.get("copy_statement") ?? "";
  const properties = info.get("properties");
  return {
    status: info.get("pipe_status")?.toUpperCase().replace(/^PTS_/, "") ?? "UNKNOWN",
    invalidReason: info.get("invalid_reason") || undefined,
    properties: properties === undefined ? undefined : parseProperties(properties),
    copyStatement,
    flow: flowOf(copyStatement),
    offsetLag: latency?.offsetLag ?? lags,
    timeLagMs: latency?.timeLag,
    lags: latency?.lags,
  };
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
  const tokens = codeTokens(sql);
  const body = tokens.slice(
    Math.max(
      0,
      tokens.findIndex(({ kind, value }) => kind === "word" && value === "COPY"),
    ),
  );
  const [call] = findKafkaCalls(body);
  const password = literalOf(optionOf(call, "kafka.sasl.password"));
  if (!/^\*+$/.test(password ?? "")) rememberSecret(password);
  return {
    brokers: argumentOf(call, "brokers"),
    topic: argumentOf(call, "topic"),
    groupId: argumentOf(call, "group id"),
    table: body[0]?.value === "COPY" ? targetOf(body).parts.at(-1) : undefined,
    password,
    keys: body.filter((token, at) => token.kind === "string" && isSymbol(body[at - 1], "[")).map(({ value }) => value),
  };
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
