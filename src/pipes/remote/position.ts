import { quoteDottedName } from "../../sql/quote.ts";
import { Failure } from "../../support/failure.ts";
import { definitionShown, tableNameOf } from "../compare/definition.ts";
import { brokerList } from "../compare/differences.ts";
import type { Flow } from "../ddl/description.ts";
import { startWarnings } from "../ddl/statements.ts";
import { bareName, type Pipe, PROPERTY } from "../spec/model.ts";
import { GroupRecords } from "../state/group-record.ts";
import { unlessInterrupted } from "./absence.ts";
import { type FoundPipe, lookUpPipes } from "./list.ts";
import type { PipeClient } from "./pipe-client.ts";

/**
 * Two pipes in one group would each get part of the messages, and the new one's reset would rewind the old.
 * `isUserItself`: the pipe that is being replaced is in the group. Returns warnings about the other pipes.
 */
export async function refuseSharedGroup(client: PipeClient, pipe: Pipe, isUserItself = false): Promise<string[]> {
  const { kafka } = pipe;
  const pipes = await lookUpPipes(client);
  if (!pipes)
    return [
      `Studio's API listed no pipes, so check yourself that no other pipe reads ${kafka.topic} as the group ${kafka.groupId}`,
    ];
  const [other] = groupMates(pipe, pipes, isUserItself);
  if (!other) return doublings(client, pipe, pipes);
  const message = `The pipe ${other.name} already reads ${kafka.topic} as the group ${kafka.groupId}`;
  throw new Failure("PROTOCOL_ERROR", "GROUP_IN_USE", message, { hint: "Give each pipe a groupId of its own." });
}

/** The other pipes that read this topic as this group. */
export function groupMates({ name, kafka }: Pipe, pipes: FoundPipe[], isUserItself: boolean): FoundPipe[] {
  const users = pipes.filter(
    ({ topic, group_id }) => group_id === kafka.groupId && topic?.split(",").includes(kafka.topic),
  );
  const itself = isUserItself ? users.find((user) => bareName(user.name) === bareName(name)) : undefined;
  return users.filter((user) => user !== itself);
}

/** Another pipe that fills the same table from another source. */
export function tableMate(client: PipeClient, pipe: Pipe, pipes: FoundPipe[]): FoundPipe | undefined {
  const own = flowOfSpec(client, pipe);
  return pipes.find(
    ({ name, flow }) =>
      bareName(name) !== bareName(pipe.name) &&
      tableNameOf({ ...flow, schema: flow.schema ?? client.schema }) === tableNameOf(own) &&
      (flow.topic !== own.topic || !mayShareKafka(flow, own)),
  );
}

/** A sentence for each other pipe that loads this topic into this table, under a group of its own. */
export function doublings(client: PipeClient, pipe: Pipe, pipes: FoundPipe[]): string[] {
  const own = flowOfSpec(client, pipe);
  const isTwin = ({ name, flow }: FoundPipe): boolean =>
    bareName(name) !== bareName(pipe.name) &&
    flow.groupId !== own.groupId &&
    flow.topic?.split(",").includes(pipe.kafka.topic) === true &&
    tableNameOf({ ...flow, schema: flow.schema ?? client.schema }) === tableNameOf(own) &&
    mayShareKafka(flow, own);
  return pipes
    .filter(isTwin)
    .map(
      ({ name }) =>
        `The pipe ${name} also loads ${own.topic} into ${pipe.table}, so while both run, messages are loaded twice`,
    );
}

function mayShareKafka(other: Flow, own: Flow): boolean {
  return brokerList(other)?.some((broker) => brokerList(own)?.includes(broker)) ?? true;
}

/** For a table that is new or empty, and a pipe that continues from its group's position. */
export function gapWarning({ name, table }: Pipe): string {
  return `${table} starts empty, and what the group has read before is not loaded again. To fill it, drop ${name}, empty the table, and create it with startFrom: earliest`;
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
  const isUsed = known !== undefined && mayShareKafka(known, flow);
  const hasFilledIt = isUsed && (known.table ?? tableNameOf(flow)) === tableNameOf(flow);
  const startsEmpty = table === "absent" || (table === "present" && (await isEmpty(client, pipe.table)));
  const keepsPosition = !reset || reset === "valid" || reset === "none";
  if (keepsPosition && startsEmpty && (reset ? isUsed : hasFilledIt)) return { pipe, notes: [gapWarning(pipe)] };
  if (!reset) {
    const positionNote = `With no startFrom, it continues from the group's position. What went to ${known?.table} before is not loaded again`;
    return { pipe, notes: !isUsed ? startWarnings(pipe) : hasFilledIt ? [] : [positionNote] };
  }
  if (reset === "valid" && hasFilledIt) return { pipe, notes: [] };
  if (table === "absent" || (startsEmpty && reset !== "latest")) return { pipe, notes: [] };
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
