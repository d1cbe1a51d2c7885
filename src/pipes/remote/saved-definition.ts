import { join } from "node:path";
import { endOf } from "../../sql/groups.ts";
import { quoteDottedName, quoteString } from "../../sql/quote.ts";
import { splitStatements } from "../../sql/statements.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { writePrivate } from "../../support/files.ts";
import { MASK } from "../../support/redact.ts";
import { cellText, type Table } from "../../support/table.ts";
import { type Description, flowOf } from "../ddl/description.ts";
import { findKafkaCalls, optionOf, parsePipeStatement } from "../ddl/parse.ts";
import { pipeSql } from "../ddl/statements.ts";
import { bareName, PROPERTY } from "../spec/model.ts";
import { unlessInterrupted } from "./checks.ts";
import type { PipeRecord } from "./pipe-record.ts";

export interface SavedDefinition {
  path: string;
  /** Makes the pipe again, at the position where its group stands. It may hold the password; the file never does. */
  sql: string;
}

export async function saveDefinition(
  name: string,
  description: Description,
  read: (sql: string) => Promise<Table>,
  record: PipeRecord,
): Promise<SavedDefinition> {
  const shown = await read(`SHOW CREATE PIPE ${quoteDottedName(name)}`).catch(unlessInterrupted);
  const sql =
    shown?.rows
      .flat()
      .map((cell) => withoutReset(cellText(cell), name))
      .find(Boolean) ?? fromDescription(name, description);
  const time = new Date().toISOString().replace(/\D/g, "");
  const path = join(
    record.folder,
    `${bareName(name)
      .replace(/[^\p{L}\p{N}_]/gu, "_")
      .slice(0, 60)}-${time}.sql`,
  );
  const header = "-- A saved pipe definition, format 1. Any offset reset is left out, and any password is masked.";
  const masked = withPassword(sql, MASK);
  writePrivate(path, `${header}\n${masked};\n`);
  const { topic, groupId, password } = flowOf(sql);
  const dropped = { path, sql: masked, wasPaused: description.status === "PAUSED" };
  record.save({ ...record.read(), topic, groupId, hasSecret: password !== undefined, dropped });
  return { path, sql };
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

export function withPassword(sql: string, password: string): string {
  const written = optionOf(findKafkaCalls(codeTokens(sql))[0], "kafka.sasl.password") ?? [];
  const [first, last] = [written[0], written.at(-1)];
  return first && last ? sql.slice(0, first.start) + quoteString(password) + sql.slice(endOf(last)) : sql;
}
