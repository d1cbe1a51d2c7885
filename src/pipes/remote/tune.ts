import { isDeepStrictEqual } from "node:util";
import { type Check, checking, contradiction, requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { asFailure, Failure } from "../../support/failure.ts";
import { isRecord, tryParseJson } from "../../support/json.ts";
import type { Description } from "../ddl/description.ts";
import { alterSql } from "../ddl/statements.ts";
import { PROPERTY } from "../spec/model.ts";
import type { Channel } from "./channel.ts";
import { requirePipe, unlessInterrupted } from "./checks.ts";

export interface Changes {
  /** By their SQL names. */
  properties: Record<string, string>;
  /** Keys of COPY_JOB_HINT. */
  hint: Record<string, string>;
}

/** Setting the hint replaces all of it, so the keys that it has are read first and kept. */
export function mergeHint(properties: Description["properties"], changes: Record<string, string>): string {
  const current = properties && tryParseJson(properties[PROPERTY.hint] || "{}");
  if (isRecord(current)) return JSON.stringify({ ...current, ...changes });
  throw new Failure(
    "REMOTE_ERROR",
    "NO_ROWS",
    `The pipe's ${PROPERTY.hint} cannot be read, and setting it blindly would drop its other keys`,
  );
}

export async function tunePipe(
  channel: Channel,
  name: string,
  changes: Changes,
): Promise<Verdict & { properties: Record<string, string> }> {
  const properties = { ...changes.properties };
  if (Object.keys(changes.hint).length > 0)
    properties[PROPERTY.hint] = mergeHint((await requirePipe(channel, name)).properties, changes.hint);
  const hint = "The vendor's pages disagree on what ALTER can change. Put the value in the spec, and use pipe rebuild.";
  try {
    await channel.run(Object.entries(properties).map(([key, value]) => alterSql(name, key, value)));
    const checks = await checking("properties", async () => {
      const found = await channel.describe(name, "look").catch(unlessInterrupted);
      if (found) return compare(properties, found);
      // The agent's own reading can speak against it, but cannot confirm.
      const told = compare(properties, await requirePipe(channel, name));
      if (channel.via === "sql") return told;
      return [
        ...told.filter(({ status }) => status === "contradicted"),
        { name: "properties", status: "unavailable", detail: "they were read back only through the agent" },
      ];
    });
    const verdict = requireUncontradicted(checks);
    return {
      properties,
      ...verdict,
      warnings: [...verdict.warnings, "Put the new values in the spec too, or a rebuild may undo them"],
    };
  } catch (error) {
    const failure = asFailure(error);
    throw ["CONTRADICTED", "SQL_FAILED", "AGENT_FAILED"].includes(failure.reason) ? failure.with({ hint }) : failure;
  }
}

function compare(wanted: Record<string, string>, { properties }: Description): Check[] {
  if (!properties) throw new Error("the description has no properties row");
  return Object.entries(wanted).map(([key, value]) => {
    const found = properties[key] ?? "";
    const isSame =
      key === PROPERTY.hint
        ? isDeepStrictEqual(tryParseJson(found), tryParseJson(value))
        : found.toLowerCase() === value.toLowerCase();
    return isSame
      ? { name: key, status: "confirmed" }
      : contradiction(key, `${key} reads back as ${found || "unset"}, not ${value}`);
  });
}
