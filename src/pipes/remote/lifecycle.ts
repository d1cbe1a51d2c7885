import { requireUncontradicted, type Verdict } from "../../studio/evidence.ts";
import { dropCurrentSql } from "../current/statements.ts";
import { alterSql, dropSql } from "../ddl/statements.ts";
import { PROPERTY } from "../spec/model.ts";
import { restoringSql, saveDefinition } from "../state/saved-definition.ts";
import { unlessInterrupted } from "./absence.ts";
import { confirmPipe } from "./evidence.ts";
import type { PipeClient } from "./pipe-client.ts";

export interface DropResult extends Verdict {
  saved_file?: string;
}

export async function setPaused(client: PipeClient, paused: boolean): Promise<Verdict> {
  const statements = [alterSql(client.name, PROPERTY.paused, paused)];
  await client.announce(`${paused ? "Pause" : "Resume"} the pipe ${client.name}`, statements);
  await client.run(statements);
  const verdict = requireUncontradicted(await confirmPipe(client, { status: paused ? "PAUSED" : "RUNNING" }));
  const expiry = paused ? ["Messages that Kafka expires while the pipe is paused are lost"] : [];
  return { ...verdict, warnings: [...verdict.warnings, ...expiry] };
}

/** The table and the group's position stay. The definition is saved first, where Studio's API shows it. */
export async function dropPipe(client: PipeClient): Promise<DropResult> {
  const { name, record } = client;
  await client.announce(`Drop the pipe ${name}`, [dropSql(name)]);
  const existing = await client.describe("look").catch(unlessInterrupted);
  const sql = existing && restoringSql(name, existing, await client.showCreate("look"));
  const saved_file = sql && saveDefinition(name, sql, existing?.status === "PAUSED", record);
  await client.run([dropSql(name)]);
  const verdict = requireUncontradicted(await confirmPipe(client, { status: "ABSENT" }));
  const { currentTable } = client;
  const left = currentTable
    ? [
        `The current table ${currentTable} stays, and gets no more changes. To remove it: ${dropCurrentSql(currentTable)}`,
      ]
    : [];
  return { saved_file, ...verdict, warnings: [...verdict.warnings, ...left] };
}
