import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { definitionOf, definitionShown } from "../compare/definition.ts";
import { type Aspect, type Comparison, compareDefinitions } from "../compare/differences.ts";
import type { Description } from "../ddl/description.ts";
import { PROPERTY } from "../spec/model.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface Expectation {
  status: "RUNNING" | "PAUSED" | "ABSENT";
  /** The CREATE PIPE that was just sent. */
  definition?: string;
}

const CHECKS: Record<string, Aspect[]> = {
  "brokers, topic, group and table": ["brokers", "topic", "group", "table"],
  "cluster and properties": ["cluster", "property"],
  "offset reset": ["reset"],
  "Kafka options": ["option"],
  "the SELECT's logic": ["logic"],
};

/** Asks Studio's API whether the pipe is as it should be now. */
export function confirmPipe(client: PipeClient, expected: Expectation): Promise<Check[]> {
  const { name, schema } = client;
  const label = `pipe ${name} is ${expected.status === "ABSENT" ? "gone" : expected.status.toLowerCase()}`;
  return checking(label, async () => {
    const found = await client.describe("look");
    if ((found?.status ?? "ABSENT") !== expected.status) return [contradiction(label, stateOf(name, found))];
    const state: Check = { name: label, status: "confirmed" };
    if (!found || !expected.definition) return [state];
    const sent = definitionOf(expected.definition, schema);
    const wanted = { ...sent, properties: { [PROPERTY.reset]: "none", ...sent.properties } };
    return [state, ...checksOf(compareDefinitions(wanted, definitionShown(found, schema)))];
  });
}

function checksOf({ differences, unseen }: Comparison): Check[] {
  return Object.entries(CHECKS).map(([name, aspects]): Check => {
    const own = differences.filter(({ aspect }) => aspects.includes(aspect));
    const sure = own.find(({ unsure }) => !unsure);
    if (sure) return contradiction(name, sure.message);
    const hidden = aspects.filter((aspect) => unseen.includes(aspect));
    const detail = own[0]?.message ?? (hidden.length > 0 ? `Studio does not show: ${hidden.join(", ")}` : undefined);
    return detail ? { name, status: "unchecked", detail } : { name, status: "confirmed" };
  });
}

export function stateOf(name: string, found: Description | undefined): string {
  if (!found) return `it has no pipe named ${name}`;
  return `the pipe ${name} is ${found.status}${found.invalidReason ? `: ${found.invalidReason}` : ""}`;
}
