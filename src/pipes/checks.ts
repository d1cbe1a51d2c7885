import { type Check, checking, contradiction } from "../studio/evidence.ts";
import { Failure } from "../support/failure.ts";
import type { Channel } from "./channel.ts";
import type { Description, Flow } from "./description.ts";

export interface Expectation {
  status: "RUNNING" | "PAUSED" | "ABSENT";
  flow?: Flow;
}

/** Asks Studio's API whether the pipe is as it should be now. */
export function checkPipe(channel: Channel, name: string, expected: Expectation): Promise<Check[]> {
  const label =
    expected.status === "ABSENT" ? `pipe ${name} is gone` : `pipe ${name} is ${expected.status.toLowerCase()}`;
  return checking(label, async () => {
    const found = await channel.describe(name, "look");
    if ((found?.status ?? "ABSENT") !== expected.status) return [contradiction(label, stateOf(name, found))];
    const checks: Check[] = [{ name: label, status: "confirmed" }];
    if (!found || !expected.flow) return checks;
    const source = "topic, group, table and keys";
    const [difference] = differences(found.flow, expected.flow);
    checks.push(
      difference
        ? contradiction(source, difference)
        : { name: source, status: found.flow.groupId ? "confirmed" : "unchecked" },
    );
    return [...checks, { name: "the SELECT's text", status: "unchecked", detail: "Studio rewrites it" }];
  });
}

function stateOf(name: string, found: Description | undefined): string {
  if (!found) return `it has no pipe named ${name}`;
  return `the pipe ${name} is ${found.status}${found.invalidReason ? `: ${found.invalidReason}` : ""}`;
}

/** How Studio's pipe differs from ours, as far as its description tells. */
export function differences(theirs: Flow, ours: Flow): string[] {
  const changed = (["topic", "groupId", "table"] as const)
    .filter((key) => theirs[key] !== undefined && theirs[key] !== ours[key])
    .map((key) => `its ${key} is ${theirs[key]}, not ${ours[key]}`);
  const unread = theirs.keys.length > 0 ? ours.keys.filter((key) => !theirs.keys.includes(key)) : [];
  return [...changed, ...(unread.length > 0 ? [`it does not read ${[...new Set(unread)].join(", ")}`] : [])];
}

export async function requirePipe(channel: Channel, name: string): Promise<Description> {
  const found = await channel.describe(name, "read");
  if (!found)
    throw new Failure("REMOTE_ERROR", "PIPE_NOT_FOUND", `Studio has no pipe named ${name}`, {
      hint: "Create it with pipe create.",
    });
  return found;
}

/** For a look-up whose failure only means that we know less. */
export function unlessInterrupted(error: unknown): undefined {
  if (error instanceof Failure && error.code === "TIMEOUT") throw error;
  return undefined;
}
