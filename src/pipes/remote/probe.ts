import { randomBytes } from "node:crypto";
import { cellText } from "../../support/table.ts";
import { readKafkaSql } from "../ddl/statements.ts";
import { type Kafka, PROBE_GROUP_PREFIX } from "../spec/model.ts";
import type { Channel } from "./channel.ts";

/** Reads a topic's first messages, one a line. The group is new each time, so no pipe's position moves. */
export async function probeTopic(channel: Channel, kafka: Kafka, password: string, limit: number): Promise<string[]> {
  const throwaway = { ...kafka, groupId: PROBE_GROUP_PREFIX + randomBytes(6).toString("hex") };
  const source = readKafkaSql(throwaway, password, ["earliest", "latest"]);
  const { rows } = await channel.read(`SELECT value::string AS message\nFROM ${source}\nLIMIT ${limit}`);
  // In JSON a line break can only be white space.
  return rows.flatMap((row) => (row.at(-1) === null ? [] : cellText(row.at(-1)).replace(/[\r\n]+/g, " ")));
}
