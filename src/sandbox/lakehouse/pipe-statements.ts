import { type PipeStatement, parsePipeStatement, propertiesOf } from "../../pipes/ddl/parse.ts";
import { withoutSecrets } from "../../pipes/ddl/secrets.ts";
import { pipeSql } from "../../pipes/ddl/statements.ts";
import { lintScript } from "../../pipes/lint/lint.ts";
import { bareName, PROPERTY } from "../../pipes/spec/model.ts";
import { nameAt } from "../../sql/describe/nodes.ts";
import { codeTokens, isWord, type Token } from "../../sql/tokens.ts";
import type { Table } from "../../support/text/table.ts";
import { type PipeEngine, type StoredPipe, sourceOf } from "./pipe-engine.ts";
import { showJobs } from "./pipe-jobs.ts";
import { asStudioKeepsIt, outputOf } from "./pipe-rewriting.ts";

const DONE: Table = { columns: [], rows: [] };
const ABOUT_A_PIPE = /^(DROP PIPE(?: IF EXISTS)?|DESC(?:RIBE)? PIPE(?: EXTENDED)?|SHOW CREATE PIPE) /;
const ALTERABLE: string[] = [PROPERTY.cluster, PROPERTY.interval, PROPERTY.batchSize, PROPERTY.maxSkips, PROPERTY.hint];

/** Runs a statement about pipes or clusters, in the current schema. `undefined` for any other. */
export async function runPipeStatement(
  engine: PipeEngine,
  sql: string,
  schema: string,
  warn?: (text: string) => void,
): Promise<Table | undefined> {
  if (!/pipe|vcluster/i.test(sql)) return undefined;
  const tokens = codeTokens(sql);
  const words = tokens
    .slice(0, 5)
    .map(({ kind, value }) => `${kind === "word" ? value : "?"} `)
    .join("");
  if (/^(CREATE|ALTER|DROP) VCLUSTER /.test(words)) return DONE;
  if (words.startsWith("SHOW PIPES ")) return list(engine, tokens, schema);
  if (words.startsWith("SHOW JOBS WHERE QUERY_TAG ")) return showJobs(await engine.all(), tokens[5]?.value);
  const definition = parsePipeStatement(tokens);
  const verb = ABOUT_A_PIPE.exec(words)?.[1];
  if (!definition && !verb) return undefined;

  const parts = definition?.name ?? nameAt(tokens, verb?.split(" ").length ?? 0).parts;
  const name = [schema, ...parts]
    .slice(-2)
    .join(".")
    .replace(/^public\./, "");
  const pipe = (await engine.all()).find((one) => one.name === name);
  const fault = lintScript(sql).find(({ severity }) => severity === "error");
  if (fault) throw new Error(fault.message);
  if (definition?.verb === "CREATE") {
    if (pipe && !definition.ifExists) throw new Error(`pipe already exists - ${name}`);
    // A file needs no password, so none is kept.
    const copy = asStudioKeepsIt(withoutSecrets(sql.slice(definition.body[0]?.start)), schema);
    if (!pipe) await engine.create({ name, properties: propertiesOf(definition), copy, isPaused: false });
    return DONE;
  }
  if (!pipe && verb?.endsWith("IF EXISTS")) return DONE;
  if (!pipe) throw new Error(`pipe not found - ${name}`);

  const absence = verb?.startsWith("DESC") && engine.topics.absenceOf(sourceOf(pipe).topic);
  if (absence) warn?.(absence);
  if (definition) await alter(engine, pipe, definition);
  else if (verb?.startsWith("DROP")) await engine.drop(pipe);
  else if (verb?.startsWith("DESC")) return describe(engine, pipe, verb.endsWith("EXTENDED"));
  else
    return { columns: ["sql"], rows: [[pipeSql(`${schemaOf(pipe)}.${bareName(name)}`, pipe.properties, pipe.copy)]] };
  return DONE;
}

async function alter(engine: PipeEngine, pipe: StoredPipe, definition: PipeStatement): Promise<void> {
  const { [PROPERTY.paused]: paused, ...changes } = propertiesOf(definition);
  const fixed = Object.keys(changes).find(
    (key) => !ALTERABLE.includes(key) && !(key === PROPERTY.reset && pipe.isPaused),
  );
  if (fixed) throw new Error(`${fixed} cannot be altered${fixed === PROPERTY.reset ? " while the pipe runs" : ""}`);
  const restarted =
    paused === undefined ? {} : { isPaused: paused.toLowerCase() === "true", error: undefined, failures: 0 };
  const altered = { ...pipe, ...restarted, properties: { ...pipe.properties, ...changes } };
  if (PROPERTY.reset in changes) await engine.reset(altered);
  await engine.save(altered);
}

function schemaOf({ name }: StoredPipe): string {
  return name.split(".").at(-2) ?? "public";
}

function statusOf({ isPaused, error }: StoredPipe): string {
  return isPaused ? "PAUSED" : error ? "FAILED" : "RUNNING";
}

async function list(engine: PipeEngine, tokens: Token[], current: string): Promise<Table> {
  const schema = isWord(tokens[3], "SCHEMA") ? nameAt(tokens, 4).parts.at(-1) : current;
  const pipes = (await engine.all()).filter((pipe) => isWord(tokens[3], "WORKSPACE") || schemaOf(pipe) === schema);
  const rows = pipes.map((pipe) => [bareName(pipe.name), "KAFKA", statusOf(pipe), pipe.copy]);
  return { columns: ["pipe_name", "pipe_kind", "status", "copy_statement"], rows };
}

async function describe(engine: PipeEngine, pipe: StoredPipe, isExtended: boolean): Promise<Table> {
  const { waiting, last } = await engine.backlogOf(pipe);
  const lags: Record<number, number> = { 0: 0 };
  for (const { partition = 0 } of waiting) lags[partition] = (lags[partition] ?? 0) + 1;
  const oldest = waiting[0]?.timestampMs;
  const latency = {
    lags,
    lastConsumeTimestamp: last?.timestampMs ?? -1,
    offsetLag: waiting.length,
    timeLag: oldest === undefined ? -1 : Date.now() - oldest,
  };
  const properties = Object.entries(pipe.properties).map(([key, value]) => `(${key.toLowerCase()},${value})`);
  const info = {
    name: bareName(pipe.name),
    comment: `The topic is the file ${engine.topics.fileOf(sourceOf(pipe).topic)}`,
    properties: `(${properties.join(",")})`,
    copy_statement: pipe.copy,
    pipe_status: statusOf(pipe),
    output_name: outputOf(pipe.copy, "public"),
    invalid_reason: pipe.error ?? "",
    ...(isExtended && { pipe_latency: JSON.stringify({ kafka: latency }) }),
  };
  return { columns: ["info_name", "info_value"], rows: Object.entries(info) };
}
