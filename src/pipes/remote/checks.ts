import { type Check, checking, contradiction } from "../../studio/evidence.ts";
import { Failure } from "../../support/failure.ts";
import { type Description, type Flow, flowOf } from "../ddl/description.ts";
import { PROPERTY } from "../spec/model.ts";
import type { Channel } from "./channel.ts";

export interface Expectation {
  status: "RUNNING" | "PAUSED" | "ABSENT";
  /** The CREATE PIPE that was just sent. */
  definition?: string;
}

/** Asks Studio's API whether the pipe is as it should be now. */
export function checkPipe(channel: Channel, name: string, expected: Expectation): Promise<Check[]> {
  const label =
    expected.status === "ABSENT" ? `pipe ${name} is gone` : `pipe ${name} is ${expected.status.toLowerCase()}`;
  return checking(label, async () => {
    const found = await channel.describe(name, "look");
    if ((found?.status ?? "ABSENT") !== expected.status) return [contradiction(label, stateOf(name, found))];
    const checks: Check[] = [{ name: label, status: "confirmed" }];
    if (!found || !expected.definition) return checks;
    const source = "brokers, topic, group, table, keys and offset reset";
    const reset = found.properties?.[PROPERTY.reset] ?? "none";
    const isUnasked = reset.toLowerCase() !== "none" && !expected.definition.includes(PROPERTY.reset);
    const [difference] = isUnasked
      ? [`its offsets were reset to ${reset}`]
      : differences(found.flow, flowOf(expected.definition));
    checks.push(
      difference
        ? contradiction(source, difference)
        : { name: source, status: found.flow.groupId ? "confirmed" : "unchecked" },
    );
    return [
      ...checks,
      { name: "the SELECT's logic and other properties", status: "unchecked", detail: "Studio rewrites them" },
    ];
  });
}

function stateOf(name: string, found: Description | undefined): string {
  if (!found) return `it has no pipe named ${name}`;
  return `the pipe ${name} is ${found.status}${found.invalidReason ? `: ${found.invalidReason}` : ""}`;
}

/** How Studio's pipe differs from ours, as far as its description tells. */
export function differences(theirs: Flow, ours: Flow): string[] {
  const changed = (["topic", "groupId", "table", "brokers"] as const)
    .filter((key) => theirs[key] !== undefined && theirs[key] !== ours[key])
    .map((key) => `its ${key} is ${theirs[key]}, not ${ours[key]}`);
  const unread = theirs.keys.length > 0 ? ours.keys.filter((key) => !theirs.keys.includes(key)) : [];
  return [...changed, ...(unread.length > 0 ? [`it does not read ${[...new Set(unread)].join(", ")}`] : [])];
}

export async function requirePipe(channel: Channel, name: string): Promise<Description> {
  const found = await channel.describe(name, "read");
  if (!found) throw pipeNotFound(name);
  return found;
}

export function pipeNotFound(name: string): Failure {
  return new Failure("REMOTE_ERROR", "PIPE_NOT_FOUND", `Studio has no pipe named ${name}`);
}

/** For a look-up whose failure only means that we know less. */
export function unlessInterrupted(error: unknown): undefined {
  if (error instanceof Failure && error.code === "TIMEOUT") throw error;
  return undefined;
}
