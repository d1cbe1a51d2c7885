import { stringify } from "yaml";

export const KAFKA = { brokers: ["k1:9092", "k2:9092"], topic: "orders", groupId: "loader" };

export function pipeYaml(fields = {}) {
  const columns = fields.samples ? undefined : [{ name: "id", type: "BIGINT" }];
  return stringify({ kind: "pipe", name: "p", table: "t", cluster: "ingest", kafka: KAFKA, columns, ...fields });
}

export function jsonLines(...messages) {
  return messages.map((message) => `${typeof message === "string" ? message : JSON.stringify(message)}\n`).join("");
}
