import { quoteName } from "../../quote.ts";
import { notLocal } from "../failures.ts";
import type { Cursor } from "../syntax/cursor.ts";
import { type ColumnDefinition, readColumn, readIsEnforced, readProperties, readUnique } from "./columns.ts";
import type { OpenStatement } from "./plan.ts";

export interface TableDefinition {
  columns: ColumnDefinition[];
  key: string[];
  partitions: { column: string; transform?: string; written: string }[];
  clauses: string[];
  properties?: Record<string, string>;
}

/** What stands between a new table's name and AS. */
export function readDefinition(statement: OpenStatement): TableDefinition {
  const { cursor, reader } = statement;
  const definition: TableDefinition = { columns: [], key: [], partitions: [], clauses: [] };
  if (cursor.sees("(") && !reader.expressions.seesQuery())
    cursor.inBrackets(() => cursor.list(() => readElement(definition, statement)));
  readOptions(definition, statement);
  return definition;
}

function readElement(definition: TableDefinition, statement: OpenStatement): void {
  const { cursor } = statement;
  if (cursor.sees(")") && definition.columns.length > 0) return;
  if (cursor.sees("INDEX") && cursor.word(2) === "(" && !/^(VARCHAR|CHAR|DECIMAL)$/.test(cursor.word(1))) {
    // An index changes no result.
    while (!cursor.sees(",") && !cursor.sees(")")) cursor.sees("(") ? cursor.skipBrackets() : cursor.next();
    return;
  }
  if (cursor.sees("UNIQUE (")) {
    cursor.next();
    cursor.nameList();
    readUnique(cursor);
    return;
  }
  if (!cursor.sees("PRIMARY KEY")) definition.columns.push(readColumn(statement));
  if (!cursor.take("PRIMARY KEY")) return;
  const key = cursor.nameList();
  if (readIsEnforced(cursor)) definition.key = key;
}

/** Apart from partitions, these change no result. */
function readOptions(definition: TableDefinition, statement: OpenStatement): void {
  const { cursor } = statement;
  for (let from = cursor.at; ; from = cursor.at) {
    if (cursor.take("PARTITIONED BY")) {
      definition.partitions = cursor.inBrackets(() => cursor.list(() => readPartition(definition, statement)));
      definition.clauses.push(`PARTITIONED BY (${definition.partitions.map(({ written }) => written).join(", ")})`);
    } else if (cursor.take("PROPERTIES", "TBLPROPERTIES")) definition.properties = readProperties(cursor);
    else if (skipOption(cursor)) definition.clauses.push(cursor.textSince(from));
    else return;
  }
}

function skipOption(cursor: Cursor): boolean {
  const beyond = cursor.sees("USING PARQUET")
    ? undefined
    : cursor.take("USING", "STORED AS", "LIFECYCLE", "ROW FORMAT", "LOCATION", "CLUSTER BY");
  if (beyond) throw notLocal(`CREATE TABLE with ${beyond}`);
  if (cursor.take("USING PARQUET")) return true;
  if (cursor.take("CLUSTERED BY", "SORTED BY", "OPTIONS")) cursor.skipBrackets();
  else if (cursor.take("COMMENT =", "COMMENT")) cursor.string();
  else if (cursor.take("INTO")) {
    cursor.integer();
    cursor.expect("BUCKETS");
  } else return false;
  return true;
}

/** A column of the table, a further column with its type, or a transform such as `days(paid_at)`. */
function readPartition(definition: TableDefinition, statement: OpenStatement): TableDefinition["partitions"][number] {
  const { cursor } = statement;
  const from = cursor.at;
  const added = cursor.seesName(1) ? readColumn(statement) : undefined;
  if (added) definition.columns.push(added);
  const name = added?.name ?? cursor.name();
  if (!cursor.sees("(")) return { column: name, written: quoteName(name) };
  const args = cursor.inBrackets(() => cursor.list(() => (cursor.seesName() ? cursor.name() : void cursor.integer())));
  return { column: args.find(Boolean) ?? "", transform: name.toLowerCase(), written: cursor.textSince(from) };
}
