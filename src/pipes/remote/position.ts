import { quoteDottedName } from "../../sql/quote.ts";
import { Failure } from "../../support/failure.ts";
import { definitionShown, tableNameOf } from "../compare/definition.ts";
import { brokerList } from "../compare/differences.ts";
import type { Flow } from "../ddl/description.ts";
import { startWarnings } from "../ddl/statements.ts";
import { bareName, type Pipe, PROPERTY } from "../spec/model.ts";
import { GroupRecords } from "../state/group-record.ts";
import { unlessInterrupted } from "./absence.ts";
import { lookUpPipes } from "./list.ts";
import type { PipeClient } from "./pipe-client.ts";

/**
 * Two pipes in one group would each get part of the messages, and the new one's reset would rewind the old.
 * `isUserItself`: the pipe that is being replaced is in the group. Returns a warning if Studio lists no pipes.
 */
export async function refuseSharedGroup(
  client: PipeClient,
  { name, kafka }: Pipe,
  isUserItself = false,
): Promise<string[]> {
  const pipes = await lookUpPipes(client);
  if (!pipes)
    return [
      `Studio's API listed no pipes, so make sure yourself that no other reads ${kafka.topic} as the group ${kafka.groupId}`,
    ];
  const users = pipes.filter(
    ({ topic, group_id }) => group_id === kafka.groupId && topic?.split(",").includes(kafka.topic),
  );
  const itself = isUserItself ? users.find((user) => bareName(user.name) === bareName(name)) : undefined;
  const other = users.find((user) => user !== itself);
  if (!other) return [];
  const message = `The pipe ${other.name} already reads ${kafka.topic} as the group ${kafka.groupId}`;
  throw new Failure("PROTOCOL_ERROR", "GROUP_IN_USE", message, { hint: "Give each pipe a groupId of its own." });
}

/** A group that has filled this table has a position, and a reset would repeat messages or skip some. */
export async function withSafeStart(
  client: PipeClient,
  pipe: Pipe,
  table: "present" | "absent" | "unknown",
): Promise<{ pipe: Pipe; notes: string[] }> {
  const { [PROPERTY.reset]: reset, ...properties } = pipe.properties;
  const flow = flowOfSpec(client, pipe);
  const known = new GroupRecords(client.record).read(flow);
  const isSameKafka = brokerList(known ?? {})?.some((broker) => brokerList(flow)?.includes(broker)) ?? true;
  const hasFilledIt = known !== undefined && isSameKafka && (known.table ?? tableNameOf(flow)) === tableNameOf(flow);
  if (!reset) {
    const goesOn = `With no startFrom, it goes on where the group stood: what went to ${known?.table} before is not loaded again`;
    return { pipe, notes: !known || !isSameKafka ? startWarnings(pipe) : hasFilledIt ? [] : [goesOn] };
  }
  if (table === "absent" || (table === "present" && (await isEmpty(client, pipe.table)) && reset !== "latest"))
    return { pipe, notes: [] };
  if (hasFilledIt) {
    const note =
      "startFrom was left out, because this group has filled the table before. To read from there again, use a new groupId";
    return { pipe: { ...pipe, properties }, notes: [note] };
  }
  const mayRepeat = table === "present" && reset !== "latest";
  return {
    pipe,
    notes: mayRepeat ? [`${pipe.table} existed already: messages since startFrom that it holds are loaded again`] : [],
  };
}

export function rememberPipe(client: PipeClient, pipe: Pipe): void {
  client.record.saveCreated(pipe, client.lastSeen && definitionShown(client.lastSeen, client.schema).logicDigest);
  rememberGroup(client, pipe);
}

export function rememberGroup(client: PipeClient, pipe: Pipe): void {
  new GroupRecords(client.record).save(flowOfSpec(client, pipe));
}

function flowOfSpec(client: PipeClient, { kafka, table: name }: Pipe): Flow {
  const [table, schema = client.schema] = name.toLowerCase().split(".").reverse();
  return { brokers: kafka.brokers, topic: kafka.topic, groupId: kafka.groupId, schema, table };
}

async function isEmpty(client: PipeClient, table: string): Promise<boolean> {
  const found = await client.look(`SELECT 1 FROM ${quoteDottedName(table)} LIMIT 1`).catch(unlessInterrupted);
  return found?.rows.length === 0;
}
