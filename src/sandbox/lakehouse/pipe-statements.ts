import { lintScript } from "../../pipes/ddl/lint.ts";
import { type PipeStatement, parsePipeStatement, propertiesOf } from "../../pipes/ddl/parse.ts";
import { pipeSql } from "../../pipes/ddl/statements.ts";
import { withPassword } from "../../pipes/remote/saved-definition.ts";
import { PROPERTY } from "../../pipes/spec/model.ts";
import { readName } from "../../sql/groups.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { MASK } from "../../support/redact.ts";
import type { Table } from "../../support/table.ts";
import { type PipeEngine, type StoredPipe, sourceOf } from "./pipe-engine.ts";

const DONE: Table = { columns: [], rows: [] };
const ABOUT_A_PIPE = /^(DROP PIPE(?: IF EXISTS)?|DESC(?:RIBE)? PIPE(?: EXTENDED)?|SHOW CREATE PIPE) /;

/** Runs a statement about pipes or clusters. `undefined` for any other. */
export async function runPipeStatement(engine: PipeEngine, sql: string): Promise<Table | undefined> {
  const tokens = codeTokens(sql);
  const words = tokens
    .slice(0, 5)
    .map(({ kind, value }) => `${kind === "word" ? value : "?"} `)
    .join("");
  if (/^(CREATE|ALTER|DROP) VCLUSTER /.test(words)) return DONE;
  if (words.startsWith("SHOW PIPES ")) {
    const rows = (await engine.all()).map((pipe) => [pipe.name, "KAFKA", statusOf(pipe), pipe.copy]);
    return { columns: ["pipe_name", "pipe_kind", "status", "copy_statement"], rows };
  }
  const definition = parsePipeStatement(tokens);
  const verb = ABOUT_A_PIPE.exec(words)?.[1];
  if (!definition && !verb) return undefined;

  const name = storedName(definition?.name ?? readName(tokens, verb?.split(" ").length ?? 0).parts);
  const pipe = (await engine.all()).find((one) => one.name === name);
  const fault = lintScript(sql).find(({ severity }) => severity === "error");
  if (fault) throw new Error(fault.message);
  if (definition?.verb === "CREATE") return create(engine, definition, pipe, sql);
  if (!pipe && verb?.endsWith("IF EXISTS")) return DONE;
  if (!pipe) throw new Error(`pipe not found - ${name}`);

  if (definition) {
    const { [PROPERTY.paused]: paused, ...changes } = propertiesOf(definition);
    const isPaused = paused === undefined ? pipe.isPaused : paused.toLowerCase() === "true";
    await engine.save({ ...pipe, isPaused, properties: { ...pipe.properties, ...changes } });
  } else if (verb?.startsWith("DROP")) await engine.drop(pipe);
  else if (verb?.startsWith("DESC")) return describe(engine, pipe);
  else return { columns: ["sql"], rows: [[pipeSql(pipe.name, pipe.properties, pipe.copy)]] };
  return DONE;
}

async function create(
  engine: PipeEngine,
  definition: PipeStatement,
  existing: StoredPipe | undefined,
  sql: string,
): Promise<Table> {
  if (existing && definition.ifExists) return DONE;
  if (existing) throw new Error(`pipe already exists - ${existing.name}`);
  // A file needs no password, so none is kept.
  const copy = withPassword(sql.slice(definition.body[0]?.start), MASK);
  await engine.create({
    name: storedName(definition.name),
    properties: propertiesOf(definition),
    copy,
    isPaused: false,
  });
  return DONE;
}

function storedName(parts: string[]): string {
  return parts
    .slice(-2)
    .join(".")
    .replace(/^public\./, "");
}

function statusOf({ isPaused, error }: StoredPipe): string {
  return isPaused ? "PAUSED" : error ? "FAILED" : "RUNNING";
}

async function describe(engine: PipeEngine, pipe: StoredPipe): Promise<Table> {
  const offsetLag = (await engine.backlogOf(pipe)).waiting.length;
  const properties = Object.entries(pipe.properties).map(([key, value]) => `(${key.toLowerCase()},${value})`);
  const info = {
    name: pipe.name,
    comment: `The topic is the file ${engine.topicFile(sourceOf(pipe).topic)}`,
    properties: `(${properties.join(",")})`,
    copy_statement: pipe.copy,
    pipe_status: statusOf(pipe),
    invalid_reason: pipe.error ?? "",
    pipe_latency: JSON.stringify({
      kafka: { lags: { 0: offsetLag }, lastConsumeTimestamp: -1, offsetLag, timeLag: -1 },
    }),
  };
  return { columns: ["info_name", "info_value"], rows: Object.entries(info) };
}
