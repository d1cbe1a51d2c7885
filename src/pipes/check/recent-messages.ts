import { messageWithHint } from "../../support/failure.ts";
import { isOfSource } from "../changes/read-change.ts";
import { fieldOf } from "../current/values.ts";
import { ChangeSamples } from "../init/change-samples.ts";
import { sourceTypeOf } from "../init/declared-types.ts";
import { proposeAdditions } from "../init/propose.ts";
import { proposeCurrentColumns } from "../init/propose-current.ts";
import type { AddedColumns } from "../init/spec-text.ts";
import type { ColumnUse } from "../preview/account.ts";
import { openEngine } from "../preview/engines.ts";
import type { Loss } from "../preview/losses.ts";
import { previewMessages } from "../preview/preview.ts";
import { unlessInterrupted } from "../remote/absence.ts";
import type { PipeClient } from "../remote/pipe-client.ts";
import { readRecent } from "../remote/probe.ts";
import { parseMessage } from "../samples/message.ts";
import type { Sample } from "../samples/sample.ts";
import type { Pipe } from "../spec/model.ts";
import { parsePath } from "../spec/paths.ts";
import { canonicalType } from "../spec/types.ts";

export interface MessageCheck {
  messages: number;
  losses: Loss[];
  faults: Loss[];
  uses: Map<string, ColumnUse>;
  additions: AddedColumns;
  /** A sentence for each column of the current table that the source now encodes in another way. */
  retyped: string[];
  warnings: string[];
}

/** Runs the topic's newest messages through the spec, as a preview does. */
export async function checkMessages(
  client: PipeClient,
  pipe: Pipe,
  password: string,
  limit: number,
): Promise<MessageCheck> {
  const records = await readRecent(client, pipe, password, limit);
  const { added, retyped } = compareSource(pipe, records);
  const none = {
    messages: 0,
    losses: [],
    faults: [],
    uses: new Map(),
    additions: { log: [], current: added },
    retyped,
  };
  if (records.length === 0) return { ...none, warnings: ["The topic holds no message"] };
  try {
    const engine = await openEngine(async () => (sql) => client.look(sql));
    let characters = 0;
    const fitting = records
      .toReversed()
      .filter(({ value }, at) => {
        characters += value?.length ?? 0;
        return at < engine.most.messages && (at === 0 || characters <= engine.most.characters);
      })
      .reverse();
    const placeOf = ({ partition, offset }: Sample): string => `partition ${partition} offset ${offset}`;
    const { account, warnings } = await previewMessages(engine, pipe, [fitting], 0, placeOf).finally(engine.close);
    const { messages, losses, faults, uses } = account;
    const log = proposeAdditions(pipe, [...account.newPaths.values()], fitting);
    return { messages, losses, faults, uses, additions: { log, current: added }, retyped, warnings };
  } catch (error) {
    unlessInterrupted(error);
    return { ...none, warnings: [`The messages could not be checked. ${messageWithHint(error)}`] };
  }
}

/** Compares the current table's columns with the source table's, as the newest messages show them. */
function compareSource(
  { current, ignore = [] }: Pipe,
  records: Sample[],
): { added: AddedColumns["current"]; retyped: string[] } {
  if (!current) return { added: [], retyped: [] };
  const { columns, changes, table: name } = current;
  const samples = new ChangeSamples(changes.format);
  for (const { value, key } of records) samples.add(parseMessage(value ?? "") ?? null, key);
  const table = samples.tables.find((one) => isOfSource(one.name, changes.source));
  if (!table) return { added: [], retyped: [] };
  const known = new Set([...columns.map(fieldOf), ...ignore.map((path) => parsePath(path).at(-1))]);
  const taken = columns.map((column) => column.name);
  const retyped = columns.flatMap((column) => {
    const field = table.row.children.get(fieldOf(column));
    const now = field && sourceTypeOf(table.declared.get(field.key), field);
    if (!now || !column.encoding || column.encoding === "json") return [];
    // With another unit or scale, the same digits mean another value. A decimal that carries its scale cannot be misread.
    const scaleOf = (type: string): string | undefined => /,(\d+)\)/.exec(canonicalType(type))?.[1];
    const isSame =
      now.encoding === column.encoding && (field.kinds.has("object") || scaleOf(now.type) === scaleOf(column.type));
    return isSame
      ? []
      : `The source sends ${field.key} as ${now.type} (${now.encoding ?? "plain"}), and ${name} reads it as ${column.type} (${column.encoding})`;
  });
  return { added: proposeCurrentColumns(table, changes.format, taken, (field) => !known.has(field)), retyped };
}
