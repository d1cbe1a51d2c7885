import { isBalanced } from "../../sql/groups.ts";
import { codeTokens } from "../../sql/tokens.ts";
import { Failure } from "../../support/failure.ts";
import { type Flow, flowOf } from "../ddl/description.ts";
import { parsePipeStatement, propertiesOf } from "../ddl/parse.ts";
import { bareName, type Pipe, PROPERTY } from "../spec/model.ts";
import type { Channel } from "./channel.ts";
import { pipeNotFound } from "./checks.ts";
import type { PipeRecord } from "./pipe-record.ts";
import { lastingProperties, type SavedDefinition, saveDefinition } from "./saved-definition.ts";
import { mergeHint } from "./tune.ts";

/** The pipe that a rebuild replaces. */
export interface Predecessor {
  flow: Flow;
  properties: Record<string, string> | undefined;
  wasPaused: boolean;
  saved: SavedDefinition;
  /** By an earlier drop, or by a rebuild that was cut short. */
  isDropped: boolean;
}

export async function findPredecessor(channel: Channel, name: string, record: PipeRecord): Promise<Predecessor> {
  const found = await channel.describe(name, "read");
  if (!found) {
    const saved = record.read()?.dropped;
    const statement = saved && parsePipeStatement(codeTokens(saved.sql));
    if (!saved || !statement) throw pipeNotFound(name);
    return {
      flow: flowOf(saved.sql),
      properties: propertiesOf(statement),
      wasPaused: saved.wasPaused,
      saved,
      isDropped: true,
    };
  }
  const saved = await saveDefinition(name, found, (statement) => channel.read(statement), record);
  const shown = flowOf(saved.sql);
  if (shown.topic === undefined || !isBalanced(codeTokens(saved.sql))) {
    const message = `Studio does not show the whole definition of ${name}, so it could not be restored. Nothing was changed`;
    throw new Failure("REMOTE_ERROR", "NO_ROWS", message);
  }
  const flow = found.flow.groupId === undefined ? shown : found.flow;
  return { flow, properties: found.properties, wasPaused: found.status === "PAUSED", saved, isDropped: false };
}

/** The spec's pipe as it must be made to go on from the old one. What was tuned stays, unless the spec sets it. */
export function successorOf(old: Predecessor, wanted: Pipe, allowNewPosition = false): { pipe: Pipe; notes: string[] } {
  const { name, kafka, table } = wanted;
  const moves = (["topic", "groupId"] as const)
    .filter((key) => old.flow[key] !== kafka[key])
    .map(
      (key) =>
        `${key === "topic" ? "topic" : "group"} from ${old.flow[key] ?? "(not shown by Studio)"} to ${kafka[key]}`,
    );
  if (moves.length > 0 && !allowNewPosition) {
    throw new Failure(
      "PROTOCOL_ERROR",
      "POSITION_AT_RISK",
      `The rebuild would change ${name}'s ${moves.join(" and ")}, and lose its position`,
      {
        hint: "Put the old value back, or pass --allow-new-position to accept repeated or missing messages.",
      },
    );
  }
  const { [PROPERTY.reset]: reset, [PROPERTY.hint]: hint, ...own } = wanted.properties;
  const properties = {
    ...lastingProperties(old.properties),
    ...own,
    ...(hint && { [PROPERTY.hint]: mergeHint(old.properties, JSON.parse(hint)) }),
    ...(reset && moves.length > 0 && { [PROPERTY.reset]: reset }),
  };
  const notes: [unknown, string][] = [
    [reset && moves.length === 0, "startFrom was left out, so the pipe goes on where it stood"],
    [old.wasPaused, "The pipe was paused, and is paused again; it may have run one batch in between"],
    [
      old.flow.brokers !== kafka.brokers,
      "The brokers changed: the position holds only if they are the same Kafka cluster",
    ],
    [
      old.flow.table && old.flow.table !== bareName(table),
      `Messages now go to ${table}; the earlier ones are in ${old.flow.table}`,
    ],
    [old.flow.password !== undefined && !kafka.sasl, "The old pipe logged in with SASL, and the new one does not"],
  ];
  return { pipe: { ...wanted, properties }, notes: notes.filter(([applies]) => applies).map(([, note]) => note) };
}
