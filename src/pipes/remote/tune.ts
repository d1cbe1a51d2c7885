import { type Check, checking, contradiction, requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { asFailure, badInput } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/parsing/json.ts";
import { isSameProperty } from "../compare/differences.ts";
import type { Description } from "../ddl/description.ts";
import { alterSql } from "../ddl/statements.ts";
import { type NamedPipe, PROPERTY, splitHint } from "../spec/model.ts";
import { isRefusal, noRows, unlessInterrupted } from "./absence.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface TuneOptions {
  batchSize?: number;
  intervalSeconds?: number;
  cluster?: string;
  maxSkipBatches?: number;
  splitEvery?: number;
  /** `key=value` */
  hint?: string[];
}

export interface PipeTuning {
  /** By their SQL names. */
  properties: Record<string, string>;
  /** Keys of COPY_JOB_HINT. */
  hint: Record<string, string>;
  isFromSpec?: boolean;
}

export interface TuneResult extends Verdict {
  properties: Record<string, string>;
}

/** What the options ask for, or without any, what the spec sets. */
export function tuningOf(options: TuneOptions, pipe: NamedPipe): PipeTuning {
  const given = Object.entries({
    [PROPERTY.batchSize]: options.batchSize,
    [PROPERTY.interval]: options.intervalSeconds,
    [PROPERTY.cluster]: options.cluster,
    [PROPERTY.maxSkips]: options.maxSkipBatches,
  }).flatMap(([key, value]) => (value === undefined ? [] : [[key, String(value)]]));
  const pairs = (options.hint ?? []).map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (!key) throw badInput(`--hint ${pair} is not key=value`);
    return [key.trim(), value];
  });
  const hint = { ...(options.splitEvery && splitHint(options.splitEvery)), ...Object.fromEntries(pairs) };
  if (given.length > 0 || Object.keys(hint).length > 0) return { properties: Object.fromEntries(given), hint };
  if (!pipe.properties) throw badInput("Nothing to tune", "Give a flag such as --batch-size, or a spec file.");
  const { [PROPERTY.reset]: _reset, [PROPERTY.hint]: specHint = "{}", ...properties } = pipe.properties;
  return { properties, hint: JSON.parse(specHint), isFromSpec: true };
}

/** Setting the hint replaces all of it, so the keys that it has are read first and kept. */
export function mergeHint(properties: Description["properties"], changes: Record<string, string>): string {
  const current = properties && tryParseJson(properties[PROPERTY.hint] || "{}");
  if (isRecord(current)) return JSON.stringify({ ...current, ...changes });
  throw noRows(`The pipe's ${PROPERTY.hint} cannot be read, and setting it blindly would drop its other keys`);
}

export async function tunePipe(client: PipeClient, tuning: PipeTuning): Promise<TuneResult> {
  const properties = { ...tuning.properties };
  if (Object.keys(tuning.hint).length > 0)
    properties[PROPERTY.hint] = mergeHint((await client.requirePipe()).properties, tuning.hint);
  const statements = Object.entries(properties).map(([key, value]) => alterSql(client.name, key, value));
  await client.announce(`Tune the pipe ${client.name}`, statements);
  try {
    await client.run(statements);
    const verdict = requireUncontradicted(await checking("properties", () => readBack(client, properties)));
    const reminder = tuning.isFromSpec ? [] : ["Put the new values in the spec too, or a rebuild may undo them"];
    return { properties, ...verdict, warnings: [...verdict.warnings, ...reminder] };
  } catch (error) {
    const failure = asFailure(error);
    const isRefused = (failure.reason === "CONTRADICTED" || isRefusal(failure)) && !/not found/i.test(failure.message);
    const hint = client.rebuildHint("ClickZetta may not let ALTER change this. Put the value in the spec, then run:");
    throw isRefused ? failure.with({ hint }) : failure;
  }
}

async function readBack(client: PipeClient, wanted: Record<string, string>): Promise<Check[]> {
  const found = await client.describe("look").catch(unlessInterrupted);
  const checks = compare(wanted, found ?? (await client.requirePipe()));
  if (found || client.via === "sql") return checks;
  // The agent's own reading can contradict it, but cannot confirm.
  return [
    ...checks.filter(({ status }) => status === "contradicted"),
    { name: "properties", status: "unavailable", detail: "they were read back only through the agent" },
  ];
}

function compare(wanted: Record<string, string>, { properties }: Description): Check[] {
  if (!properties) throw noRows("the description has no properties row");
  return Object.entries(wanted).map(([key, value]) => {
    const found = properties[key] ?? "";
    if (isSameProperty(key, value, found)) return { name: key, status: "confirmed" };
    return contradiction(key, `${key} reads back as ${found || "unset"}, not ${value}`);
  });
}
