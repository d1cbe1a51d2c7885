import { requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { alterSql, dropSql } from "../ddl/statements.ts";
import { PROPERTY } from "../spec/model.ts";
import type { Channel } from "./channel.ts";
import { checkPipe, unlessInterrupted } from "./checks.ts";
import type { PipeRecord } from "./pipe-record.ts";
import { saveDefinition } from "./saved-definition.ts";

export async function setPaused(channel: Channel, name: string, paused: boolean): Promise<Verdict> {
  await channel.run([alterSql(name, PROPERTY.paused, paused)]);
  const verdict = requireUncontradicted(await checkPipe(channel, name, { status: paused ? "PAUSED" : "RUNNING" }));
  const expiry = paused ? ["Messages that Kafka expires while the pipe is paused are lost"] : [];
  return { ...verdict, warnings: [...verdict.warnings, ...expiry] };
}

/** The table and the group's position stay. The definition is saved first, where Studio's API shows it. */
export async function dropPipe(
  channel: Channel,
  name: string,
  record: PipeRecord,
): Promise<Verdict & { saved_file?: string }> {
  const existing = await channel.describe(name, "look").catch(unlessInterrupted);
  const saved = existing && (await saveDefinition(name, existing, (sql) => channel.look(sql), record));
  await channel.run([dropSql(name)]);
  return { saved_file: saved?.path, ...requireUncontradicted(await checkPipe(channel, name, { status: "ABSENT" })) };
}
