import { join } from "node:path";
import { endOf } from "../../sql/groups.ts";
import { quoteName } from "../../sql/quote.ts";
import { splitStatements } from "../../sql/statements.ts";
import { codeTokens, isWord } from "../../sql/tokens.ts";
import { writePrivate } from "../../support/disk/files.ts";
import { cellText, type Table } from "../../support/text/table.ts";
import { definitionOf } from "../compare/definition.ts";
import { outermost } from "../compare/select.ts";
import { type Description, holdsSecret } from "../ddl/description.ts";
import { parsePipeStatement } from "../ddl/parse.ts";
import { withoutSecrets } from "../ddl/secrets.ts";
import { pipeSql } from "../ddl/statements.ts";
import { bareName, PROPERTY } from "../spec/model.ts";
import { GroupRecords } from "./group-record.ts";
import type { PipeRecord } from "./pipe-record.ts";

/** The statement that makes a pipe again, at its group's position: Studio's own if it shows one, else from the description. */
export function restoringSql(name: string, description: Description, shown: Table | undefined): string {
  const cells = shown?.rows.flat() ?? [];
  return cells.map((cell) => withoutReset(cellText(cell), name)).find(Boolean) ?? fromDescription(name, description);
}

/** Saves that statement before a drop, without its secrets, and returns the file's path. */
export function saveDefinition(
  name: string,
  sql: string,
  wasPaused: boolean,
  record: PipeRecord,
  path = newPath(name, record),
): string {
  const header = "-- A saved pipe definition, format 1. Any offset reset is left out, and any password is masked.";
  const masked = withoutSecrets(sql);
  writePrivate(path, `${header}\n${masked};\n`);
  const old = definitionOf(sql, record.schema);
  const dropped = { path, sql: masked, wasPaused };
  record.save({ ...record.read(), topic: old.topic, groupId: old.groupId, hasSecret: holdsSecret(old), dropped });
  new GroupRecords(record).save(old);
  return path;
}

function newPath(name: string, record: PipeRecord): string {
  const time = new Date().toISOString().replace(/\D/g, "");
  const stem = bareName(name)
    .replace(/[^\p{L}\p{N}_]/gu, "_")
    .slice(0, 60);
  return join(record.folder, `${stem}-${time}.sql`);
}

/** The same pipe, for a table that has gained a column. */
export function withNullColumn(sql: string, name: string): string {
  const tokens = codeTokens(sql);
  const select = tokens.findIndex((token) => isWord(token, "SELECT"));
  const from = outermost(tokens.slice(select), (token) => isWord(token, "FROM"));
  const last = select < 0 || from < 0 ? undefined : tokens[select + from - 1];
  return last ? `${sql.slice(0, endOf(last))}, NULL AS ${quoteName(name)}${sql.slice(endOf(last))}` : sql;
}

/** `undefined` unless the text is exactly one CREATE PIPE of this name: it may have come through a model. */
function withoutReset(text: string, name: string): string | undefined {
  const [statement, ...others] = splitStatements(text);
  const tokens = codeTokens(statement?.text ?? "");
  const pipe = parsePipeStatement(tokens);
  if (
    !statement ||
    others.length > 0 ||
    pipe?.verb !== "CREATE" ||
    pipe.name.at(-1) !== bareName(name) ||
    pipe.body.length === 0
  )
    return undefined;
  const reset = pipe.properties.find(({ key }) => key.value === PROPERTY.reset);
  return reset
    ? statement.text.slice(0, reset.key.start).trimEnd() + statement.text.slice(endOf(reset.value))
    : statement.text;
}

function fromDescription(name: string, { properties, copyStatement }: Description): string {
  return pipeSql(name, lastingProperties(properties), splitStatements(copyStatement)[0]?.text ?? "");
}

/** Those that a pipe made again should have too. */
export function lastingProperties(properties: Record<string, string> = {}): Record<string, string> {
  const lasting: string[] = [
    PROPERTY.cluster,
    PROPERTY.interval,
    PROPERTY.batchSize,
    PROPERTY.maxSkips,
    PROPERTY.delay,
    PROPERTY.hint,
  ];
  return Object.fromEntries(Object.entries(properties).filter(([key, value]) => value && lasting.includes(key)));
}
