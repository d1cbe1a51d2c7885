import { join } from "node:path";
import { stringify } from "yaml";
import { readPipe } from "../../src/pipes/spec/read-pipe.ts";
import { SpecFile } from "../../src/support/parsing/spec-file.ts";
import { scratch } from "./commands.ts";

export const KAFKA = { brokers: ["k1:9092", "k2:9092"], topic: "orders", groupId: "loader" };

export function pipeYaml(fields = {}) {
  const columns = fields.samples ? undefined : [{ name: "id", type: "BIGINT" }];
  return stringify({ kind: "pipe", name: "p", table: "t", cluster: "ingest", kafka: KAFKA, columns, ...fields });
}

export function jsonLines(...messages) {
  return messages.map((message) => `${typeof message === "string" ? message : JSON.stringify(message)}\n`).join("");
}

export const pipeOf = async (fields, samples = "") =>
  readPipe(new SpecFile(join(scratch({ "m.jsonl": samples }), "pipe.yaml"), pipeYaml(fields)));

/** A whole record, as kcat -J prints it. */
export function record(value, fields = {}) {
  const payload = value === null || typeof value === "string" ? value : JSON.stringify(value);
  return { topic: "orders", partition: 0, offset: 0, key: null, payload, ...fields };
}
